"""The boiler, the settings and the loops, as a page to sign and an engineer name them."""

import hashlib
import json
from datetime import datetime
from importlib.metadata import version
from pathlib import Path

from opcua_config.site import SiteMap
from opcua_config.tags import Loop
from plantctl.pages.blocks import Table
from plantctl.settings import Configuration, member_named, nameplates_of, under_test
from plantctl.userio.errors import InputError, did_you_mean


def identity(config: Configuration, path: Path | None) -> Table:
    settings, boilers, units = config.settings, nameplates_of(config.settings)[1], config.units
    name = settings.name or (path.stem if path else "Boiler 1")
    in_force = [*under_test(settings).values()], config.site.model_dump(mode="json")
    fingerprint = hashlib.sha256(json.dumps(in_force, sort_keys=True).encode()).hexdigest()[:12]
    files = " with ".join(file.name for file in (path, settings.site_map) if file) or "The built-in ones"
    rows = [
        *([["House", name]] if settings.boilers else []),
        *(
            ["Boiler", f"{own}: {units.flow.brief(size.rated_steam_kg_s)} at {units.pressure.brief(size.drum_kPa)}"]
            for own, size in (boilers or {name: settings.nameplate}).items()
        ),
        ["Date", f"{datetime.now().astimezone():%Y-%m-%d %H:%M %Z}"],
        ["Gateway", settings.gateway],
        ["Settings", f"{files}, fingerprint {fingerprint}, for plantctl {version('plantctl')}"],
    ]
    return Table(("About", ""), rows)


def loops_meant(site: SiteMap, word: str, boiler: str = "") -> list[str]:
    """As the whole house names them. Without a boiler, a loop's own name means it in every boiler."""
    whose, loops = boiler and member_named([one.member for one in site.members], boiler), site.qualified_loops
    known = [name for name in loops if whose in ("", loops[name].name) or loops[name].boilers]
    if meant := [name for name in known if word.casefold() in (name.casefold(), name.rpartition(".")[2].casefold())]:
        return meant
    raise InputError(f"{word} is not one of this {'boiler' if whose else 'site'}'s loops. {did_you_mean(word, known)}")


def loop_named(config: Configuration, word: str, boiler: str = "") -> tuple[Configuration, Loop]:
    """One loop, and the member that has it."""
    name, *others = loops_meant(config.site, word, boiler)
    if others:
        raise InputError(f"one loop is tested at a time: give --boiler, or name one of {', '.join([name, *others])}")
    owner = config.site.qualified_loops[name]
    return next(one for one in config.members if one.site is owner), owner.loop(name.rpartition(".")[2])
