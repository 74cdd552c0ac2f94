"""The request to the DCS's engineer: one printable page, and its tags as a sheet."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import groupby
from operator import attrgetter
from typing import Literal, NamedTuple

from opcua_config.binding import Binding
from opcua_config.site import SiteMap
from plantctl.commission.dcs_logic import FALLBACKS, logic, remote_mode_of, tests
from plantctl.commission.probe.survey import Survey, seen_by
from plantctl.control.events import ALARMS, KINDS
from plantctl.evidence import Stamp, fingerprint
from plantctl.pages.blocks import Block, Bullets, Heading, Paragraph, Signatures, Table
from plantctl.runtime.annunciator import LIFE_BIT, LIFE_S, READY, STATES
from plantctl.settings import Configuration
from plantctl.userio.files import spreadsheet_text

Work = Literal["create", "expose", "allow writes", "none"]
ACCESS = {"DCS": "read", "plantctl": "read and write", "operator": "read; the operator writes it"}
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


class Wanted(NamedTuple):
    name: str
    binding: Binding
    work: Work
    ends: tuple[float, float] | None  # of its range; None where that is the transmitter's own, and we do not know it
    note: str

    @property
    def range_words(self) -> str:
        if self.ends:
            return self.binding.describe_scale(self.ends)
        return f"as it is, in {self.binding.wire_unit}" if self.binding.wire_unit else "as it is"


def wanted_tags(site: SiteMap, survey: Survey | None) -> list[Wanted]:
    """Without a survey, a tag is taken to exist if the site map gives it an address of its own."""
    return [one for member in site.members for one in _wanted_by(member, survey and seen_by(member, survey))]


def _wanted_by(site: SiteMap, survey: Survey | None) -> list[Wanted]:
    wanted = []
    for name, binding in site.own_bindings.items():
        if site.does_without(name):
            continue
        entry = site.tags.get(name)
        exists = survey.tags[name].found if survey else bool(entry and (entry.node or entry.path))
        is_closed = survey and binding.tag.writer == "plantctl" and survey.tags[name].writable is False
        work: Work = _work_for_missing(site, binding) if not exists else "allow writes" if is_closed else "none"
        note = "" if entry is None else entry.note if entry.confirmed else f"Unconfirmed. {entry.note}"
        wanted.append(Wanted(site.qualified(name), binding, work, _ends(binding, entry.raw if entry else None), note))
    return wanted


def _work_for_missing(site: SiteMap, binding: Binding) -> Work:
    tag = binding.tag
    is_in_the_dcs = tag.signal or tag.channel_of or tag.name == "Tripped"
    is_in_the_dcs = is_in_the_dcs or (site.handshake == "remote-mode" and not tag.for_display)
    return "expose" if is_in_the_dcs else "create"


def _ends(binding: Binding, raw: tuple[float, float] | None) -> tuple[float, float] | None:
    """The range that we believe is our own affair, and no transmitter is to be re-ranged to it."""
    if binding.tag.signal or binding.tag.channel_of or binding.tag.name == "DcsTick":
        return binding.transmitter_span or (raw and (binding.from_wire(raw[0]), binding.from_wire(raw[1])))
    return binding.low, binding.high


def tags_csv(wanted: list[Wanted]) -> str:
    text = io.StringIO()
    sheet = csv.writer(text)
    sheet.writerow(["Tag", "Work", "Namespace", "Address", "Type", "Low", "High", "Unit", "Access", "Meaning", "Note"])
    for one in wanted:
        binding, ends = one.binding, None if one.binding.has_rule else one.ends
        figures = [f"{end:.7g}" for end in sorted(float(binding.to_wire(end)) for end in ends)] if ends else ["", ""]
        is_plain = (binding.scale, binding.offset) == (1.0, 0.0) and not binding.has_rule
        meaning = binding.tag.meaning if is_plain else f"{binding.tag.meaning} ({one.range_words})"
        before = (one.name, one.work, binding.address.namespace, binding.address.place, binding.wire_type)
        after = (binding.wire_unit, ACCESS[binding.tag.writer], meaning, one.note)
        sheet.writerow([*map(spreadsheet_text, before), *figures, *map(spreadsheet_text, after)])
    return text.getvalue()


def page_blocks(
    config: Configuration, wanted: list[Wanted], was_asked: bool, fallbacks: dict[str, str]
) -> Iterator[Block]:
    site, timing = config.site, config.settings.timing
    is_redundant = len(config.settings.endpoints) > 1
    yield Paragraph(
        f"plantctl will offer commands for {', '.join(site.qualified_loops)} over OPC UA, every {timing.scan_s:g} s. "
        "The DCS decides whether to use them. Trips, safety valves and the existing loops stay in the DCS, "
        "unchanged and always in force: plantctl is not a safety system."
    )
    if site.unconfirmed:
        yield Paragraph(f"Draft. Not yet confirmed: {', '.join(site.unconfirmed)}.", "warning")
    yield from _tags(config, wanted, was_asked)
    yield Heading("Settings of the blocks" if site.handshake == "remote-mode" else "Logic to implement")
    yield Bullets(logic(site, timing, is_redundant), numbered=True)
    rows = [
        [name, _block(one, own), one.loop(own).meaning, FALLBACKS[fallbacks[name]], _where_ready(one, own)]
        for name, one in site.qualified_loops.items()
        for own in [name.rpartition(".")[2]]
    ]
    yield Table(("Loop", "Its block", "Applied is the", "Fallback on a shed", "The operator sees Ready"), rows)
    yield from (Paragraph(risk, "warning") for risk in _risks(fallbacks))
    yield from _lost_level(config)
    yield from _screens(site)
    yield Heading("Tests that prove it")
    rows = [
        [do, expect, *("☐" * (name in loops) for name in site.qualified_loops)]
        for do, expect, loops in tests(site, timing, is_redundant)
    ]
    yield Table(("Do", "Expect", *(name.replace(".", " ") for name in site.qualified_loops)), rows)
    yield Signatures(("Requested by", "Implemented by", "Tests witnessed by"))


def stamp(config: Configuration, fallbacks: dict[str, str]) -> Stamp:
    summary = f"Fallbacks: {', '.join(f'{loop} {word}' for loop, word in fallbacks.items())}."
    return Stamp(subject="change-request", fingerprint=fingerprint(config), summary=summary, risks=_risks(fallbacks))


def _risks(fallbacks: dict[str, str]) -> list[str]:
    held = [name for name, word in fallbacks.items() if word == "manual" and name != "LetDown"]
    return [f"After a shed, nothing controls {' or '.join(held)} until the operator acts."] * bool(held)


def _block(site: SiteMap, name: str) -> str:
    if site.handshake == "heartbeat":
        return _FEED_VALVES if name == "Feedwater" and site.feeds_by_valve else _CONTROLLERS[name]
    place = site.bindings[site.loop(name).command].address.place
    named = re.fullmatch(r"(?:s=|Objects/)(.+)[./][^./]+", place)
    return f"{named[1] if named else f'The one whose input is {place}'}, in {remote_mode_of(site, name)}"


def _where_ready(site: SiteMap, name: str) -> str:
    loop = site.loop(name)
    if site.handshake == "heartbeat":
        ready, request = site.qualified(loop.ready), site.qualified(loop.request)
        return f"On that block's faceplate: show {ready} there, beside the button that sets {request}."
    if loop.reason in site.bindings:
        return f"On that block's faceplate: show {site.qualified(loop.reason)} there. It is {READY} when Ready."
    return f"Only on plantctl's own page, so put that on a screen beside the DCS's. Or have {loop.reason} mapped."


def _lost_level(config: Configuration) -> Iterator[Block]:
    if "Feedwater" not in config.site.all_loops:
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
    return [wanted.name, place, binding.wire_type, wanted.range_words, ACCESS[binding.tag.writer]]


def _screens(site: SiteMap) -> Iterator[Block]:
    shown = [name for name, binding in site.all_bindings.items() if binding.tag.for_display]
    if not shown:
        return
    yield Heading("For the operators' screens")
    yield Paragraph(f"Show {', '.join(shown)}. Use none of them in control. CommonAlarm is set while any alarm stands.")
    if any(name.endswith(".Reason") for name in shown):
        reasons = sorted([*STATES.items(), *(kind.reason for kind in KINDS.values() if kind.reason)])
        yield Table(("A loop's Reason", "Text"), [[str(number), text] for number, text in reasons])
    if any(name.endswith("AlarmWord") for name in shown):
        life = [str(LIFE_BIT), f"Flips every {LIFE_S:g} s. If it stands still, show all these tags as not known."]
        by_bit = groupby(sorted(ALARMS.values(), key=attrgetter("bit")), attrgetter("bit"))
        bits = [[str(bit), "; ".join(alarm.title for alarm in alarms)] for bit, alarms in by_bit]
        yield Table(("Bit of AlarmWord", "Meaning"), [life, *bits])
