"""The shed test: fall silent as a dead controller would, see the DCS take the loop, and see that it keeps it."""

import math
from typing import NamedTuple

from opcua_config.tags import Loop
from plantctl.commission.supervised.page import SitePage
from plantctl.commission.supervised.supervisor import CHANGE_OVER, OFFER, SILENCE, Observation, Plan, Procedure
from plantctl.pages.blocks import Bullets, Paragraph
from plantctl.settings import Configuration, Timing

_STEADY_FIRST_S = 2.0
_WATCH_AFTER_S = 1.0
_LARGEST_BUMP_PCT = 1.0
_OWN_MOVE_PCT_S = 3.0  # by the DCS's own loop, within the scan in which we see the shed


class Changeover(NamedTuple):
    left: str | None
    took: str | None
    gap_s: float  # between the last write through one server and the first through the other
    bump_pct: float


class ShedResult(NamedTuple):
    handshake: str
    shed_after_s: float  # from our last write until we saw Remote off; NaN if it never went off
    soonest_s: float
    allowed_s: float
    bump_pct: float  # the step in Applied at the shed, in percent of its range
    allowed_bump_pct: float
    request_cleared: bool
    stayed_shed: bool  # while the service then did as it would after any shed
    changeover: Changeover | None = None

    def failures(self) -> list[str]:
        if math.isnan(self.shed_after_s):
            return ["the DCS did not shed the loop when we fell silent. Do not go live"]
        checks = {
            f"the shed took longer than {self.allowed_s:.1f} s": self.shed_after_s <= self.allowed_s + 1e-6,
            "the block's shed time is shorter than timing.dcs_watchdog_s": self.shed_after_s >= self.soonest_s,
            f"Applied stepped by more than {self.allowed_bump_pct:g}% of its range": (
                self.bump_pct <= self.allowed_bump_pct
            ),
            "RemoteRequest stayed set, so the loop could return without a person": (
                self.request_cleared or self.handshake == "remote-mode"
            ),
            "the loop came back to remote unasked, or could not be offered again to see. Do not go live": (
                self.stayed_shed
            ),
            "Applied stepped at the changeover": not self.changeover or self.changeover.bump_pct <= _LARGEST_BUMP_PCT,
        }
        return [failure for failure, passed in checks.items() if not passed]


def shed_plan(config: Configuration, loop: Loop, level_limit_mm: float, wait_s: float) -> Plan[ShedResult]:
    timing, span, style = config.settings.timing, config.site.bindings[loop.applied].span, config.site.handshake
    # A block that sheds sooner than we think could also come back before we had seen it go.
    soonest_s = timing.dcs_watchdog_s - timing.scan_s if style == "remote-mode" else 0.0
    allowed_bump_pct = max(_LARGEST_BUMP_PCT, _OWN_MOVE_PCT_S * timing.scan_s)

    def procedure(start: Observation) -> Procedure[ShedResult]:
        held, seen = start.values[loop.applied], start
        while seen.time_s - start.time_s < _STEADY_FIRST_S:
            last_write_s = seen.time_s
            seen = yield held
        changeover = None
        if len(config.settings.endpoints) > 1:
            changeover, last_write_s, seen = yield from _changes_over(timing, loop, span, held, seen)
        allowed_s = timing.dcs_watchdog_s + (start.delay_s or timing.echo_timeout_s) + timing.scan_s
        never = ShedResult(style, math.nan, soonest_s, allowed_s, math.nan, allowed_bump_pct, False, False, changeover)
        while seen.values[loop.remote]:
            if seen.time_s - last_write_s > 2 * allowed_s:
                return never
            seen = yield SILENCE
        shed = seen
        # The first new value: what comes after it is the DCS's own loop at work.
        moved = abs(seen.values[loop.applied] - held)
        while seen.time_s - shed.time_s < _WATCH_AFTER_S:
            seen = yield SILENCE
            if moved < 1e-4 * span:
                moved = abs(seen.values[loop.applied] - held)
        result = never._replace(shed_after_s=shed.time_s - last_write_s, bump_pct=100 * moved / span)
        stayed_shed = yield from _stays_shed(timing, loop, seen)
        return result._replace(request_cleared=not seen.values[loop.request], stayed_shed=stayed_shed)

    watched = ("DrumLevel", "DrumLevelSetpoint", loop.remote, loop.applied, loop.request)
    return Plan(loop, procedure, watched, level_limit_mm, wait_s, config.site.member)


def _changes_over(
    timing: Timing, loop: Loop, span: float, held: float, start: Observation
) -> Procedure[tuple[Changeover, float, Observation]]:
    """Holds on for as long as the DCS would take to shed, which aborts the test. Also returns its last write's time."""
    seen = back = yield CHANGE_OVER
    last_write_s, moved = start.time_s, 0.0
    while seen.time_s - back.time_s <= timing.dcs_watchdog_s + timing.echo_timeout_s:
        last_write_s, moved = seen.time_s, max(moved, abs(seen.values[loop.applied] - start.values[loop.applied]))
        seen = yield held
    if seen.endpoint == start.endpoint:
        raise ValueError("the service went back to the same server")
    return Changeover(start.endpoint, seen.endpoint, back.time_s - start.time_s, 100 * moved / span), last_write_s, seen


def _stays_shed(timing: Timing, loop: Loop, start: Observation) -> Procedure[bool]:
    """The loop is offered for a while. A block that keeps its target mode is never offered, and must stay shed too."""
    seen, offered_s = start, 0.0
    while not seen.values[loop.remote]:
        if offered_s > timing.echo_timeout_s:
            return True
        if seen.time_s - start.time_s > timing.heal_s + 3 * timing.dcs_watchdog_s:
            return False
        before_s, seen = seen.time_s, (yield OFFER)
        is_past_healing = seen.time_s - start.time_s > timing.heal_s
        offered_s += seen.time_s - before_s if is_past_healing and (seen.is_ready or seen.values[loop.request]) else 0.0
    return False


def findings(loop: Loop, result: ShedResult) -> list[str]:
    lines = []
    if over := result.changeover:
        lines.append(
            f"{loop.name} stayed in remote through a changeover from {over.left} to {over.took}. Our writes paused for "
            f"{over.gap_s:.1f} s, and Applied moved by {over.bump_pct:.2f}% of its range."
        )
    if not math.isnan(result.shed_after_s):
        lines.append(
            f"{'FAILED' if result.failures() else 'Passed'}: the DCS took {loop.name} back {result.shed_after_s:.1f} s "
            f"after our last write, and Applied stepped by {result.bump_pct:.2f}% of its range."
        )
    if not (result.failures() or result.request_cleared):
        lines.append("The block keeps its target mode. Have the operator put it in its own mode before the next step.")
    return lines


def write_findings(page: SitePage, loop: Loop, result: ShedResult, is_simulated: bool) -> None:
    failures = result.failures()
    method = (
        f"plantctl held {loop.command}, fell silent as a dead controller would, and then offered the loop again. "
        f"To pass, the DCS must take the loop from {result.soonest_s:.1f} to {result.allowed_s:.1f} s after the last "
        f"write, with a step of at most {result.allowed_bump_pct:g}% of its range, and keep it until a person acts."
    )
    blocks = Bullets(findings(loop, result)), Paragraph(method, "note")
    page.write(f"FAILED: {'; '.join(failures)}." if failures else "Passed.", not failures, blocks, is_simulated)
