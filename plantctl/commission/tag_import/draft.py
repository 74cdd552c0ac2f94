"""Writes the proposals as a site map in which every tag is unconfirmed, and what is unknown is left open."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import tomlkit

from opcua_config.site import SiteMap
from opcua_config.tag_map import TagMap
from opcua_config.tags import TAGS, Tag
from opcua_config.units import FACTORS, PRESSURE, GaugeOrAbsolute, conversion, spelling
from plantctl.commission.tag_import.matching import Proposal, match_exhaust
from plantctl.commission.tag_import.offered import Listing, OfferedTag
from plantctl.commission.tag_import.vocabulary import read
from plantctl.control.nameplate import Nameplate
from plantctl.settings import Settings
from plantctl.userio.errors import InputError
from plantctl.userio.nested import dotted
from plantctl.userio.terminal import printable
from plantctl.userio.toml_files import toml_document, validate

_MOST_LISTED = 500
_MOST_ALTERNATIVES = 3
_KEPT_OF_A_TAG = ("range", "max_jump", "frozen_after_s")  # which say nothing of where it is
_HEADING = """\
# A draft site map. Every match is a guess from names and descriptions.
# Check each entry and its note, run `plantctl probe`, then `plantctl tags confirm`.
# plantctl writes nothing while any tag is unconfirmed.
"""


class Draft(NamedTuple):
    site: dict[str, Any]  # the keys above the tags
    entries: dict[str, dict[str, Any]]
    remarks: list[str]
    unused: list[OfferedTag]
    boilers: Sequence["Draft"] = ()  # of a house

    def toml(self) -> str:
        listed = [
            f"#   {tag.node}  {tag.wire_type or tag.type}  {tag.unit}  {tag.description}"
            for tag in self.unused[:_MOST_LISTED]
        ]
        if listed:
            listed[:0] = ["", f"# Offered but not used ({len(listed)} of {len(self.unused)}):"]
        boilers = {"boilers": [{**one.site, "tags": one.entries} for one in self.boilers]} if self.boilers else {}
        document = tomlkit.dumps({"format_version": 1, **self.site, "tags": self.entries, **boilers})
        return _HEADING + _lines([f"# {remark}" for remark in self.remarks]) + document + _lines(listed)


class Told(NamedTuple):
    """What a list of tags cannot say."""

    pressure: str = ""  # gauge or absolute
    level_span_mm: tuple[float, float] | None = None  # at 0% and at 100%

    def completing(self, tag: Tag, theirs: OfferedTag) -> OfferedTag:
        if self.level_span_mm and tag.unit == "mm" and spelling(theirs.unit) == "%":
            low_mm, high_mm = self.level_span_mm
            ends = [low_mm + (high_mm - low_mm) * pct / 100 for pct in theirs.scaled or (0.0, 100.0)]
            return replace(theirs, unit="mm", raw=theirs.raw or (0, 100), scaled=(ends[0], ends[1]))
        is_open = tag.unit == PRESSURE and spelling(theirs.unit) in FACTORS[PRESSURE]
        return replace(theirs, unit=f"{theirs.unit} {self.pressure}") if is_open and self.pressure else theirs


_NOTHING = Told()


def told_of_each(settings: Settings, pressure: str | None, spans_mm: Sequence[float]) -> list[Told]:
    """By boiler. Settings that show the level in percent have its span too."""
    count = len(settings.boilers) or 1
    if len(spans_mm) not in (0, 1, count) or not all(map(math.isfinite, spans_mm)):
        raise InputError(
            "give --level-span-mm as one number" + f", or one for each of the {count} boilers" * (count > 1)
        )
    spans = [(-span / 2, span / 2) for span in spans_mm] * count
    return [Told(pressure or "", spans[place] if spans else settings.units.level_span_mm) for place in range(count)]


def earlier_file(path: Path | None) -> tuple[dict[str, Any], Path | None, str]:
    """A site map that is about to be replaced, and may be a draft: its tables, its path and its text."""
    exists = path and path.is_file() and path.stat().st_size
    document, text = toml_document(path, may_be_replaced=True) if path and exists else ({}, "")
    return document, path, text


def earlier_choices(document: dict[str, Any], path: Path | None, text: str) -> tuple[SiteMap, dict[str, Any]]:
    """Of one boiler's: its keys above the tags, and its entries."""
    if "boilers" in document:
        raise InputError("is a house's site map, so give that house's settings with --config", path)
    tags = dotted(document.pop("tags", {}))
    entries = {
        name: {key: tags[f"{name}.{key}"] for key in TagMap.model_fields if f"{name}.{key}" in tags} for name in TAGS
    }
    return validate(document, SiteMap, path, text), entries


