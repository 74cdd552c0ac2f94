"""Flags that mean the same in every command that has them."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from plantctl.userio.program import finite

ConfigFile = Annotated[
    Path | None,
    Option("--config", metavar="FILE", help="The service's settings. Default: the built-in ones."),
]
Endpoint = Annotated[
    str | None,
    Option(
        "--endpoint",
        metavar="URL",
        help="The OPC UA server, or a pair as URL,URL. Default: the settings', or opc.tcp://127.0.0.1:4840.",
    ),
]
StateDir = Annotated[
    Path | None,
    Option(
        "--state-dir",
        metavar="DIR",
        help="For the recording and retained state. Default: under ~/.local/state.",
    ),
]
ShadowFlag = Annotated[bool, Option("--shadow", help="Run the laws on live data and write nothing.")]
HttpPort = Annotated[
    int | None,
    Option("--http-port", min=0, max=65535, metavar="N", help="Serve the operator's page. 0 picks a free port."),
]
PagePort = Annotated[int, Option("--http-port", min=1, max=65535, metavar="N", help="The running service's.")]
PageUrl = Annotated[str | None, Option("--url", metavar="URL", help="The service's page, if it is not on this host.")]
TokenFile = Annotated[
    Path | None,
    Option("--token-file", metavar="FILE", help="Default: $PLANTCTL_TOKEN, or the local service's own page.token."),
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace files that are already there.")]

RecordingPath = Annotated[Path, Argument(metavar="RECORDING", help="A recording, or the state folder that holds it.")]
FromTime = Annotated[str | None, Option("--from", metavar="TIME", help="Such as 2026-07-15T21:00, in UTC.")]
ToTime = Annotated[str | None, Option("--to", metavar="TIME", help="The same, for the end.")]

BoilerFlag = Annotated[str, Option("--boiler", metavar="NAME", help="In a house: which boiler.", show_default=False)]
LoopName = Annotated[str, Argument(metavar="LOOP", help="LetDown, Feedwater or SteamValve.")]
LevelLimit = Annotated[
    float, Option("--level-limit-mm", min=10, max=300, callback=finite, help="Abort this far from the setpoint.")
]
HandoverWait = Annotated[float, Option("--wait-s", min=1, callback=finite, help="How long to wait for the handover.")]
Confirmed = Annotated[bool, Option("--yes", help="Confirm the test now, in place of the question.")]
