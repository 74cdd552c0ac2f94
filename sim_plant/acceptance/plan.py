"""A scenario fitted to the plant and the controller under test. Whatever cannot work is refused here, before a run."""

from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from pydantic import BaseModel

from opcua_config.site import SiteMap
from opcua_config.tags import TAGS
from plantctl.common.nested import merged, plain
from plantctl.common.userio.errors import InputError
from plantctl.common.userio.terminal import remark
from plantctl.common.userio.toml_files import read_toml, validate
from plantctl.settings import Configuration, Settings, configuration_of, require_fit, site_of
from sim_plant.acceptance.scenario import BUILT_IN, CONTROLLER_ACTIONS, Scenario, Start
from sim_plant.acceptance.sizes import Sizes, sizes_of
from sim_plant.hil.rig import Rig
from sim_plant.mill.fault_kinds import OF_ONE_SERVER, fault_named
from sim_plant.mill.loads import LoadBlock, generated_load, read_load, repeated, steady_load
from sim_plant.mill.places import SERVERS
from sim_plant.mill.start import steady_start
from sim_plant.model.boiler import build
from sim_plant.operator import setpoint_named, with_setpoint
from sim_plant.plant import require_transmitter
from sim_plant.settings import PlantSettings, as_site, load_plant
from sim_plant.sizing import settings_for
from sim_plant.study.runs import noise_by_tick

Model = TypeVar("Model", bound=BaseModel)


class Setup(NamedTuple):
    """What is under test."""

    plant: PlantSettings
    config: Configuration
    controller: str | None = "plantctl"  # the module to start, or None for an outside controller
    about: str = "as shipped"  # where the settings came from

    @property
    def sizes(self) -> Sizes:
        return sizes_of(self.plant, self.config.settings.timing, self.config.site)


class Conditions(NamedTuple):
    """All that one run starts from."""

    plant: PlantSettings
    config: Configuration  # the controller's, whose site map may not be the gateway's
    load: LoadBlock | None  # None: generated
    seed: int
    remote: tuple[str, ...]
    has_studys_noise: bool = False
    is_real_time: bool = False
    is_mistaken: bool = False  # so that a loop which is not handed over need not be Ready
    has_a_standby: bool = False

    def begin(self, rig: Rig) -> None:
        """It is time zero."""
        rig.play(repeated(self.load) if self.load else generated_load(self.plant.load, self.seed))
        rig.given_noise = noise_by_tick(self.seed) if self.has_studys_noise else iter(())


class Plan(NamedTuple):
    name: str
    scenario: Scenario
    conditions: Conditions
    compared: Conditions | None
    skipped: str  # why it does not apply to this setup


def setup_from(config: str | Path | None, settings_file: Path | None, controller: str | None = "plantctl") -> Setup:
    plant = load_plant(config)
    settings, about = settings_for(plant, settings_file)
    theirs_s, ours_s = plant.mill.gateway.watchdog_s, settings.timing.dcs_watchdog_s
    if controller and theirs_s != ours_s:
        remark(f"Warning: the simulated DCS's watchdog is {theirs_s:g} s, but timing.dcs_watchdog_s is {ours_s:g} s.")
        about += f". They are for a watchdog of {ours_s:g} s, and the simulated DCS had one of {theirs_s:g} s"
    return Setup(plant, configuration_of(settings, settings_file), controller, about)


def plan_for(name: str, path: Path, setup: Setup, seed: int | None = None) -> Plan:
    scenario = read_toml(path, Scenario, context=setup.sizes)
    start = scenario.start if seed is None else scenario.start.model_copy(update={"seed": seed})
    try:
        conditions = conditions_for(setup, start, scenario.plant, path.parent)
        settings = retuned(setup, scenario.tuning) if scenario.tuning else setup.config.settings
        site = _remapped(setup, scenario.site_tags) if scenario.site_tags else setup.config.site
        faults = {fault_named(event.fault, event.target)[0] for event in scenario.event if event.fault}
        has_a_standby = not faults.isdisjoint(OF_ONE_SERVER)
        conditions = conditions._replace(
            has_a_standby=has_a_standby,
            config=Configuration(settings, site),
            is_real_time=scenario.clock == "wall" or has_a_standby or not setup.controller,
            is_mistaken=bool(scenario.tuning or scenario.site_tags),
        )
        _check_events(scenario, conditions.plant)
        compared = None
        if scenario.compare:
            remote = () if scenario.compare.dcs_only else conditions.remote
            settings = retuned(setup, merged(scenario.tuning, scenario.compare.tuning), "compare.")
            compared = conditions._replace(config=Configuration(settings, site), remote=remote)
    except InputError as error:
        raise InputError(str(error), path) from None
    return Plan(name, scenario, conditions, compared, scenario.skip or _reason_to_skip(scenario, setup, path))


def conditions_for(setup: Setup, start: Start, plant_changes: dict[str, Any], folder: Path) -> Conditions:
    plant = as_site(_changed(setup.plant, plant_changes, "plant."), setup.config.site)
    if plant_changes:
        steady_start(plant.mill, build(plant.boiler))
    loads = {"steady": steady_load(plant.load), "swings": None}
    try:
        load = loads[start.load.casefold()] if start.load.casefold() in loads else read_load(folder / start.load)
    except InputError as error:
        raise InputError(f'start.load should be "steady", "swings" or a load file: {error}') from None
    return Conditions(
        plant, setup.config, load, start.seed, start.loops(setup.config.site.loops), start.noise == "study"
    )


def retuned(setup: Setup, tuning: dict[str, Any], prefix: str = "") -> Settings:
    settings = _changed(setup.config.settings, {"tuning": tuning}, prefix)
    try:
        require_fit(settings.tuning, setup.config)
    except InputError as error:
        raise InputError(f"{prefix}{error}") from None
    return settings


def _remapped(setup: Setup, entries: dict[str, Any]) -> SiteMap:
    try:
        return site_of(setup.config.site.with_entries(entries), setup.config.settings.nameplate)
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


def _reason_to_skip(scenario: Scenario, setup: Setup, path: Path) -> str:
    loops = setup.config.site.loops
    named = {*scenario.start.loops(loops), *(loop for event in scenario.event for loop in event.loops)}
    tags = [signal for expect in scenario.expect for signal in expect.signals(loops)]
    tags += [fault_named(event.fault, event.target)[1] for event in scenario.event if event.fault]
    named |= {loop for name in tags if name in TAGS and (loop := TAGS[name].loop)}
    if missing := sorted(named - set(loops)):
        return f"the site map has no {missing[0]} loop"
    moved = (setpoint_named(event.target) for event in scenario.event if event.do == "setpoint")
    if path.parent == BUILT_IN and (unread := [name for name in moved if name not in setup.config.site.bindings]):
        return f"it moves {unread[0]}, which the site does not read from its DCS"
    if setup.config.site.handshake != "heartbeat" and {"Heartbeat", "HeartbeatEcho"} & set(tags):
        return "the site has no heartbeat"
    if not setup.controller and any(event.do in CONTROLLER_ACTIONS for event in scenario.event):
        return "it stops the controller, which the bench cannot do to an outside one"
    if not setup.controller and any(tag in SERVERS for tag in tags):
        return "it needs a second server, which the bench cannot give to an outside controller"
    if not setup.controller and (
        scenario.tuning or scenario.site_tags or (scenario.compare and scenario.compare.tuning)
    ):
        return "it changes the tuning or the site map, which the bench cannot do to an outside controller"
    return ""
