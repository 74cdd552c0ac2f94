"""Runs a test's procedure inside the ordinary controller, so that scan and handshake are the service's own."""

import asyncio
import math
from collections.abc import Callable, Generator
from dataclasses import replace
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar

from opcua_config.house import qualified
from opcua_config.tags import LOOPS, Loop
from plantctl.assembly import CONTROL, Mode, assembled, require_fit_to_start
from plantctl.control.events import CUT, GIVEN_BACK, TAKEN_BACK, Cause, worded
from plantctl.control.handover.cuts import silence_for
from plantctl.runtime.clock import RealClock
from plantctl.runtime.controller import Controller
from plantctl.runtime.house import members_of
from plantctl.runtime.scan import Decision, Event, Sample, Scan
from plantctl.runtime.service import Service
from plantctl.runtime.state_folder import default_folder
from plantctl.settings import Configuration
from plantctl.userio.errors import CheckFailed, InputError
from plantctl.userio.terminal import ask, remark

Result = TypeVar("Result")
_RESTORED_WITHIN = 0.002  # of the range


class Observation(NamedTuple):
    time_s: float
    values: dict[str, float]
    delay_s: float
    is_ready: bool = True  # as the last scan left it
    endpoint: str | None = None


SILENCE, OFFER, CHANGE_OVER = math.nan, math.inf, -math.inf
Procedure = Generator[float, Observation, Result]
"""Yields each scan's command, and is sent what the next scan read.

With SILENCE nothing at all is written. With OFFER the handshake goes on as the service's would. CHANGE_OVER
repeats the last command, and cuts our connection to the server in use.
"""


class Plan(NamedTuple, Generic[Result]):
    loop: Loop
    procedure: Callable[[Observation], Procedure[Result]]
    watched: tuple[str, ...]  # one bad sample of any of these aborts the test
    level_limit_mm: float
    wait_s: float
    member: str = ""  # of a house: the one that has the loop

    @property
    def named(self) -> Loop:
        """As the whole house knows it."""
        return replace(
            self.loop, name=qualified(self.member, self.loop.name), command=qualified(self.member, self.loop.command)
        )


class Supervisor(Controller, Generic[Result]):
    """Waits for the handover, runs the procedure, puts the command back where it was, and lets go."""

    def __init__(self, config: Configuration, plan: Plan[Result]) -> None:
        super().__init__(config)
        self.result: Result | None = None
        self.aborted = ""
        self.phase = "waiting"  # then running, restoring and over
        self.endpoint: str | None = None  # in use
        self.is_simulated = False
        self.leaves: str | None = None  # the endpoint that the procedure has asked to leave
        self._plan = plan
        self._span = config.site.bindings[plan.loop.command].span
        self._restore_for_s = config.settings.timing.dcs_watchdog_s / 2
        self.withheld = set(LOOPS) - {plan.loop.name}
        self._procedure: Procedure[Result] | None = None
        self._start = self._command = math.nan
        self._phase_s = 0.0
        self._delay_s = 0.0
        self._is_ready = False

    @property
    def has_let_go(self) -> bool:
        return self.phase == "over" and super().has_let_go

    def stop(self) -> None:
        self.abort("it was interrupted")

    def give_back(self, loop: str, who: str) -> None:
        self.abort(worded(GIVEN_BACK, who=who).text)

    def fall_silent(self, cause: Cause, dt_s: float) -> Decision:
        self._phase_s += dt_s
        is_meant = self.leaves and silence_for(self.setup.terms, self.state.handover, True, dt_s) == CUT
        if not is_meant and (self.phase != "waiting" or self._phase_s > self._plan.wait_s):
            self.abort(cause.text)
            self._finish()
        return super().fall_silent(cause, dt_s)

    def decide(self, now_s: float, dt_s: float, samples: dict[str, Sample]) -> Decision:
        self._phase_s += dt_s
        values = {name: math.nan if isinstance(sample, str) else sample for name, sample in samples.items()}
        values.setdefault("SteamFlow", self.house.steam_kg_s)  # a header has only its boilers' sum
        if self.phase == "running":
            self._advance(Observation(now_s, values, self._delay_s, self._is_ready, self.endpoint))
        self.is_silent = is_silent = self.phase == "running" and math.isnan(self._command)
        self.manual.clear()
        if self.phase in ("running", "restoring") and math.isfinite(self._command):
            self.manual[self._plan.loop.name] = self._command
        elif is_silent:  # or the handshake would wait to read back commands that were never sent
            self.manual[self._plan.loop.name] = self._start
        decision = super().decide(now_s, dt_s, samples)
        self._follow(decision, now_s)
        return decision._replace(writes={}) if is_silent else decision

    def _follow(self, decision: Decision, now_s: float) -> None:
        plan, values = self._plan, decision.values
        status = decision.loops[plan.loop.name]
        is_ours, self._is_ready = status.is_ours, status.cause is None
        if self.phase == "waiting":
            if is_ours:
                self._begin(Observation(now_s, values, decision.computation.handed.delay_s, endpoint=self.endpoint))
            elif self._phase_s > plan.wait_s:
                why = f": {status.cause.text}" if status.cause else ""
                self.abort(f"{plan.loop.name} was not handed over within {plan.wait_s:g} s{why}")
        if self.phase == "running":
            if math.isfinite(self._command) and not is_ours:
                self.abort((status.cause or worded(TAKEN_BACK)).text)
            elif danger := self._danger(decision):
                self.abort(danger)
        elif self.phase == "restoring":
            is_restored = abs(values[plan.loop.applied] - self._start) <= _RESTORED_WITHIN * self._span
            if is_restored or not is_ours or self._phase_s > self._restore_for_s:
                self._finish()

    def _danger(self, decision: Decision) -> str:
        for name in self._plan.watched:
            if name in decision.faults:
                return f"{name} {decision.faults[name]}"
        return self.level_danger(decision) if "DrumLevel" in decision.values else ""

    def level_danger(self, decision: Decision) -> str:
        error_mm = decision.values["DrumLevel"] - decision.values["DrumLevelSetpoint"]
        words = (
            "the level could not be read"
            if math.isnan(error_mm)
            else f"the level was {error_mm:+.0f} mm from its setpoint"
        )
        return "" if abs(error_mm) <= self._plan.level_limit_mm else words

    def _begin(self, seen: Observation) -> None:
        self._start, self._delay_s = seen.values[self._plan.loop.applied], seen.delay_s
        self._procedure = self._plan.procedure(seen)
        self._enter("running")
        self._advance(None)

    def _advance(self, seen: Observation | None) -> None:
        assert self._procedure
        try:
            command = self._procedure.send(seen) if seen else next(self._procedure)
            self._command, self.leaves = (self._command, self.endpoint) if command == CHANGE_OVER else (command, None)
        except StopIteration as end:
            self.result = end.value
            self._restore()
        except ValueError as refusal:
            self.abort(str(refusal))

    def abort(self, why: str) -> None:
        if self.phase in ("waiting", "running"):
            self.aborted = why
            self._restore()

    def _restore(self) -> None:
        # After a silence the DCS may have the loop, and the value that we began with is stale.
        if math.isfinite(self._start + self._command):
            self._command = self._start
            self._enter("restoring")
        else:
            self._finish()

    def _finish(self) -> None:
        self.manual.clear()
        super().stop()
        self._enter("over")

    def _enter(self, phase: str) -> None:
        self.phase, self._phase_s = phase, 0.0


