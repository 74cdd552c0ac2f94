import getpass
import math
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from plantctl.userio.errors import InputError
from plantctl.userio.options import BoilerFlag, ConfigFile, PagePort, PageUrl, TokenFile
from plantctl.userio.program import JsonFlag, command_group
from plantctl.userio.terminal import one_line, print_json, print_table, say

tuning = command_group("See and change the tuning of a running service.", "plantctl tuning show --http-port 8080")

_Changes = Annotated[
    list[str],
    Argument(metavar="KEY=VALUE... | FILE", help="Values by their keys, or a settings file for its whole tuning."),
]
_Who = Annotated[str | None, Option(metavar="NAME", help="For the record. Default: your login.")]
_BasedOn = Annotated[
    int | None, Option(metavar="REVISION", help="Refuse if the tuning is no longer at the revision that you saw.")
]


@tuning.command()
def show(
    boiler: BoilerFlag = "",
    http_port: PagePort = 8080,
    url: PageUrl = None,
    token_file: TokenFile = None,
    json: JsonFlag = False,
) -> None:
    """Show the tuning in force, where it departs from the file's, and its history.

    Example: plantctl tuning show
    """
    from plantctl.console.client import Page, print_tuning

    page = Page(http_port, url, token_file, boiler)
    page.status()
    (print_json if json else print_tuning)(page.get("/api/tuning"))


@tuning.command()
def diff(
    changes: _Changes,
    boiler: BoilerFlag = "",
    http_port: PagePort = 8080,
    url: PageUrl = None,
    token_file: TokenFile = None,
    json: JsonFlag = False,
) -> None:
    """Check a change as a set and show what it would alter. Nothing is applied.

    Example: plantctl tuning diff tuned.toml
    """
    from plantctl.console.client import Page

    checked = Page(http_port, url, token_file, boiler).post("/api/tuning/check", {"values": _values(changes, boiler)})
    _tell(checked, json, f"Nothing was applied. To apply just this, give --based-on {checked['revision']} to `apply`.")


@tuning.command()
def apply(
    changes: _Changes,
    why: Annotated[str, Option(metavar="TEXT", help="For the record.")],
    who: _Who = None,
    based_on: _BasedOn = None,
    boiler: BoilerFlag = "",
    http_port: PagePort = 8080,
    url: PageUrl = None,
    token_file: TokenFile = None,
    json: JsonFlag = False,
) -> None:
    """Apply a change between two scans, without a bump. It stays in force over a restart.

    Example: plantctl tuning apply feedwater.kg_s_per_mm=0.2 --why "slow after wet fuel"
    """
    from plantctl.console.client import Page

    page, values = Page(http_port, url, token_file, boiler), _values(changes, boiler)
    tuning = page.status()["tuning"]
    if based_on is None and tuning["source"] != "file":
        raise InputError(
            f"a change by {one_line(tuning['last_change']['who'])} is in force, and yours could undo it. "
            f"See `plantctl tuning diff`, then give --based-on {tuning['revision']}"
        )
    record = {
        "who": who or getpass.getuser(),
        "why": why,
        "based_on": tuning["revision"] if based_on is None else based_on,
    }
    change = page.post("/api/tuning", {"values": values, **record})
    _tell(change, json, f"Revision {change['revision']} is in force. `plantctl tuning rollback` undoes it.")


@tuning.command()
def rollback(
    to: Annotated[int | None, Option(metavar="REVISION", help="0 is the file's. Default: the one before.")] = None,
    why: Annotated[str, Option(metavar="TEXT", help="For the record.")] = "rolled back",
    who: _Who = None,
    based_on: _BasedOn = None,
    boiler: BoilerFlag = "",
    http_port: PagePort = 8080,
    url: PageUrl = None,
    token_file: TokenFile = None,
    json: JsonFlag = False,
) -> None:
    """Go back to an earlier tuning, as a new revision.

    Example: plantctl tuning rollback --to 0
    """
    from plantctl.console.client import Page

    page = Page(http_port, url, token_file, boiler)
    based_on = page.status()["tuning"]["revision"] if based_on is None else based_on
    record = {"who": who or getpass.getuser(), "why": why, "based_on": based_on}
    change = page.post("/api/tuning/rollback", {"to": to, **record})
    _tell(change, json, f"Revision {change['revision']} is in force.")


def _values(changes: list[str], boiler: str) -> dict[str, float]:
    values: dict[str, float] = {}
    for change in changes:
        key, is_pair, text = change.partition("=")
        if not is_pair or Path(change).is_file():
            from plantctl.settings import Settings, member_named
            from plantctl.userio.nested import dotted
            from plantctl.userio.toml_files import read_toml

            settings = read_toml(Path(change), Settings)
            if boilers := {one.name: one for one in settings.boilers}:
                if not boiler:
                    raise InputError(f"is a house's, so give --boiler: {', '.join(boilers)}", change)
                values |= dotted(boilers[member_named(boilers, boiler)].tuning)
            else:
                values |= dotted(settings.tuning)
            continue
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise InputError(f"{change}: the value should be a plain number, such as 0.25")
        values[key.strip().removeprefix("tuning.")] = value
    return values


def _tell(answer: dict[str, object], json: bool, last_line: str) -> None:
    from plantctl.console.client import print_differences

    (print_json if json else print_differences)(answer)
    if not json:
        say(last_line)


def keys(
    word: Annotated[str, Argument(help="Only keys with this in their name.", show_default=False)] = "",
    config: ConfigFile = None,
    boiler: BoilerFlag = "",
) -> None:
    """List the settings' numbers: the value of each on your boiler, its range and its meaning.

    Example: plantctl keys letdown --config boiler1.toml
    """
    from plantctl.control.ranges import Refined, ranges_of
    from plantctl.settings import load_settings, member_named
    from plantctl.userio.nested import dotted

    settings = load_settings(config)
    if boiler or settings.boilers:
        names = [one.name for one in settings.boilers]
        settings = settings.members[names.index(member_named(names, boiler or names[0]))]
    values = dotted(settings)
    rows = [
        [
            key,
            f"{values[key]:g}",
            f"{within.low:g} to {within.high:g}",
            within.meaning + " (refined laws)" * isinstance(within, Refined),
        ]
        for table in ("nameplate", "timing", "alarms", "recording", "tuning")
        for name, within in ranges_of(type(getattr(settings, table))).items()
        if word.casefold() in (key := f"{table}.{name}").casefold()
    ]
    if not rows:
        raise InputError(f"no key has {word!r} in its name")
    print_table(settings.name or "", ("Key", "Value", "Range", "Meaning"), rows)


COMMANDS = {"keys": keys, "tuning": tuning}
