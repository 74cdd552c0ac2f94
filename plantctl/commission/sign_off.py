"""The folder to sign: which of its pages hold for these settings, and the page that sums them up."""

import shlex
from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Literal, NamedTuple

from opcua_config.house import said_of
from plantctl.control.nameplate import assumptions
from plantctl.evidence import Stamp, digest, fingerprint, identity, settings_table, stamp_of, write_evidence
from plantctl.pages.page import Block, Bullets, Heading, Paragraph, Preformatted, Signatures, Table, Verdict
from plantctl.settings import Configuration, missed_limits
from plantctl.userio.errors import InputError
from plantctl.userio.files import read_text
from plantctl.userio.toml_files import SIZE_LIMIT_BYTES

SIGN_OFF = "sign-off"
_SIMULATED = ("campaign", "acceptance")
Status = Literal["current", "missing", "stale", "partial", "failed"]


class Item(NamedTuple):
    subject: str
    status: Status
    why: str
    file: Path | None = None
    stamp: Stamp | None = None


def items_in(folder: Path, config: Configuration) -> list[Item]:
    """Pages are found by their stamps, whatever their names, here or one folder down. The sign-off is the last."""
    if not folder.is_dir():
        raise InputError("is not a folder", folder)
    paths = sorted(path for pattern in ("*.htm*", "*/*.htm*") for path in folder.glob(pattern) if path.is_file())
    pages = [(path, stamp) for path in paths if (stamp := stamp_of(path))]
    pages.sort(key=lambda page: page[1].made, reverse=True)
    item = partial(_item, pages, fingerprint(config), config.settings.gateway)
    tests = [f"{test} {loop}" for test in ("shed-test", "bump-test") for loop in config.site.qualified_loops]
    items = [item(subject, "") for subject in (*_SIMULATED, "change-request", *tests)]
    return [*items, item(SIGN_OFF, _digest_of(items))]


def _digest_of(items: list[Item]) -> str:
    return digest([[item.status, item.stamp and str(item.stamp.made)] for item in items])


def _item(latest_first: list[tuple[Path, Stamp]], now: str, gateway: str, subject: str, others: str) -> Item:
    """Of several pages that hold, the latest counts, so that an earlier pass cannot hide a failure."""
    judged = (
        Item(subject, *_judged(stamp, now, gateway, others), path, stamp)
        for path, stamp in latest_first
        if stamp.subject == subject
    )
    return min(
        judged,
        key=lambda item: (item.status == "stale", item.status == "partial"),
        default=Item(subject, "missing", ""),
    )


def _judged(stamp: Stamp, now: str, gateway: str, others: str) -> tuple[Status, str]:
    """No tuning changes what the DCS was asked to build, how it sheds, or how a valve answers."""
    is_retuned = stamp.fingerprint != now
    if stamp.fingerprint.partition("-")[0] != now.partition("-")[0]:
        return "stale", f"It is for {stamp.fingerprint}: the site map or the timing has changed."
    if is_retuned and stamp.subject in (*_SIMULATED, SIGN_OFF):
        return "stale", f"It is for {stamp.fingerprint}: the tuning, another setting or the release has changed."
    if stamp.covers != others:
        return "stale", "Another page has changed since."
    if stamp.gateway not in ("", gateway):
        return "stale", f"It was run on {stamp.gateway}."
    if stamp.partial:
        return "partial", stamp.partial
    carried = f" It is for {stamp.fingerprint}, and holds since only the tuning has changed." * is_retuned
    return "current" if stamp.passed else "failed", stamp.summary + carried


def shortfall(items: list[Item]) -> str:
    """Empty if all hold."""
    pages: dict[str, Counter[str]] = {}
    for item in (item for item in items if item.status != "current"):
        pages.setdefault(item.status.capitalize(), Counter())[item.subject.partition(" ")[0]] += 1
    return ". ".join(
        f"{status}: {', '.join(f'{count} of the {page}s' if count > 1 else page for page, count in counts.items())}"
        for status, counts in pages.items()
    )


def table(items: list[Item], folder: Path) -> Table:
    rows: list[list[str | Verdict]] = [
        [
            item.subject,
            str(item.file.relative_to(folder)) if item.file else "",
            Verdict(item.status.capitalize(), item.status == "current"),
            item.why,
        ]
        for item in items
    ]
    return Table(("Page", "File", "Status", ""), rows)


def commands_to_mend(items: list[Item], folder: Path, settings: Path | None) -> Iterator[str]:
    """In the order in which to run them: a bump test may change the tuning, and so comes before the simulations."""
    plant = settings and settings.with_name("plant.toml")
    simulated = ["--config", plant if plant and plant.is_file() else "PLANT_FILE", "--settings", settings] * bool(
        settings
    )
    own = ["--config", settings] * bool(settings)
    for item in sorted(items, key=lambda item: (item.subject == SIGN_OFF, item.subject in _SIMULATED)):
        words = {
            "campaign": ["sim-plant", "campaign", *simulated, "--out", folder / "campaign.html"],
            "acceptance": ["sim-plant", "test", *simulated, "--report", folder / "acceptance.html"],
            SIGN_OFF: ["plantctl", SIGN_OFF, *own, "--folder", folder],
        }.get(item.subject, ["plantctl", *item.subject.split(), *own, "--out", folder])
        if item.status not in ("current", "failed"):
            yield shlex.join(map(str, words))