# Conducts a supervised test from the terminal: the engineer's confirmation, then the service itself.


def confirm(config: Configuration, plan: Plan[Result], what: str, already: bool) -> None:
    require_fit_to_start(config, writes=True)
    name = plan.named.name
    remark(
        f"This WRITES to {config.settings.gateway}. Once the operator hands {name} over, it will {what}.\n"
        f"It aborts on Ctrl-C, bad quality, or a level more than {plan.level_limit_mm:g} mm from its setpoint."
    )
    if not already and ask(f"Type {name} to go on:") != name.casefold():
        raise InputError("the test was not confirmed, and nothing was written")


def conduct(config: Configuration, plan: Plan[Result], folder: Path | None) -> tuple[Result, bool]:
    """Also whether the server was the simulator."""
    return asyncio.run(_conduct(config, plan, folder or default_folder(config.settings.endpoints)))


def supervised_mode(plan: Plan[Result]) -> Mode:
    def controller(config: Configuration) -> Controller:
        if config.site.member == plan.member:
            return Supervisor(config, plan)
        idle = Controller(config)
        idle.withheld = set(LOOPS)
        return idle

    return CONTROL._replace(name="test", controller=controller)


async def _conduct(config: Configuration, plan: Plan[Result], folder: Path) -> tuple[Result, bool]:
    async with assembled(config, RealClock(), folder, supervised_mode(plan)) as service:
        supervisor: Supervisor[Result] = next(
            one for one in members_of(service.controller) if isinstance(one, Supervisor)
        )
        service.observers.append(Narrator(service, supervisor, plan.named))
        await service.run()
    if supervisor.result is None:
        raise CheckFailed(f"the test was aborted because {supervisor.aborted}. {plan.named.name} is the DCS's.")
    return supervisor.result, supervisor.is_simulated


class Narrator:
    """Says what the test is doing, watches a house's drums, cuts the link if asked, and then ends the service."""

    def __init__(self, service: Service, supervisor: Supervisor[Result], loop: Loop) -> None:
        self._service = service
        self._supervisor = supervisor
        self._loop = loop
        self._phase = ""

    def on_scan(self, scan: Scan) -> None:
        link, supervisor = self._service.link, self._supervisor
        if link.gateway and supervisor.leaves == link.endpoint and supervisor.phase == "running":
            if link.has_a_standby:
                link.gateway.session.condemn(ValueError("the test cut it"))
            else:
                supervisor.abort("no other server is fit to change over to")
        for name, decision in scan.decision.boilers.items() if supervisor.phase == "running" and not scan.link else ():
            is_steaming = decision.computation.after.program.guard.is_on_line and decision.values["Tripped"] != 1.0
            if is_steaming and (danger := supervisor.level_danger(decision)):
                supervisor.abort(f"in {name}, {danger}")
        supervisor.endpoint, supervisor.is_simulated = link.endpoint, scan.is_simulated
        if (phase := supervisor.phase) != self._phase:
            self._phase = phase
            asks = {"action": f"ask the operator to hand over {self._loop.name}"} if phase == "waiting" else {}
            self._service.post(Event(f"test_{phase}", "info", {"loop": self._loop.name, **asks}))
            if phase == "over":
                self._service.stop()

    def on_event(self, wall_s: float, event: Event) -> None:
        """The log has them."""
