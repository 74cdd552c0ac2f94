"""Pages to sign. Each shows the fingerprint of what was tested, and carries a stamp that a program can read."""

import hashlib
import html
import json
import re
from collections.abc import Iterable
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from typing import Literal

from pydantic import AwareDatetime, BaseModel, Field, ValidationError

from opcua_config.house import said_of
from plantctl.pages.page import Block, Table, write_page
from plantctl.settings import Configuration, nameplates_of, under_test
from plantctl.userio.files import write_text
from plantctl.userio.nested import changed, dotted, plain, rounded
from plantctl.userio.terminal import remark

_STAMP = re.compile(rb'<meta name="plantctl-stamp" content="([^"]*)">')
_HEAD_BYTES = 1_000_000
_REMARKS = {"tags": {"__all__": {"confirmed", "note"}}}


class Stamp(BaseModel):
    format_version: Literal[1] = 1
    subject: str  # the command that made the page, and for a site test its loop
    fingerprint: str
    summary: str
    made: AwareDatetime = Field(default_factory=lambda: datetime.now().astimezone())
    passed: bool = True
    risks: list[str] = []  # that whoever signs must accept
    partial: str = ""  # why it is less than the whole test
    gateway: str = ""  # on which a site test ran
    covers: str = ""  # the sign-off's digest of the other pages


def digest(content: object) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:6]


def fingerprint(config: Configuration) -> str:
    """SITE-TUNING. The first half is of the site map and the timing, the second of all else that moves a command."""
    site = config.site.model_dump(
        mode="json", exclude_defaults=True, exclude=_REMARKS | {"boilers": {"__all__": _REMARKS}}
    )
    return (
        f"{digest([site, plain(config.settings.timing)])}-{digest([under_test(config.settings), version('plantctl')])}"
    )


def stamp_of(path: Path) -> Stamp | None:
    """None for any other page."""
    try:
        with path.open("rb") as file:
            found = _STAMP.search(file.read(_HEAD_BYTES))
        return Stamp.model_validate_json(html.unescape(found[1].decode())) if found else None
    except (OSError, UnicodeError, ValidationError):
        return None


def identity(config: Configuration, path: Path | None, is_simulated: bool = False) -> Table:
    settings, boilers, units = config.settings, nameplates_of(config.settings)[1], config.units
    name = settings.name or (path.stem if path else "Boiler 1")
    files = " with ".join(file.name for file in (path, settings.site_map) if file) or "The built-in ones"
    rows = [
        *([["House", name]] if settings.boilers else []),
        *(
            ["Boiler", f"{own}: {units.flow.brief(size.rated_steam_kg_s)} at {units.pressure.brief(size.drum_kPa)}"]
            for own, size in (boilers or {name: settings.nameplate}).items()
        ),
        ["Date", f"{datetime.now().astimezone():%Y-%m-%d %H:%M %Z}"],
        ["Gateway", "A simulated one" if is_simulated else settings.gateway],
        ["Settings", f"{files}, fingerprint {fingerprint(config)}, for plantctl {version('plantctl')}"],
    ]
    return Table(("About", ""), rows)


def write_evidence(path: Path, title: str, blocks: Iterable[Block], stamp: Stamp) -> None:
    """A whole test's page is not lost to a part of a test, or a rehearsal, that is given the same name."""
    if stamp.partial and path.is_file() and (old := stamp_of(path)) and not old.partial:
        kept = path.with_stem(f"{path.stem}-{old.made:%Y%m%d-%H%M%S}")
        write_text(kept, path.read_text(encoding="utf-8"))
        remark(f"The whole test that was in {path} is kept as {kept}.")
    write_page(path, title, blocks, f"Fingerprint {stamp.fingerprint}", json.dumps(stamp.model_dump(mode="json")))


def settings_table(config: Configuration) -> Table:
    """Every value in force, the defaults among them."""
    tables: dict[str, list[str]] = {}
    for settings, site in config.members:
        for key, value in dotted(under_test(changed(settings, {"boilers": ()}))).items():
            table, _, name = key.rpartition(".")
            if key.removeprefix("tuning.") not in settings.unused_keys and not (site.name and table == "timing"):
                tables.setdefault(said_of(site.member, table), []).append(f"{name} = {rounded(value, 6)}")
    return Table(("Table", "Values"), [[name, ", ".join(values)] for name, values in tables.items()])
