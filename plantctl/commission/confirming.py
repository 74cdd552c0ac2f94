"""Confirms a site map's tags, one by one, on the word of someone who can see the DCS's own display."""

import asyncio
from datetime import date
from pathlib import Path

from opcua_config.house import qualified
from opcua_config.site import SiteMap
from opcua_config.tags import TAGS
from plantctl.commission.probe.result import judged
from plantctl.commission.probe.survey import Survey, survey_gateway
from plantctl.settings import Configuration
from plantctl.userio.errors import InputError
from plantctl.userio.terminal import agrees, remark
from plantctl.userio.toml_files import edit_toml, location_of, toml_document

_FIRST_LOOK_SCANS = 3


def confirm_tags(config: Configuration, path: Path, is_rehearsal: bool) -> list[str]:
    """Each answer is saved at once. Returns the tags that are still unconfirmed."""
    survey = _surveyed(config, _FIRST_LOOK_SCANS * config.settings.timing.scan_s)
    if survey.is_simulated != is_rehearsal:
        raise InputError(
            "this server is not the simulator, so leave out --rehearsal"
            if is_rehearsal
            else "the simulator serves any site map, so it confirms nothing. "
            "To rehearse, copy the folder and give --rehearsal there"
        )
    problems = {one["tag"]: one["problem"] for one in judged(config, survey, False)["problems"] if one["blocks"]}
    comment = "Only rehearsed, on the simulator" if is_rehearsal else f"Compared with the DCS on {date.today()}"
    document, left = toml_document(path)[0], []
    for number, site in enumerate(config.site.members):
        entries = (document["boilers"][number] if site.name else document).get("tags", {})
        for tag in (tag for tag in TAGS if tag in site.tags and qualified(site.name, tag) in config.site.unconfirmed):
            name = qualified(site.name, tag)
            if name in problems or (name in survey.tags and not survey.tags[name].found and not site.does_without(tag)):
                remark(f"{name} stays unconfirmed: {problems.get(name, 'not found')}.")
            elif agrees(f"{name} {_reading(config, site, tag)}. Is that right?"):
                entry = (
                    *location_of("tags", number if site.name else None),
                    *([tag] if tag in entries else tag.split(".")),
                )
                edit_toml(path, {(*entry, "confirmed"): True}, comment)
                continue
            left.append(name)
    return left


def _surveyed(config: Configuration, duration_s: float) -> Survey:
    return asyncio.run(survey_gateway(config, duration_s, lambda done_s: None))


def _reading(config: Configuration, site: SiteMap, tag: str) -> str:
    """Read afresh, since the plant has moved on while the last question was answered."""
    if tag in site.own_constants:
        return f"is the constant {config.units.reading(TAGS[tag].unit).brief(site.own_constants[tag])}"
    binding, survey = site.own_bindings[tag], _surveyed(config, config.settings.timing.scan_s / 4)
    value, place = survey.tags[qualified(site.name, tag)].samples[-1], binding.address.place
    if isinstance(value, str):
        return f"is {place}, and {value}"
    if binding.tag.type == "Boolean":
        return f"is {place}, and reads {'true' if value else 'false'}"
    raw = f", from {float(binding.to_wire(value)):.4g} on the wire" if site.tags[tag].raw else ""
    return f"is {place}, and reads {config.units.reading(binding.tag.unit).brief(value).strip()}{raw}"
