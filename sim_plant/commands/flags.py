"""Flags that several commands share, and what follows from those that say who may connect."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from plantctl.userio.errors import InputError

if TYPE_CHECKING:
    from sim_plant.hil.access import Access

PASSWORD_VARIABLE = "SIM_PLANT_PASSWORD"

PlantFile = Annotated[str | None, Option("--config", metavar="FILE", help="A plant file, or a shipped plant's name.")]
ClientSettings = Annotated[
    Path | None, Option("--settings", metavar="FILE", help="The service's settings, for their endpoint and security.")
]
Host = Annotated[str, Option("--host", help="The address to listen on.")]
Port = Annotated[int, Option("--port", min=0, max=65534, help="0 takes any free port.")]
Pki = Annotated[
    Path | None, Option("--pki", metavar="DIR", help="Encrypt, and admit only the certificates in DIR/trusted.")
]
User = Annotated[str | None, Option("--user", help=f"Require this user, with the password in ${PASSWORD_VARIABLE}.")]
AllowUnsecured = Annotated[bool, Option("--allow-unsecured", help="Listen off loopback without --pki.")]
LoadFile = Annotated[Path | None, Option("--load", metavar="CSV", help="A load file. Default: a generated load.")]
TuningFile = Annotated[
    Path | None,
    Option("--settings", "--tuning", metavar="FILE", help="The service's settings. Default: the shipped tuning."),
]
Seed = Annotated[int, Option("--seed", min=0, max=2**31, help="Of the generated loads and the noise.")]
Jobs = Annotated[int | None, Option("--jobs", min=1, max=512, help="Processes to use. Default: one for each core.")]
Scheduler = Annotated[
    str | None, Option("--scheduler", metavar="URL", help="Run on this Dask cluster, in place of the local cores.")
]


def access_for(host: str, pki: Path | None, user: str | None, allow_unsecured: bool) -> "Access":
    from opcua_config.certificates import is_loopback
    from opcua_config.security import read_password
    from opcua_config.security_settings import SecurityError
    from sim_plant.hil.access import Access

    if not (pki or allow_unsecured or is_loopback(host)):
        raise InputError(f"{host} is open to other machines: give --pki, or --allow-unsecured")
    if user and not pki:
        raise InputError("--user needs --pki, or the password would travel in the clear")
    try:
        return Access(pki, user, read_password(None, PASSWORD_VARIABLE) if user else "")
    except SecurityError as error:
        raise InputError(str(error)) from None
