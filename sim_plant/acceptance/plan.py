"""A scenario fitted to the plant and the controller under test. Whatever cannot work is refused here, before a run."""

from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from pydantic import BaseModel

from opcua_config.site import SiteMap
from opcua_config.tags import TAGS
from plantctl.settings import Settings, require_fit, site_of
from plantctl.userio.errors import InputError
from plantctl.userio.nested import merged, plain
from plantctl.userio.terminal import remark
from plantctl.userio.toml_files import read_toml, validate
from sim_plant.acceptance.scenario import BUILT_IN, Scenario, Start
from sim_plant.events import CONTROLLER_ACTIONS
from sim_plant.mill.addresses import SERVERS
from sim_plant.mill.faults import OF_ONE_SERVER, fault_named
from sim_plant.mill.loads import read_load, steady_load
from sim_plant.mill.start import steady_start
from sim_plant.model.boiler import build
from sim_plant.operator import setpoint_named, with_setpoint
from sim_plant.plant import require_transmitter
from sim_plant.run import Run
from sim_plant.settings import PlantSettings, as_site
from sim_plant.sizes import sizes_of

Model = TypeVar("Model", bound=BaseModel)


class Plan(NamedTuple):
    name: str
    scenario: Scenario
    run: Run  # its site map is the controller's, which may not be the gateway's
    compared: Run | None
    is_real_time: bool
    skipped: str  # why it does not apply to this plant and controller


def with_watchdogs_compared(run: Run) -> Run:
    theirs_s, ours_s = run.plant.mill.gateway.watchdog_s, run.settings.timing.dcs_watchdog_s
    if theirs_s == ours_s:
        return run
    remark(f"Warning: the simulated DCS's watchdog is {theirs_s:g} s, but timing.dcs_watchdog_s is {ours_s:g} s.")
    said = f"The settings are for a watchdog of {ours_s:g} s, and the simulated DCS had one of {theirs_s:g} s."
    return run._replace(about=f"{run.about} {said}")


def needs_a_standby(run: Run) -> bool:
    return any(event.fault in OF_ONE_SERVER for event in run.events)


def plan_for(name: str, path: Path, given: Run, seed: int | None = None, is_outside: bool = False) -> Plan:
    """An outside controller is one that the bench does not start."""
    scenario = read_toml(path, Scenario, context=sizes_of(given.plant, given.config))
    start = scenario.start if seed is None else scenario.start.model_copy(update={"seed": seed})
    try:
        run = started(given, start, scenario.plant, path.parent)._replace(
            settings=retuned(given, scenario.tuning),
            site=_remapped(given, scenario.site_tags),
            events=tuple(event for _, event in scenario.timeline()),
        )
        _check_events(scenario, run.plant)
        compared = None
        if scenario.compare and scenario.compare.dcs_only:
            compared = run._replace(remote=(), events=tuple(event for event in run.events if event.do != "hand_over"))
        elif scenario.compare:
            compared = run._replace(
                settings=retuned(given, merged(scenario.tuning, scenario.compare.tuning), "compare.")
            )
    except InputError as error:
        raise InputError(str(error), path) from None
    is_real_time = scenario.clock == "wall" or needs_a_standby(run) or is_outside
    skipped = scenario.skip or _reason_to_skip(scenario, given.site, path, is_outside)
    return Plan(name, scenario, run, compared, is_real_time, skipped)


def started(given: Run, start: Start, plant_changes: dict[str, Any], folder: Path) -> Run:
    plant = as_site(_changed(given.plant, plant_changes, "plant."), given.site)
    if plant_changes:
        steady_start(plant.mill, build(plant.boiler))
    loads = {"steady": steady_load(plant.load), "swings": None}
    try:
        load = loads[start.load.casefold()] if start.load.casefold() in loads else read_load(folder / start.load)
    except InputError as error:
        raise InputError(f'start.load should be "steady", "swings" or a load file: {error}') from None
    return given._replace(plant=plant, load=load, seed=start.seed, remote=start.loops(given.site.loops))


def retuned(given: Run, tuning: dict[str, Any], prefix: str = "") -> Settings:
    if not tuning:
        return given.settings
    settings = _changed(given.settings, {"tuning": tuning}, prefix)
    try:
        require_fit(settings.tuning, given.config)
    except InputError as error:
        raise InputError(f"{prefix}{error}") from None
    return settings


def _remapped(given: Run, entries: dict[str, Any]) -> SiteMap:
    try:
        return site_of(given.site.with_entries(entries), given.settings.nameplate) if entries else given.site
    except InputError as error:
        raise InputError(f"site_tags: {error}") from None


def _changed(model: Model, changes: dict[str, Any], prefix: str) -> Model:
    try:
        return validate(merged(plain(model), changes), type(model))
    except InputError as error:
        raise InputError("\n".join(prefix + line for line in str(error).splitlines())) from None


def _check_events(scenario: Scenario, plant: PlantSettings) -> None:
    mill = plant.mill
    for number, event in scenario.timeline():
        try:
            if event.fault:
                require_transmitter(mill, fault_named(event.fault, event.target)[1])
            if event.value is not None:
                mill = with_setpoint(plant, mill, event.target, event.value)
        except InputError as error:
            raise InputError(f"event[{number}]: {error}") from None


def _reason_to_skip(scenario: Scenario, site: SiteMap, path: Path, is_outside: bool) -> str:
    loops = site.loops
    named = {*scenario.start.loops(loops), *(loop for event in scenario.event for loop in event.loops)}
    tags = [signal for expect in scenario.expect for signal in expect.signals(loops)]
    tags += [fault_named(event.fault, event.target)[1] for event in scenario.event if event.fault]
    named |= {loop for name in tags if name in TAGS and (loop := TAGS[name].loop)}
    if missing := sorted(named - set(loops)):
        return f"the site map has no {missing[0]} loop"
    moved = (setpoint_named(event.target) for event in scenario.event if event.do == "setpoint")
    if path.parent == BUILT_IN and (unread := [name for name in moved if name not in site.bindings]):
        return f"it moves {unread[0]}, which the site does not read from its DCS"
    if site.handshake != "heartbeat" and {"Heartbeat", "HeartbeatEcho"} & set(tags):
        return "the site has no heartbeat"
    if is_outside and any(event.do in CONTROLLER_ACTIONS for event in scenario.event):
        return "it stops the controller, which the bench cannot do to an outside one"
    if is_outside and any(tag in SERVERS for tag in tags):
        return "it needs a second server, which the bench cannot give to an outside controller"
    if is_outside and (scenario.tuning or scenario.site_tags or (scenario.compare and scenario.compare.tuning)):
        return "it changes the tuning or the site map, which the bench cannot do to an outside controller"
    return ""
