"""Conducts a supervised test from the terminal: the engineer's confirmation, then the service itself."""

import asyncio
import sys
from pathlib import Path
from typing import cast

from opcua_config.tags import Loop
from plantctl.assembly import CONTROL, Mode, assembled, require_fit_to_start
from plantctl.commission.supervised.supervisor import Plan, Result, Supervisor
from plantctl.common.events import Event
from plantctl.common.userio.errors import CheckFailed, InputError
from plantctl.common.userio.terminal import remark
from plantctl.runtime.clock import RealClock
from plantctl.runtime.scan import Scan
from plantctl.runtime.service import Service
from plantctl.runtime.state_folder import default_folder
from plantctl.settings import Configuration


def confirm(config: Configuration, plan: Plan[Result], what: str, already: bool) -> None:
    require_fit_to_start(config, writes=True)
    name = plan.loop.name
    remark(
        f"This WRITES to {config.settings.gateway}. Once the operator hands {name} over, it will {what}.\n"
        f"It aborts on Ctrl-C, bad quality, or a level more than {plan.level_limit_mm:g} mm from its setpoint."
    )
    if not already:
        print(f"Type {name} to go on: ", end="", file=sys.stderr, flush=True)
        if sys.stdin.readline().strip().casefold() != name.casefold():
            raise InputError("the test was not confirmed, and nothing was written")


def conduct(config: Configuration, plan: Plan[Result], folder: Path | None) -> Result:
    return asyncio.run(_conduct(config, plan, folder or default_folder(config.settings.endpoints)))


def supervised_mode(plan: Plan[Result]) -> Mode:
    return CONTROL._replace(name="test", controller=lambda config: Supervisor(config, plan))


async def _conduct(config: Configuration, plan: Plan[Result], folder: Path) -> Result:
    async with assembled(config, RealClock(), folder, supervised_mode(plan)) as service:
        supervisor = cast(Supervisor[Result], service.controller)
        service.observers.append(Narrator(service, supervisor, plan.loop))
        await service.run()
    if supervisor.result is None:
        raise CheckFailed(f"the test was aborted because {supervisor.aborted}. {plan.loop.name} is the DCS's.")
    return supervisor.result


class Narrator:
    """Says what the test is doing, cuts the link if it asks, and ends the service when it is over."""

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
        supervisor.endpoint = link.endpoint
        if (phase := supervisor.phase) != self._phase:
            self._phase = phase
            asks = {"action": f"ask the operator to hand over {self._loop.name}"} if phase == "waiting" else {}
            self._service.post(Event(f"test_{phase}", "info", {"loop": self._loop.name, **asks}))
            if phase == "over":
                self._service.stop()

    def on_event(self, wall_s: float, event: Event) -> None:
        """The log has them."""
