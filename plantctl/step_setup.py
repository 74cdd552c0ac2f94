"""From the settings and the site map to the `Setup` that `step` is given."""

import math

from opcua_config.binding import Binding
from opcua_config.site import SiteMap
from plantctl.control import tags
from plantctl.control.guard import GuardSetup
from plantctl.control.handover.following import Wire
from plantctl.control.handover.phases import SHADOW, STYLES, Terms
from plantctl.control.inputs.screening import Believable
from plantctl.control.monitors.valves import ValveLimits
from plantctl.control.monitors.water import WaterLimits
from plantctl.control.outputs import Roles
from plantctl.control.program import Setup
from plantctl.control.setpoints import LoadSetup
from plantctl.control.signals import BOILER, HEADER, LONE
from plantctl.control.strategy import LAWS
from plantctl.control.tuning import valves_of
from plantctl.settings import Configuration, Settings, Timing

_SLACK_JUMPS_PER_S = 0.25
_SLACK_OF_APPLIED = 0.006  # of its range
_SLACK_COUNTS = 2.0


def setup_of(config: Configuration, is_shadow: bool = False) -> Setup:
    alarms, site = config.settings.alarms, config.site
    return Setup(
        laws=LAWS.index(config.settings.laws),
        believable=_believable_of(site, config.settings.timing.scan_s),
        terms=_terms_of(site, config.settings.timing, is_shadow),
        guard=GuardSetup(
            config.settings.nameplate,
            valves_of(config.settings.tuning),
            site.feeds_by_valve,
            level_ride_s=config.settings.timing.level_ride_s,
            highest_receiver_kPa=config.settings.highest_receiver_kPa,
        ),
        water=WaterLimits._make(getattr(alarms, key) for key in WaterLimits._fields),
        valves=ValveLimits._make(getattr(alarms, key) for key in ValveLimits._fields),
        roles=Roles(site.feeds_by_valve, site.letdown_role == "minimum"),
        load=LoadSetup("SteamFlowSetpoint" not in site.bindings, site.constants.get("SteamFlowSetpoint", 0.0)),
    )


def _terms_of(site: SiteMap, timing: Timing, is_shadow: bool) -> Terms:
    return Terms(
        style=SHADOW if is_shadow else STYLES.index(site.handshake),
        listed=tuple(name in site.bindings or name in _constants_of(site) for name in tags.NAMES),
        wires=tuple(_wire_of(site, name) for name in tags.LOOP_NAMES),
        heartbeat_modulus=site.heartbeat_modulus,
        part=HEADER if site.boilers else BOILER if site.name else LONE,
        letdown_is_minimum=site.letdown_role == "minimum",
        **{key: float(value) for key, value in timing._asdict().items() if key in Terms._fields},
    )


def _constants_of(site: SiteMap) -> dict[str, float]:
    return site.constants | ({"Tripped": 0.0} if site.boilers else {})  # a header cannot trip


def _wire_of(site: SiteMap, name: str) -> Wire:
    if name not in site.loops:
        return Wire(0.0, 0.0, 0.0)
    command, applied = site.bindings[site.loop(name).command], site.bindings[site.loop(name).applied]
    return Wire(float(command.low), float(command.high), max(command.resolution, applied.resolution))


def _believable_of(site: SiteMap, scan_s: float) -> Believable:
    """A constant was checked as it was read. A tag that the site lacks never has a value."""
    rows = []
    for name, anything in zip(tags.NAMES, zip(*Believable(), strict=True), strict=True):
        if (binding := site.bindings.get(name)) is None:
            rows.append((*anything[:-1], _constants_of(site).get(name, math.nan)))
            continue
        low, high = binding.believable
        max_jump = float(binding.max_jump or high - low)
        slack = _slack_of(site, binding, max_jump, scan_s)
        rows.append((low, high, max_jump, slack, float(binding.frozen_after_s or 0), math.nan))
    return Believable(*zip(*rows, strict=True))


def _slack_of(site: SiteMap, binding: Binding, max_jump: float, scan_s: float) -> float:
    """The change that is believed at its first read, where waiting for a second would slow a loop."""
    if binding.tag.is_transmitter:
        return _SLACK_JUMPS_PER_S * max_jump * scan_s
    if binding.tag.name.endswith(".Applied"):
        return _SLACK_OF_APPLIED * binding.span
    if binding.tag.name == "HeartbeatEcho" and site.heartbeat_modulus > 2:
        return _SLACK_COUNTS
    return max_jump if binding.tag.name == "DcsTick" else 0.0


DEFAULT_SETUP = setup_of(Configuration(Settings(), SiteMap()))
