"""The scan loop: read, decide, write, tell the observers. Nothing but the gateway is awaited inside a scan."""

import itertools
from collections.abc import Callable

from plantctl.control.events import SCAN_FAILED, STALLED, Cause, worded
from plantctl.runtime.audience import Audience
from plantctl.runtime.clock import Clock, Cycle, Tick
from plantctl.runtime.controller import Controller
from plantctl.runtime.house import HouseController
from plantctl.runtime.link import Link
from plantctl.runtime.program import where_and_what
from plantctl.runtime.scan import Decision, Event, Sample, Scan
from plantctl.runtime.session import explain
from plantctl.settings import Timing


class Service(Audience):
    """Its own observers see the lone boiler, or a house's header."""

    def __init__(self, timing: Timing, clock: Clock, link: Link, controller: Controller | HouseController) -> None:
        super().__init__(clock)
        self.controller = controller
        self.link = link
        self.boilers: dict[str, Audience] = {}
        self.has_learned_on: Callable[[bool], bool] = lambda is_simulated: True
        self._timing = timing

        self._numbers = itertools.count()

        self._stop_by_s: float | None = None
        self._stalls: dict[Cause, Cause] = {}  # the link's last cause, if the fault was really ours
        self._left: Cause | None = None  # why a server was left after its scan had been decided
        self._endpoint: str | None = None  # the last one in use
        self._why_left = ""
        self._is_simulated = False

    def stop(self) -> None:
        """Drop Ready, and end once the DCS has taken the loops or its watchdog would have."""
        self.controller.stop()
        self._stop_by_s = self._stop_by_s or self.clock.now_s() + self._timing.dcs_watchdog_s

    async def run(self) -> None:
        cycle = Cycle(self.clock, self._timing.scan_s)
        try:
            while not self._is_done():
                self.link.tend()
                scan = await self._scan(await cycle.next())
                for name, audience in self.boilers.items():
                    audience.publish(scan._replace(decision=scan.decision.boilers[name]))
                self.publish(scan)
        finally:
            await self.link.close()
            self.post(Event("stopped", "info", {}))
            for audience in (*self.boilers.values(), self):
                audience.announce_posted()

    def _is_done(self) -> bool:
        return self._stop_by_s is not None and (self.controller.has_let_go or self.clock.now_s() > self._stop_by_s)

    async def _scan(self, tick: Tick) -> Scan:
        """Between two servers there is always a scan with none, so that the decision knows of the cut."""
        wall_s, decision, cause = self.clock.wall_s(), None, None
        if not self._left and self.link.choose():
            self._note_server()
            decision = await self._exchange(tick)
        if not decision:
            cause, self._left = self._left or self.link.cause, None
            decision = self.controller.fall_silent(cause := self._stalls.get(cause, cause), tick.dt_s)
        duration_s = self.clock.now_s() - tick.now_s
        timing = duration_s, tick.late_s, tick.skipped
        return Scan(next(self._numbers), wall_s, tick.now_s, decision, cause, *timing, self._is_simulated)

    async def _exchange(self, tick: Tick) -> Decision | None:
        """None if the link failed before anything was decided."""
        timing, decision = self._timing, None
        try:
            if tick.dt_s > timing.dcs_watchdog_s:
                raise TimeoutError("the DCS has stopped waiting")
            async with self.clock.timeout(timing.timeout_s):
                samples = await self.link.read()
                # After a SIGSTOP the reply and the timeout wake together, and the reply may win.
                if self.clock.now_s() - tick.now_s > timing.timeout_s:
                    raise TimeoutError("the readings were too old to act on")
                decision = self._decide(tick, samples)
                if decision.writes:
                    self.controller.refused(await self.link.write(decision.writes))
        except Exception as error:
            self.link.fail(error)
            self._left, self._why_left = self.link.cause, explain(error)
            self._stalls = {self._left: stall} if (stall := self._stall(tick)) else {}
        return decision

    def _note_server(self) -> None:
        if self._endpoint not in (None, self.link.endpoint):
            fields: dict[str, object] = {"from": self._endpoint, "to": self.link.endpoint, "cause": self._why_left}
            self.post(Event("changed_over", "warning", fields))
        self._endpoint = self.link.endpoint
        if self.link.gateway:
            self._is_simulated = self.link.gateway.session.is_simulated
            if not self.has_learned_on(self._is_simulated):
                self.controller.forget()

    def _stall(self, tick: Tick) -> Cause | None:
        """No link can make a scan begin late, or go on long after its own timeout."""
        timing, took_s = self._timing, self.clock.now_s() - tick.now_s
        if tick.dt_s > timing.dcs_watchdog_s or took_s > 2 * timing.timeout_s:
            return worded(STALLED, stalled_s=max(tick.dt_s, took_s))
        return None

    def _decide(self, tick: Tick, samples: dict[str, Sample]) -> Decision:
        """A fault of our own is no fault of the link's. Nothing is written, so the DCS sheds."""
        try:
            return self.controller.decide(tick.now_s, tick.dt_s, samples)
        except Exception as error:
            return self.controller.fall_silent(worded(SCAN_FAILED, error=where_and_what(error)), tick.dt_s)