def draft(
    listing: Listing,
    proposal: Proposal,
    namespace: str | None = None,
    prefix: str = "",
    size: Nameplate | None = None,
    earlier: Mapping[str, Any] | None = None,
    told: Told = _NOTHING,
) -> Draft:
    """`earlier` has the entries of the site map that it is to replace."""
    choices = proposal.choices.model_dump(exclude_unset=True, exclude={"tags", "prefix", "namespace"})
    used = [match.best for match in proposal.matches.values()]
    stated = Counter(tag.namespace for tag in used or listing.tags if tag.namespace).most_common(1)
    usual = stated[0][0] if stated else proposal.choices.namespace
    site = {"namespace": namespace or usual} | ({"prefix": prefix} if prefix else {}) | choices
    remarks = list(listing.remarks)
    if not stated and not namespace:
        remarks.append(
            "The list names no namespace, so give --namespace. Where it has no node id, a tag's name after --prefix"
            " is taken for one."
        )
    if proposal.other_boilers:
        others = ", ".join(proposal.other_boilers)
        remarks.append(f"This is boiler {proposal.boiler}. The list also has {others}: choose with --boiler.")
    if choices:
        remarks.append(f"Kept from the file that this replaces: {', '.join(choices)}.")
    for key, value, reason in _ways_of_working(proposal):
        if site.setdefault(key, value) == value:
            remarks.append(f'{key} = "{value}", since {reason}.')
        else:
            remarks.append(f'Check {key}: it is kept as "{site[key]}", but {reason}.')
    wanted = proposal.wanted
    if size and size.highest_exhaust_kPa:
        used += match_exhaust(listing.tags, proposal)
        wanted.append(TAGS["ExhaustPressure"])
    entries = {
        tag.name: _entry(tag, proposal, usual, told) if tag.name in proposal.matches else _absent(tag, proposal, size)
        for tag in wanted
    }
    if "Feedwater.Command" in entries.keys() - proposal.matches.keys():  # so that the DCS need not convert it
        alike = {key: value for key, value in entries["Feedwater.Applied"].items() if key in ("unit", "raw", "scaled")}
        entries["Feedwater.Command"] = alike | entries["Feedwater.Command"]
    for name, old in (earlier or {}).items():
        if name in entries and "constant" in old:
            entries[name] = old | {
                "confirmed": False,
                "note": "This constant is kept from the file that this replaces.",
            }
        elif name in entries:
            entries[name] = {key: old[key] for key in _KEPT_OF_A_TAG if key in old} | entries[name]
        elif old and proposal.may_have(TAGS[name]) and TAGS[name].optional:
            entries[name] = old | {"confirmed": False, "note": "No match. It is kept from the file that this replaces."}
    taken = set(used)
    return Draft(site, entries, remarks, [tag for tag in listing.tags if tag not in taken])


def _ways_of_working(proposal: Proposal) -> Iterator[tuple[str, str, str]]:
    feedwater, letdown = proposal.drives.get("Feedwater"), proposal.drives.get("LetDown")
    if proposal.drives:
        yield "handshake", "remote-mode", "the list has blocks with a remote input"
    if feedwater and not feedwater.sets_a_flow:
        yield "feedwater_output", "valve", f"{feedwater.members['Command'].tag.name} is taken for the valve's opening"
    if letdown and letdown.controls_pressure:
        block = letdown.members["Command"].block
        yield "letdown_role", "minimum", f"{block} controls a pressure of its own: the DCS must high-select our command"


def _one_line(text: str) -> str:
    return printable(text).replace("\n", " ").rstrip()


def _lines(texts: list[str]) -> str:
    return "".join(f"{_one_line(text)}\n" for text in texts)


