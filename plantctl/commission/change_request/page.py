"""The request as one printable page."""

import re
from collections.abc import Iterator
from itertools import groupby
from operator import attrgetter

from opcua_config.site import SiteMap
from plantctl.commission.change_request.fallbacks import FALLBACKS
from plantctl.commission.change_request.logic import logic, remote_mode_of, tests
from plantctl.commission.change_request.tags import ACCESS, Wanted, Work
from plantctl.common.pages.blocks import Block, Bullets, Heading, Paragraph, Signatures, Table
from plantctl.control.events import ALARMS, KINDS
from plantctl.runtime.annunciator import LIFE_BIT, LIFE_S, READY, STATES
from plantctl.settings import Configuration

_TITLES: dict[Work, str] = {
    "create": "Tags to create",
    "expose": "Existing tags to put on the gateway",
    "allow writes": "Tags that plantctl's user must be allowed to write",
}
_CONTROLLERS = {
    "Feedwater": "The feedwater flow controller, at its setpoint",
    "SteamValve": "The station of the boiler's steam valve, at its output",
    "LetDown": "The station of the let-down valve, at its output",
}
_FEED_VALVES = "The controller that drives the feed valve, at its output"


def page_blocks(
    config: Configuration, wanted: list[Wanted], was_asked: bool, fallbacks: dict[str, str]
) -> Iterator[Block]:
    site, timing = config.site, config.settings.timing
    is_redundant = len(config.settings.endpoints) > 1
    yield Paragraph(
        f"plantctl will offer commands for {', '.join(site.loops)} over OPC UA, every {timing.scan_s:g} s. "
        "The DCS decides whether to use them. Trips, safety valves and the existing loops stay in the DCS, "
        "unchanged and always in force: plantctl is not a safety system."
    )
    if site.unconfirmed:
        yield Paragraph(f"Draft. Not yet confirmed: {', '.join(site.unconfirmed)}.", "warning")
    yield from _tags(config, wanted, was_asked)
    yield Heading("Settings of the blocks" if site.handshake == "remote-mode" else "Logic to implement")
    yield Bullets(logic(site, timing, is_redundant), numbered=True)
    rows = [
        [name, _block(site, name), site.loop(name).meaning, FALLBACKS[fallbacks[name]], _where_ready(site, name)]
        for name in site.loops
    ]
    yield Table(("Loop", "Its block", "Applied is the", "Fallback on a shed", "The operator sees Ready"), rows)
    if held := [name for name in ("Feedwater", "SteamValve") if fallbacks.get(name) == "manual"]:
        yield Paragraph(f"After a shed, nothing controls {' or '.join(held)} until the operator acts.", "warning")
    yield from _lost_level(config)
    yield from _screens(site)
    yield Heading("Tests that prove it")
    rows = [
        [do, expect, *("☐" * (name in loops) for name in site.loops)]
        for do, expect, loops in tests(site, timing, is_redundant)
    ]
    yield Table(("Do", "Expect", *site.loops), rows)
    yield Signatures(("Requested by", "Implemented by", "Tests witnessed by"))


def _block(site: SiteMap, name: str) -> str:
    if site.handshake == "heartbeat":
        return _FEED_VALVES if name == "Feedwater" and site.feeds_by_valve else _CONTROLLERS[name]
    place = site.bindings[site.loop(name).command].address.place
    named = re.fullmatch(r"(?:s=|Objects/)(.+)[./][^./]+", place)
    return f"{named[1] if named else f'The one whose input is {place}'}, in {remote_mode_of(site, name)}"


def _where_ready(site: SiteMap, name: str) -> str:
    loop = site.loop(name)
    if site.handshake == "heartbeat":
        return f"On that block's faceplate: show {loop.ready} there, beside the button that sets {loop.request}."
    if loop.reason in site.bindings:
        return f"On that block's faceplate: show {loop.reason} there. It is {READY} when Ready."
    return f"Only on plantctl's own page, so put that on a screen beside the DCS's. Or have {loop.reason} mapped."


def _lost_level(config: Configuration) -> Iterator[Block]:
    if "Feedwater" not in config.site.loops:
        return
    ride_s = config.settings.timing.level_ride_s
    yield Heading("When the level is lost")
    yield Paragraph(
        f"plantctl keeps Feedwater for up to {ride_s / 60:g} minutes, on a level calculated from the two flows, "
        "with an urgent alarm. That cannot see a leak, so the operator must go to the gauge glass, and may take over "
        "at any time. If the mill's rules forbid this, have timing.level_ride_s set to 0."
        if ride_s
        else "plantctl gives Feedwater back to the DCS, since timing.level_ride_s is 0. No loop then sees the level."
    )


def _tags(config: Configuration, wanted: list[Wanted], was_asked: bool) -> Iterator[Block]:
    site = config.site
    for work, title in _TITLES.items():
        if rows := [_tag_row(one, site.namespace) for one in wanted if one.work == work]:
            yield Heading(title)
            yield Table(("Tag", "Address", "Type", "Range", "plantctl's access"), rows)
    written = [one.binding.address.place for one in wanted if one.binding.tag.writer == "plantctl"]
    how = "the gateway has them" if was_asked else "the site map gives their addresses"
    yield Paragraph(
        f"{sum(one.work == 'none' for one in wanted)} of the {len(wanted)} tags need no work, since {how}. "
        f"Addresses are in namespace {site.namespace} unless they say otherwise. Update each tag at least every "
        f"{max(config.settings.timing.scan_s, 0.25):g} s, with as little deadband as you can, and give it Bad quality "
        f"when its source fails. plantctl's user writes {', '.join(written)}, and must be able to write nothing else. "
        "The CSV has every tag and its meaning.",
        "note",
    )


def _tag_row(wanted: Wanted, namespace: str) -> list[str]:
    binding, address = wanted.binding, wanted.binding.address
    place = address.place if address.namespace == namespace and address.element is None else str(address)
    return [binding.tag.name, place, binding.wire_type, wanted.range_words, ACCESS[binding.tag.writer]]


def _screens(site: SiteMap) -> Iterator[Block]:
    shown = [name for name, binding in site.bindings.items() if binding.tag.for_display]
    if not shown:
        return
    yield Heading("For the operators' screens")
    yield Paragraph(f"Show {', '.join(shown)}. Use none of them in control. CommonAlarm is set while any alarm stands.")
    if any(name.endswith(".Reason") for name in shown):
        reasons = sorted([*STATES.items(), *(kind.reason for kind in KINDS.values() if kind.reason)])
        yield Table(("A loop's Reason", "Text"), [[str(number), text] for number, text in reasons])
    if "AlarmWord" in shown:
        life = [str(LIFE_BIT), f"Flips every {LIFE_S:g} s. If it stands still, show all these tags as not known."]
        by_bit = groupby(sorted(ALARMS.values(), key=attrgetter("bit")), attrgetter("bit"))
        bits = [[str(bit), "; ".join(alarm.title for alarm in alarms)] for bit, alarms in by_bit]
        yield Table(("Bit of AlarmWord", "Meaning"), [life, *bits])
