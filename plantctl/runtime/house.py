"""The decisions of a house's members as one, so that they share a session, a Read and a Write."""

from collections.abc import Callable, Mapping

from opcua_config.tags import TAGS
from plantctl.control.events import Cause
from plantctl.control.house import tell_boiler, tell_header
from plantctl.runtime.controller import Controller
from plantctl.runtime.scan import Decision, Sample
from plantctl.settings import Configuration


class HouseController:
    def __init__(self, config: Configuration, new_controller: Callable[[Configuration], Controller]) -> None:
        *boilers, header = config.members
        self.header = new_controller(header)
        self.boilers = {one.site.name: new_controller(one) for one in boilers}
        self._members = members_of(self)
        self._names = {one.site.name: {tag: one.site.qualified(tag) for tag in one.site.bindings} for one in boilers}

    @property
    def has_let_go(self) -> bool:
        return all(one.has_let_go for one in self._members)

    def stop(self) -> None:
        for one in self._members:
            one.stop()

    def forget(self) -> None:
        for one in self._members:
            one.forget()

    def refused(self, refusals: Mapping[str, str]) -> None:
        """Only the member that wrote a tag lets go for it."""
        for name, boiler in self.boilers.items():
            boiler.refused({tag: refusals[full] for tag, full in self._names[name].items() if full in refusals})
        self.header.refused({tag: reason for tag, reason in refusals.items() if tag in TAGS})

    def decide(self, now_s: float, dt_s: float, samples: dict[str, Sample]) -> Decision:
        header, decisions, writes = self.header, {}, dict[str, float]()
        for name, boiler in self.boilers.items():
            names = self._names[name]
            tell_boiler(boiler.house, header.setup.terms, header.state)
            decisions[name] = boiler.decide(now_s, dt_s, {tag: samples[full] for tag, full in names.items()})
            tell_header(header.house, boiler.setup.terms, boiler.state)
            writes |= {names[tag]: value for tag, value in decisions[name].writes.items()}
        own = header.decide(now_s, dt_s, samples)  # last, and so is its heartbeat
        is_silent = any(one.is_silent for one in self._members)
        return own._replace(writes={} if is_silent else writes | own.writes, boilers=decisions)

    def fall_silent(self, cause: Cause, dt_s: float) -> Decision:
        decisions = {name: boiler.fall_silent(cause, dt_s) for name, boiler in self.boilers.items()}
        return self.header.fall_silent(cause, dt_s)._replace(boilers=decisions)


def controller_for(
    config: Configuration, new_controller: Callable[[Configuration], Controller]
) -> Controller | HouseController:
    return HouseController(config, new_controller) if config.site.boilers else new_controller(config)


def members_of(controller: Controller | HouseController) -> list[Controller]:
    """In the order of the configuration's."""
    return [controller] if isinstance(controller, Controller) else [*controller.boilers.values(), controller.header]