def _names(tags: Sequence[OfferedTag]) -> str:
    more = f" and {len(tags) - _MOST_ALTERNATIVES} more" if len(tags) > _MOST_ALTERNATIVES else ""
    return ", ".join(tag.name for tag in tags[:_MOST_ALTERNATIVES]) + more


def _usual_setpoints(size: Nameplate) -> dict[str, float]:
    return {"DrumPressureSetpoint": size.drum_kPa, "ReceiverPressureSetpoint": round(size.drum_kPa - size.dp_kPa, 2)}


def _absent(tag: Tag, proposal: Proposal, size: Nameplate | None) -> dict[str, Any]:
    instead, entry = ", or a constant" if tag.name.endswith("Setpoint") else "", {}
    note = f"No match. Give its node{instead}, or have it created."
    if size and (constant := _usual_setpoints(size).get(tag.name)):
        entry = {"constant": constant, "unit": tag.unit}
        note = "No match, so this is the nameplate's. If the DCS has the setpoint, give its node instead."
    if tag.name == "SteamFlowSetpoint":
        note += ' If the firing holds the header\'s pressure, set firing_holds = "header" at the top instead.'
    if doubtful := proposal.doubtful.get(tag.name):
        note += f" Too doubtful to propose: {_names(doubtful)}."
    return {**entry, "confirmed": False, "note": _one_line(note)}


def _entry(tag: Tag, proposal: Proposal, usual_namespace: str, told: Told) -> dict[str, Any]:
    (theirs, as_good), is_analogue = proposal.matches[tag.name], tag.type == "Float"
    theirs, drive = told.completing(tag, theirs), proposal.drives.get(tag.loop or "")
    mode = drive.mode_number(tag.name.partition(".")[2]) if drive and theirs.wire_type != "Boolean" else None
    entry = {
        "node": theirs.node,
        "namespace": theirs.namespace if theirs.namespace != usual_namespace else None,
        "type": theirs.wire_type,
        "unit": theirs.unit if is_analogue else None,
        "raw": theirs.raw if is_analogue else None,
        "scaled": theirs.scaled if is_analogue else None,
        "span": theirs.span if tag.is_transmitter else None,
        "true_when": mode and [mode],
    }
    notes = [f"From {theirs.name}" + (f" ({theirs.description})." if theirs.description else ".")]
    if as_good:
        notes.append(f"Just as likely: {_names(as_good)}.")
    if drive and mode:
        notes.append(
            f"true_when assumes DeltaV's number for {drive.mode.upper()}. Foundation Fieldbus and others number"
            " their modes differently: read the tag in that mode, and check."
        )
    notes += _open_points(tag, theirs, "%" if drive and is_analogue and not drive.sets_a_flow else tag.unit)
    return {key: value for key, value in entry.items() if value} | {
        "confirmed": False,
        "note": _one_line(" ".join(notes)),
    }


def _open_points(tag: Tag, theirs: OfferedTag, our_unit: str) -> Iterator[str]:
    if theirs.note:
        yield theirs.note
    if not theirs.wire_type:
        doubt = f"{theirs.type} is not one that plantctl knows" if theirs.type else "is not stated"
        yield f"Its type {doubt}: give it, or {tag.type} is assumed."
    if tag.writer == "plantctl" and theirs.writable is False:
        yield "It is read-only, but plantctl must write it."
    if tag.type == "Boolean" and "healthy" in read(f"{theirs.name} {theirs.description}").meanings:
        yield "It may need inverted = true."
    if our_unit and not theirs.unit:
        yield "Its unit is not stated: give it."
    elif tag.channel_of and spelling(theirs.unit) == "%":
        yield f"It is taken for percent of {tag.channel_of}'s span. If it has another, give its own raw and scaled."
    elif our_unit == "mm" and spelling(theirs.unit) == "%":
        yield (
            "The list cannot tell what 0 and 100% are in mm from the centre line: import again with --level-span-mm, "
            'or give unit = "mm", raw = [0, 100] and scaled = [low, high].'
        )
    elif our_unit:
        try:
            conversion(theirs.unit, our_unit)
        except ValueError as error:
            yield f"The {error}." + " --pressure says it of all." * isinstance(error, GaugeOrAbsolute)
