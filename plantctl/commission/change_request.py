"""What to ask of the DCS's engineer, made from the site map so that the two cannot disagree."""

import csv
import io
from collections.abc import Iterator

from opcua_config.binding import Binding
from opcua_config.tags import LOOPS
from plantctl.common.pages.blocks import Block, Bullets, Heading, Paragraph, Signatures, Table
from plantctl.common.userio.files import spreadsheet_text
from plantctl.settings import Configuration, Timing

_ACCESS = {"DCS": "read", "plantctl": "read and write", "operator": "read; the operator writes it"}
_FALLBACKS = {
    "SteamValve": "The existing steam-flow controller, starting from the opening then applied.",
    "LetDown": "Close at about 5% a second from the opening then applied, and stay shut.",
    "Feedwater": "The existing level controller, starting from the setpoint then applied.",
}


def _work(binding: Binding) -> str:
    return "expose" if binding.tag.signal or binding.tag.name == "Tripped" else "create"


def tags_csv(config: Configuration) -> str:
    text = io.StringIO()
    sheet = csv.writer(text)
    sheet.writerow(["Tag", "Work", "Namespace", "Address", "Type", "Low", "High", "Unit", "Access", "Meaning", "Note"])
    for name, binding in config.site.bindings.items():
        low, high = sorted(float(binding.to_wire(end)) for end in (binding.low, binding.high))
        before = (name, _work(binding), binding.address.namespace, binding.address.place, binding.wire_type)
        after = (binding.wire_unit, _ACCESS[binding.tag.writer], _meaning(binding), _note(config, name))
        sheet.writerow([*map(spreadsheet_text, before), f"{low:.7g}", f"{high:.7g}", *map(spreadsheet_text, after)])
    return text.getvalue()


def _meaning(binding: Binding) -> str:
    is_plain = (binding.scale, binding.offset) == (1.0, 0.0)
    return binding.tag.meaning if is_plain else f"{binding.tag.meaning} ({binding.describe_scale()})"


def _note(config: Configuration, name: str) -> str:
    entry = config.site.tags.get(name)
    return "" if entry is None else entry.note if entry.confirmed else f"Unconfirmed. {entry.note}"


def page_blocks(config: Configuration) -> Iterator[Block]:
    site, timing = config.site, config.settings.timing
    yield Paragraph(
        f"plantctl will offer commands for {', '.join(site.loops)} over OPC UA, every {timing.scan_s:g} s. "
        "The DCS decides whether to use them. Trips, safety valves and the existing loops stay in the DCS, "
        "unchanged and always in force: plantctl is not a safety system."
    )
    if site.unconfirmed:
        yield Paragraph(f"Draft. Not yet confirmed: {', '.join(site.unconfirmed)}.", "warning")
    for work, title in (("create", "Tags to create"), ("expose", "Existing tags to expose, read-only")):
        yield Heading(title)
        yield _tag_table([binding for binding in site.bindings.values() if _work(binding) == work], site.namespace)
    yield Paragraph(
        f"Addresses are in namespace {site.namespace} unless they say otherwise. Update each tag at least every "
        f"{max(timing.scan_s, 0.25):g} s, with no deadband, and give it Bad quality when its source fails. "
        "Give plantctl's user write access to its own tags and to no others. The CSV has each tag's meaning.",
        "note",
    )
    yield Heading("Logic to implement")
    yield Bullets(_logic(timing), numbered=True)
    yield Table(
        ("Loop", "Applied is the", "Fallback on a shed"),
        [[name, LOOPS[name].meaning, _FALLBACKS[name]] for name in site.loops],
    )
    yield Heading("Tests that prove it, for each loop")
    yield Table(("Do", "Expect", "Passed"), [[*test, "☐"] for test in _tests(timing)])
    yield Signatures(("Requested by", "Implemented by", "Tests witnessed by"))


def _tag_table(bindings: list[Binding], namespace: str) -> Table:
    rows = [
        [
            binding.tag.name,
            binding.address.place if binding.address.namespace == namespace else str(binding.address),
            binding.wire_type,
            binding.describe_scale(),
            _ACCESS[binding.tag.writer],
        ]
        for binding in bindings
    ]
    return Table(("Tag", "Address", "Type", "Range", "plantctl's access"), rows)


def _logic(timing: Timing) -> list[str]:
    return [
        "Copy Heartbeat to HeartbeatEcho at every scan, in the controller that runs the loops and not in the gateway.",
        "Time how long Heartbeat has not changed. Any change counts: it wraps, and it starts anywhere.",
        f"Set a loop's Remote when its RemoteRequest and Ready are set, Heartbeat has changed in the last "
        f"{timing.dcs_watchdog_s / 2:g} s, and the boiler is not tripped. Clear a request that cannot be granted.",
        "While Remote is set, use Command in place of the existing controller's output, within the DCS's own "
        "limits and interlocks, and make the existing controller track it.",
        f"Shed the loop when Ready drops, the operator withdraws the request, the boiler trips, or Heartbeat has "
        f"stood still for {timing.dcs_watchdog_s:g} s. To shed, clear Remote and RemoteRequest, raise an alarm, "
        "and go to the fallback below without a bump.",
        "Never set RemoteRequest from logic, nor keep it over a restart. Only a person hands a loop over.",
        "At all times, show in Applied the value that is really in use, whoever chose it.",
    ]


def _tests(timing: Timing) -> list[tuple[str, str]]:
    return [
        ("Run plantctl probe.", "Nothing blocks."),
        ("Request remote while plantctl is stopped.", "The request is cleared, and Remote stays off."),
        ("Start plantctl, then request remote.", "Remote comes on. Applied moves by less than 1% of its range."),
        ("Withdraw the request.", "The loop is shed at once, without a bump."),
        ("Run plantctl shed-test LOOP.", f"It passes: shed after {timing.dcs_watchdog_s:g} s, without a bump."),
        ("In remote, unplug plantctl's network, then plug it in.", "The loop is shed. Ready returns; Remote does not."),
        ("In remote, stop plantctl.", "The loop is shed at once. No command goes to zero."),
        ("With the boiler off line, force a trip in remote.", "The loop is shed, and the trip acts as it always has."),
    ]