def write_sign_off(folder: Path, config: Configuration, settings: Path | None) -> tuple[Path, list[Item]]:
    *items, _ = items_in(folder, config)
    short, path = shortfall(items), folder / f"{SIGN_OFF}.html"
    summary = "The settings, the remaining risks and the way back."
    blocks: list[Block] = [
        Paragraph(f"Not complete. {short}.", "fail") if short else Paragraph("Every page is there, and holds.", "pass"),
        identity(config, settings),
        table(items, folder),
        Signatures(("Control engineer", "Boiler house manager", "Safety")),
        Heading("Remaining risks", new_page=True),
        Bullets([*_found_risks(items), *_standing_risks(config, settings)], numbered=True),
        Heading("The way back"),
        Bullets(_way_back(config), numbered=True),
        Heading("Settings", new_page=True),
        settings_table(config),
    ]
    for file in filter(None, (settings, config.settings.site_map)):
        blocks += [Heading(file.name, 3), Preformatted(read_text(file, SIZE_LIMIT_BYTES))]
    stamp = Stamp(subject=SIGN_OFF, fingerprint=fingerprint(config), summary=summary, covers=_digest_of(items))
    write_evidence(path, "Sign-off: settings, remaining risks and the way back", blocks, stamp)
    return path, items


def _found_risks(items: list[Item]) -> Iterator[str]:
    if untested := shortfall([item for item in items if item.status != "failed"]):
        yield f"Not all risks are known, since the tests are not complete. {untested}."
    for item in items:
        if item.stamp and item.status != "stale":
            yield from (f"From {item.subject}: {risk}" for risk in item.stamp.risks)


def _standing_risks(config: Configuration, path: Path | None) -> Iterator[str]:
    settings, site = config
    if missed := missed_limits(path):
        yield f"The search that found this tuning missed its limits on {missed}."
    if site.unconfirmed:
        yield f"These tags are not confirmed: {', '.join(site.unconfirmed)}."
    for own, boiler in config.members[: len(site.boilers) or 1]:
        risks = list(assumptions(own.nameplate))
        if boiler.loops and len(boiler.channels_of("DrumLevel")) < 2:
            risks.append(
                "plantctl reads one level. If that drifts and still moves, plantctl follows it, as the DCS would."
            )
        if site.boilers and "SteamValve" in site.all_loops and "SteamValve" not in boiler.loops:
            risks.append("Its steam valve is not plantctl's, so it takes more of each swing than it does today.")
        yield from (said_of(boiler.name, risk) for risk in risks)
    if "SteamValve" in site.all_loops:
        yield "The header's pressure swings more, and a steam valve that never rests wears sooner."
    if "Feedwater" in site.all_loops and settings.timing.level_ride_s:
        yield (
            f"If a level is lost, its feed runs for up to {settings.timing.level_ride_s / 60:g} minutes on a level "
            "that is calculated from the flows. That cannot see a leak, so an operator must watch the gauge glass."
        )
    if "LetDown" in site.loops and "LetDown.Position" not in site.bindings:
        yield "A let-down valve that sticks is not seen, since LetDown.Position is not mapped."
    if settings.security.policy == "None":
        yield "The link to the gateway is neither signed nor encrypted."
    yield (
        f"If plantctl, its host or its link fails, each loop holds its last command for up to "
        f"{settings.timing.dcs_watchdog_s:g} s, until the DCS takes it."
    )
    yield "plantctl is not a safety system. The DCS's trips and alarms, and the safety valves, must stay in force."
    yield "The campaign and the acceptance test are simulated, on a model of the boiler that is partly assumed."


def _way_back(config: Configuration) -> list[str]:
    site = config.site
    order = [name for name in ("SteamValve", "Feedwater", "LetDown") if name in site.all_loops]
    how = "puts its block in its own mode" if site.handshake == "remote-mode" else "withdraws its RemoteRequest"
    return [
        f"To take a loop back, the operator {how} in the DCS. That needs nothing of plantctl, and makes no bump. "
        f"Take them in the order {', '.join(order)}.",
        f"To take them all, stop the service or pull its network cable. The DCS has every loop within "
        f"{config.settings.timing.dcs_watchdog_s:g} s. None returns unless a person hands it over.",
        "To undo changes of tuning that were made while running, and so return to this fingerprint, run: plantctl "
        "tuning rollback --to 0",
        "To return to the release before, run ./install.sh --rollback, then plantctl check, and restart the service.",
        "To end the change, disable the service and withdraw its user's right to write. The DCS's own loops are "
        "unchanged, and what the change request added does nothing without plantctl.",
    ]
