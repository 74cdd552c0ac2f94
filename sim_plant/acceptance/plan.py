"""A scenario fitted to the plant and the controller under test. Whatever cannot work is refused here, before a run."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from pydantic import BaseModel

from opcua_config.house import said_of
from opcua_config.site import SiteMap
from opcua_config.tags import HEADERS_LOOPS, LOOPS, TAGS
from plantctl.settings import Configuration, Settings, member_named, nameplates_of, require_fit, site_of
from plantctl.userio.errors import InputError, did_you_mean
from plantctl.userio.nested import changed, dotted, merged, plain, undotted
from plantctl.userio.terminal import remark
from plantctl.userio.toml_files import toml_document, validate
from sim_plant.acceptance.scenario import BUILT_IN, Scenario, Start
from sim_plant.events import CONTROLLER_ACTIONS, Event
from sim_plant.mill.addresses import SERVERS
from sim_plant.mill.faults import OF_ONE_SERVER, fault_named
from sim_plant.mill.loads import read_load, steady_load
from sim_plant.mill.start import steady_start
from sim_plant.model.boiler import build
from sim_plant.operator import setpoint_named, with_setpoint
from sim_plant.plant import require_transmitter
from sim_plant.run import Run
from sim_plant.settings import PlantSettings, as_site, is_the_headers
from sim_plant.sizes import sizes_of

Model = TypeVar("Model", bound=BaseModel)


class Plan(NamedTuple):
    name: str
    scenario: Scenario
    run: Run  # its site map is the controller's, which may not be the gateway's
    compared: Run | None
    is_real_time: bool
    skipped: str  # why it does not apply to this plant and controller
    boiler: str = ""  # of a house: the one under test

    @property
    def under_test(self) -> Run:
        return boiler_of(self.run, self.boiler)

    @property
    def loops(self) -> tuple[str, ...]:
        """Its own and its header's."""
        return tuple(name for name in LOOPS if name in (*self.run.site.loops, *self.under_test.site.loops))

    @property
    def starred(self) -> tuple[str, ...]:
        """What "*" stands for. In a house, a boiler's trip does not shed the header's loop."""
        is_own = self.boiler and any(event.do == "trip" for event in self.run.events)
        return self.under_test.site.loops if is_own else self.loops


def boiler_of(run: Run, name: str) -> Run:
    """With the header's let-down valve. Without a name, it is the first."""
    boiler = next(one for one in run.boilers if name in ("", one.site.name))
    return changed(boiler, {"plant.mill.letdown_valve": run.plant.mill.letdown_valve})


def plans_for(files: Mapping[str, Path], given: Run, seed: int | None, is_outside: bool, boiler: str) -> list[Plan]:
    """In a house each scenario is run on every boiler that has a loop of ours, unless it or `boiler` names one."""
    names = [site.name for site in given.site.boilers]
    wanted = [member_named(names, boiler)] if boiler else [site.name for site in given.site.boilers if site.loops]
    plans = (
        plan_for(name, path, given, seed, is_outside, one) for one in wanted or [""] for name, path in files.items()
    )
    return list({plan.name: plan for plan in plans}.values())


def with_watchdogs_compared(run: Run) -> Run:
    theirs_s, ours_s = run.plant.mill.gateway.watchdog_s, run.settings.timing.dcs_watchdog_s
    if theirs_s == ours_s:
        return run
    remark(f"Warning: the simulated DCS's watchdog is {theirs_s:g} s, but timing.dcs_watchdog_s is {ours_s:g} s.")
    said = f"The settings are for a watchdog of {ours_s:g} s, and the simulated DCS had one of {theirs_s:g} s."
    return run._replace(about=f"{run.about} {said}")


def needs_a_standby(run: Run) -> bool:
    return any(event.fault in OF_ONE_SERVER for event in run.events)


def plan_for(
    name: str, path: Path, given: Run, seed: int | None = None, is_outside: bool = False, boiler: str = ""
) -> Plan:
    """An outside controller is one that the bench does not start."""
    scenario, boiler = _read_for(path, given, boiler)
    start = scenario.start if seed is None else scenario.start.model_copy(update={"seed": seed})
    try:
        run, members = given, [site.member for site in given.site.members]
        for member, changes in [
            *((member_named(members, word), one) for word, one in scenario.members.items()),
            (boiler, scenario),
        ]:
            plant, settings = replanted(run, changes.plant, member), retuned(run, changes.tuning, member)
            run = run._replace(plant=plant, settings=settings, site=_remapped(run, changes.site_tags, member))
        events = [_for_boiler(event, boiler, members) for _, event in scenario.timeline()]
        run = started(run, start, path.parent)._replace(events=tuple(events))
        _check_events(scenario, run)
        compared = None
        if scenario.compare and scenario.compare.dcs_only:
            compared = with_the_dcs_alone(run)
        elif scenario.compare:
            compared = run._replace(settings=retuned(run, scenario.compare.tuning, boiler, "compare."))
    except InputError as error:
        raise InputError(str(error), path) from None
    is_real_time = scenario.clock == "wall" or needs_a_standby(run) or is_outside
    plan = Plan(said_of(boiler, name), scenario, run, compared, is_real_time, "", boiler)
    return plan._replace(skipped=scenario.skip or _reason_to_skip(plan, path, is_outside))


def with_the_dcs_alone(run: Run) -> Run:
    return run._replace(remote=(), events=tuple(event for event in run.events if event.do != "hand_over"))


