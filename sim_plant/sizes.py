"""Figures that follow the plant, such as "25% of usual steam" or "watchdog + 0.5 s". They are sums, never code."""

import re
from functools import cache
from typing import Annotated, Any, NamedTuple

from pydantic import BeforeValidator, Field, ValidationInfo

from opcua_config.site import SiteMap
from plantctl.control.nameplate import scale_of
from plantctl.settings import Configuration, Settings
from plantctl.userio.errors import InputError, one_of
from plantctl.userio.nested import rounded
from sim_plant.mill.actuators import opening_pct_passing
from sim_plant.mill.loads import LoadPattern
from sim_plant.mill.settings import TICK_S, Feedwater, Gateway
from sim_plant.model.steam import saturation
from sim_plant.model.tabulate import saturation_table
from sim_plant.settings import PlantSettings, nameplate_of

_LONGEST_TEXT = 200
_UNITS = {unit.casefold(): unit for unit in ("s", "mm", "kPa", "kg/s", "kg", "%")}
_SIGN = re.compile(r"(\+|(?<!\S)[-−])")  # a minus follows a space, so that a name may be typed with hyphens
_TERM = re.compile(
    r"(?:(?P<number>\d+(?:\.\d+)?) ?(?P<how>% ?of |s of |% per s of |[x×*] ?)?)?(?:the )?(?P<name>[^\d.].*)", re.I
)
_OF_UNITS = {"s of": ("kg/s", "kg"), "% per s of": ("s", "%")}  # of the size, and of the product
_EXAMPLES = 'write a number without quotes, or a sum such as "25% of usual steam" or "2 x watchdog + 0.5 s"'


class Size(NamedTuple):
    value: float
    unit: str


class Sizes(NamedTuple):
    named: dict[str, Size]
    water_kg_mm: float  # in the drum, at its centre line
    feedwater: Feedwater

    def worked_out(self, given: Any, unit: str) -> Any:
        """Text becomes a number in `unit`. Anything else is left for the key's own checks."""
        return self.figure(given, unit).value if isinstance(given, str) else given

    def figure(self, text: str, unit: str | None = None) -> Size:
        """In `unit`, or else in that of its first term."""
        if len(text) > _LONGEST_TEXT:
            raise InputError(f"it is longer than {_LONGEST_TEXT} characters")
        signed = _signed(" ".join(text.split()))
        if all(_plain_term(words) for _, words in signed):
            raise InputError(f"it names no size of the plant: {_EXAMPLES}")
        total = 0.0
        for sign, words in signed:
            term = _plain_term(words) or self._relative_term(words, unit)
            unit = term.unit if unit is None else unit
            if term.unit != unit:
                raise InputError(f"{words!r} is in {term.unit}, but this takes {unit or 'a plain number'}")
            total += sign * term.value
        return Size(round(total, 6), str(unit))

    def pump_loss_pct(self, lost_kg_s: float) -> float:
        """The size of a `weak_pump` fault, which holds back the feed's actuator."""
        left = 1 - lost_kg_s / self.feedwater.max_kg_s
        is_curved = self.feedwater.by_valve and left > 0
        return round(100 - (opening_pct_passing(self.feedwater, left) if is_curved else 100 * left), 1)

    def _relative_term(self, words: str, wanted: str | None) -> Size:
        """A share has three digits, as a person would state it."""
        term = _TERM.fullmatch(words)
        if not term or bool(term["number"]) != bool(term["how"]):
            raise InputError(f"{words!r} cannot be read: {_EXAMPLES}")
        size = self.named[one_of(self.named, term["name"].replace("Δ", "d"), "a size of the plant")]
        if not term["how"]:
            return size
        how = term["how"].strip().casefold()
        needed, unit = _OF_UNITS.get(how, (size.unit, size.unit))
        if size.unit != needed:
            raise InputError(f"{words!r} needs a size in {needed}")
        value = float(term["number"]) * size.value / (100 if how in ("% of", "%of") else 1)
        if (unit, wanted) == ("kg", "mm"):
            value, unit = value / self.water_kg_mm, "mm"
        return Size(rounded(value), unit)


