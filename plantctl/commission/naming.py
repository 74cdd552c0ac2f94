"""The boiler, the settings and the loops, as a page to sign and an engineer name them."""

import hashlib
import json
from datetime import datetime
from importlib.metadata import version
from pathlib import Path

from opcua_config.site import SiteMap
from opcua_config.tags import Loop
from plantctl.pages.blocks import Table
from plantctl.settings import Configuration, under_test
from plantctl.userio.errors import InputError, did_you_mean
from plantctl.userio.nested import plain


def identity(config: Configuration, path: Path | None) -> Table:
    settings, size, units = config.settings, config.settings.nameplate, config.units
    name = settings.name or (path.stem if path else "Boiler 1")
    in_force = [*under_test(settings).values()], plain(config.site)
    fingerprint = hashlib.sha256(json.dumps(in_force, sort_keys=True).encode()).hexdigest()[:12]
    files = " with ".join(file.name for file in (path, settings.site_map) if file) or "The built-in ones"
    rows = [
        ["Boiler", f"{name}: {units.flow.brief(size.rated_steam_kg_s)} at {units.pressure.brief(size.drum_kPa)}"],
        ["Date", f"{datetime.now().astimezone():%Y-%m-%d %H:%M %Z}"],
        ["Gateway", settings.gateway],
        ["Settings", f"{files}, fingerprint {fingerprint}, for plantctl {version('plantctl')}"],
    ]
    return Table(("About", ""), rows)


def loop_named(site: SiteMap, name: str) -> Loop:
    for known in site.loops:
        if known.casefold() == name.casefold():
            return site.loop(known)
    raise InputError(f"{name} is not one of this site's loops. {did_you_mean(name, site.loops)}")
