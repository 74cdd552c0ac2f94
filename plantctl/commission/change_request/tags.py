"""What must be done for each tag, and the same as a sheet."""

import csv
import io
from typing import Literal, NamedTuple

from opcua_config.binding import Binding
from opcua_config.site import SiteMap
from plantctl.commission.probe.survey import Survey
from plantctl.common.userio.files import spreadsheet_text

Work = Literal["create", "expose", "allow writes", "none"]
ACCESS = {"DCS": "read", "plantctl": "read and write", "operator": "read; the operator writes it"}


class Wanted(NamedTuple):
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
    wanted = []
    for name, binding in site.bindings.items():
        if site.does_without(name):
            continue
        entry = site.tags.get(name)
        exists = survey.tags[name].found if survey else bool(entry and (entry.node or entry.path))
        is_closed = survey and binding.tag.writer == "plantctl" and survey.tags[name].writable is False
        work: Work = _work_for_missing(site, binding) if not exists else "allow writes" if is_closed else "none"
        note = "" if entry is None else entry.note if entry.confirmed else f"Unconfirmed. {entry.note}"
        wanted.append(Wanted(binding, work, _ends(binding, entry.raw if entry else None), note))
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
        before = (binding.tag.name, one.work, binding.address.namespace, binding.address.place, binding.wire_type)
        after = (binding.wire_unit, ACCESS[binding.tag.writer], meaning, one.note)
        sheet.writerow([*map(spreadsheet_text, before), *figures, *map(spreadsheet_text, after)])
    return text.getvalue()