def sizes_of(plant: PlantSettings, config: Configuration) -> Sizes:
    mill, nameplate, timing, site = plant.mill, nameplate_of(plant), config.settings.timing, config.site
    usual_kg_s, letdown, watchdog_s = mill.setpoints.steam_kg_s, mill.letdown_valve, mill.gateway.watchdog_s
    if mill.gateway == Gateway():  # the plant file says nothing of the gateway, so the settings may
        watchdog_s = max(watchdog_s, timing.dcs_watchdog_s)
    water_kg_mm = float(saturation(saturation_table(), nameplate.drum_kPa * 1e3).water_density) / 1e3
    water_kg_mm *= nameplate.drum_area_m2
    scan_s = max(timing.scan_s, TICK_S)
    round_trip_s = mill.gateway.delay_s + mill.gateway.update_s + scan_s  # in which a block asks us to initialise
    has_statuses = any(site.loop(name).applied_status in site.bindings for name in site.loops)
    named = {
        "rated steam": Size(nameplate.rated_steam_kg_s, "kg/s"),
        "usual steam": Size(usual_kg_s, "kg/s"),
        "all steam": Size(plant.load.mean_kg_s + letdown.duty_kg_s if plant.name else usual_kg_s, "kg/s"),
        "largest swing": Size(_largest_swing_kg_s(plant), "kg/s"),
        "max feed": Size(nameplate.max_feed_kg_s, "kg/s"),
        "drum pressure": Size(nameplate.drum_kPa, "kPa"),
        "usual dP": Size(nameplate.dp_kPa, "kPa"),
        "level trip": Size(nameplate.level_trip_mm, "mm"),
        "time to trip": Size(round(nameplate.level_trip_mm * water_kg_mm / usual_kg_s, 1), "s"),
        "usual let-down": Size(letdown.duty_kg_s and round(100 * letdown.duty_kg_s / letdown.rated_kg_s, 1), "%"),
        "watchdog": Size(watchdog_s, "s"),
        "shed time": Size(watchdog_s if site.handshake == "remote-mode" else 0.0, "s"),
        "scan": Size(scan_s, "s"),
        "grant time": Size(scan_s + round_trip_s * has_statuses, "s"),
    }
    return Sizes(named, water_kg_mm, mill.feedwater._replace(by_valve=site.feeds_by_valve))


def _largest_swing_kg_s(plant: PlantSettings) -> float:
    """A plant file that says nothing of its crushers has the reference mill's, by its rating."""
    usual_kg_s, swing_kg_s = max(LoadPattern().pulse_kg_s), max(plant.load.pulse_kg_s)
    if swing_kg_s in (0.0, usual_kg_s):
        return round(usual_kg_s * scale_of(nameplate_of(plant)).flow, 3)
    return swing_kg_s


def sizes_in(info: ValidationInfo) -> Sizes:
    """Those with which a file is being read."""
    return info.context or _of_boiler_1()


@cache
def _of_boiler_1() -> Sizes:
    return sizes_of(PlantSettings(), Configuration(Settings(), SiteMap()))


def _signed(text: str) -> list[tuple[int, str]]:
    first, *rest = _SIGN.split(text)
    later = [(1 if sign == "+" else -1, words.strip()) for sign, words in zip(rest[::2], rest[1::2], strict=True)]
    return [(1, first.strip()), *later] if first else later


def _plain_term(words: str) -> Size | None:
    term = _TERM.fullmatch(words)
    if term and term["number"] and not term["how"] and (unit := _UNITS.get(term["name"].casefold())):
        return Size(float(term["number"]), unit)
    return None


LONGEST_S = 21_600.0


Number = Annotated[float, Field(strict=True, ge=-1e12, le=1e12)]


Time = Annotated[
    float,
    Field(strict=True, ge=0, le=LONGEST_S),
    BeforeValidator(lambda given, info: sizes_in(info).worked_out(given, "s")),
]