def _read_for(path: Path, given: Run, boiler: str) -> tuple[Scenario, str]:
    """At the sizes of the boiler under test, whose name is returned too."""
    document, text = toml_document(path)
    if isinstance(word := document.get("boiler"), str):
        try:
            boiler = member_named([site.name for site in given.site.boilers], word)
        except InputError as error:
            raise InputError(f"boiler: {error}", path) from None
    own = boiler_of(given, boiler)
    return validate(document, Scenario, path, text, sizes_of(own.plant, own.config)), own.site.name


def _for_boiler(event: Event, boiler: str, members: list[str]) -> Event:
    whose = member_named(members, event.boiler) if event.boiler else boiler * event.needs_a_boiler
    return event.model_copy(update={"boiler": whose}) if whose else event


def replanted(given: Run, changes: dict[str, Any], member: str = "") -> PlantSettings:
    if not changes:
        return given.plant
    shared = {key: value for key, value in dotted(changes).items() if is_the_headers(key)}
    own = {key: value for key, value in dotted(changes).items() if key not in shared}
    plant = _changed(
        _changed(given.plant, undotted(own), "plant.", member) if member else given.plant,
        undotted(shared) if member else changes,
        "plant.",
    )
    for one in (plant := as_site(plant, given.site)).members:
        steady_start(one.mill, build(one.boiler))
    return plant


def started(given: Run, start: Start, folder: Path) -> Run:
    loads = {"steady": steady_load(given.plant.load), "swings": None}
    try:
        load = loads[start.load.casefold()] if start.load.casefold() in loads else read_load(folder / start.load)
    except InputError as error:
        raise InputError(f'start.load should be "steady", "swings" or a load file: {error}') from None
    known = given.site.qualified_loops
    for name in (name for name in start.remote if "." in name and name not in known):
        raise InputError(f"start.remote: {name} is not a loop of this site. {did_you_mean(name, known)}")
    return given._replace(load=load, seed=start.seed, remote=start.loops(given.site.all_loops))


def retuned(given: Run, tuning: dict[str, Any], member: str = "", prefix: str = "") -> Settings:
    if not tuning:
        return given.settings
    settings = _changed(given.settings, {"tuning": tuning}, prefix, member)
    try:
        for one in Configuration(settings, given.site).members:
            require_fit(one.settings.tuning, one)
    except InputError as error:
        raise InputError(f"{prefix}{error}") from None
    return settings


def _remapped(given: Run, entries: dict[str, Any], member: str) -> SiteMap:
    try:
        return (
            site_of(given.site.with_entries(entries, member), *nameplates_of(given.settings)) if entries else given.site
        )
    except InputError as error:
        raise InputError(f"site_tags: {error}") from None


def _changed(model: Model, changes: dict[str, Any], prefix: str, member: str = "") -> Model:
    table = plain(model)
    owner = next((one for one in table["boilers"] if one["name"] == member), table)
    owner.update(merged(owner, changes))
    try:
        return validate(table, type(model))
    except InputError as error:
        raise InputError("\n".join(prefix + line for line in str(error).splitlines())) from None


def _check_events(scenario: Scenario, run: Run) -> None:
    plants = {site.member: plant for site, plant in zip(run.site.members, run.plant.members, strict=True)}
    for (number, _), event in zip(scenario.timeline(), run.events, strict=True):
        plant = plants[whose := event.boiler if event.needs_a_boiler else run.site.member]
        try:
            if event.fault:
                require_transmitter(plant.mill, fault_named(event.fault, event.target)[1])
            if event.value is not None:
                plants[whose] = changed(plant, {"mill": with_setpoint(plant, plant.mill, event.target, event.value)})
        except InputError as error:
            raise InputError(f"event[{number}]: {error}") from None


def _reason_to_skip(plan: Plan, path: Path, is_outside: bool) -> str:
    scenario, site, loops = plan.scenario, plan.under_test.site, plan.loops
    events = [event for event in plan.run.events if event.boiler in ("", plan.boiler)]
    named = {
        *(name for name in scenario.start.loops(loops) if name in LOOPS),
        *(loop for event in events for loop in event.loops),
    }
    tags = [signal for expect in scenario.expect for signal in expect.signals(loops)]
    tags += [fault_named(event.fault, event.target)[1] for event in events if event.fault]
    named |= {loop for name in tags if name in TAGS and (loop := TAGS[name].loop)}
    if missing := sorted(named - set(loops)):
        return f"the site map has no {missing[0]} loop"
    moved = (setpoint_named(event.target) for event in events if event.do == "setpoint")
    if path.parent == BUILT_IN and (unread := [name for name in moved if name not in site.bindings]):
        return f"it moves {unread[0]}, which the site does not read from its DCS"
    if path.parent == BUILT_IN and plan.boiler and plan.run.remote == HEADERS_LOOPS:
        return "in a house, the let-down valve follows only boilers that have a loop in remote"
    if site.handshake != "heartbeat" and {"Heartbeat", "HeartbeatEcho"} & set(tags):
        return "the site has no heartbeat"
    if is_outside and any(event.do in CONTROLLER_ACTIONS for event in scenario.event):
        return "it stops the controller, which the bench cannot do to an outside one"
    if is_outside and any(tag in SERVERS for tag in tags):
        return "it needs a second server, which the bench cannot give to an outside controller"
    if is_outside and (scenario.changes_the_controller or (scenario.compare and scenario.compare.tuning)):
        return "it changes the tuning or the site map, which the bench cannot do to an outside controller"
    return ""
