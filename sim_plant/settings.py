"""The plant file: one boiler, the mill around it, and the statistics of its load."""

import math
from collections.abc import Iterator, Mapping
from operator import attrgetter
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import ValidationError, ValidationInfo, model_validator

from opcua_config.house import AT_MOST_A_HOUSE, NAMED_APART, BoilerName
from opcua_config.site import SiteMap
from opcua_config.tags import TAGS
from plantctl.control.blocks import clamp
from plantctl.control.nameplate import (
    BOILER_1,
    WIDEST_MARGIN,
    Nameplate,
    Scale,
    completed,
)
from plantctl.control.signals import Loops
from plantctl.control.valve import RANGEABILITY, ValveCurve, share_at
from plantctl.settings import in_words
from plantctl.userio.errors import InputError, did_you_mean
from plantctl.userio.nested import changed, dotted, merged, plain, rounded, undotted
from plantctl.userio.terminal import remark
from plantctl.userio.toml_files import Section, toml_document, validate
from sim_plant.mill.actuators import pumped_kg_s
from sim_plant.mill.loads import LoadPattern
from sim_plant.mill.settings import Mill, OtherBoilers
from sim_plant.mill.start import steady_flows
from sim_plant.model.settings import BoilerSettings
from sim_plant.uncertainty import KEYS, Uncertainty

_SHIPPED = Path(__file__).parent / "model" / "boilers"
_MOST_STEAM_SHARE = 0.49  # of the drum, under the surface
_ALIKE = 1.5
_THREE_DIGITS = 0.005
_NEAR = 1.25  # of the boiler's own pressure, for a drum setpoint
_FOLLOWED_KPA = (200.0, 16_000.0)  # beyond these, the scaled mill leaves its keys' ranges
_PRESSURES = {"setpoints.drum_kPa", "setpoints.receiver_kPa", "safety_valve.opens_kPa", "safety_valve.full_kPa"}
_OF_EVERY_MEMBER = (
    *("setpoints.receiver_kPa", "receiver", "gateway"),
    *("blocks.remote_modes", "blocks.returns"),
)
_OF_THE_HEADER = (
    *_OF_EVERY_MEMBER,
    *("letdown_valve", "exhaust", "master", "existing.letdown_closes_pct_s"),
    *("blocks.letdown", "blocks.letdown_is_minimum", "blocks.needs_status"),
)
_NO_OTHERS = {
    "mill.other_boilers": OtherBoilers(0.0, 0.0, 0.0),
    "mill.firing.holds_header": False,
    "mill.feedwater.by_valve": False,
    "mill.instruments.level_transmitters": 1,
}
_IN_ORDER = (
    ("setpoints.receiver_kPa", "setpoints.drum_kPa"),
    ("setpoints.drum_kPa", "safety_valve.opens_kPa"),
    ("safety_valve.opens_kPa", "safety_valve.full_kPa"),
    ("firing.min_kg_s", "setpoints.steam_kg_s"),
    ("setpoints.steam_kg_s", "firing.max_kg_s"),
)


class PlantSettings(Section):
    """A lone boiler in its mill, or with `boilers` a header, whose own boiler is a copy that stands still."""

    name: str | None = None  # only in `boilers`
    boiler: BoilerSettings = BoilerSettings()
    mill: Mill = Mill()
    load: LoadPattern = LoadPattern()
    uncertainty: Uncertainty = Uncertainty()
    boilers: tuple["PlantSettings", ...] = ()

    @property
    def members(self) -> list["PlantSettings"]:
        """A house's boilers and then its header. The mean load is shared in proportion to each one's steam_kg_s."""
        mill, shared = self.mill, {f"mill.{key}": attrgetter(key)(self.mill) for key in _OF_EVERY_MEMBER}
        drawn_kg_s = self.load.mean_kg_s * mill.setpoints.receiver_kPa / mill.receiver.rated_kPa
        usual_kg_s = sum(one.mill.setpoints.steam_kg_s for one in self.boilers) or math.nan
        loading = {"mill.setpoints.steam_kg_s": (drawn_kg_s + mill.letdown_valve.duty_kg_s) / usual_kg_s}
        return [*(changed(one, shared | {"load": self.load}).times(loading) for one in self.boilers), self]

    def uncertain_values(self) -> dict[str, float]:
        """By dotted key, the factor by which each estimated value may be off, either way."""
        return {key: factor for name, key in KEYS.items() if (factor := getattr(self.uncertainty, name)) > 1.0}

    def times(self, factors: Mapping[str, float]) -> Self:
        """With the values at these dotted keys multiplied. Both ends of a pair are."""
        values = {key: _times(attrgetter(key)(self), factor) for key, factor in factors.items()}
        if longer := factors.get(KEYS["residence"]):  # steam that stays longer takes more room
            room_m3 = _MOST_STEAM_SHARE * self.boiler.drum_volume_m3
            steam_m3 = min(longer * self.boiler.astrom_bell.uncondensed_steam_m3, room_m3)
            values["boiler.astrom_bell.uncondensed_steam_m3"] = steam_m3
        return changed(self, values)

    @classmethod
    def derived_defaults(cls, table: dict[str, Any]) -> dict[str, Any]:
        """A mill that states no working pressure of its own works at the boiler's."""
        try:
            boiler_kPa = BoilerSettings.model_validate(table.get("boiler", {})).pressure_kPa
        except ValidationError:  # it is reported with the file's other problems
            return {}
        stated = dotted(mill) if isinstance(mill := table.get("mill"), dict) else {}
        if _PRESSURES & stated.keys() or not _FOLLOWED_KPA[0] <= boiler_kPa <= _FOLLOWED_KPA[1]:
            return {}
        values = scaled_keys(Mill(), Scale(pressure=boiler_kPa / Mill().setpoints.drum_kPa))
        return {"mill": changed(Mill(), values)} if values else {}

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        in_a_house = [
            f"{one.name}, at its share of load.mean_kg_s: {problem}"
            for one in self.members[:-1]
            for problem in _conflicts(one)
        ]
        if problems := in_a_house or list(_conflicts(self)):
            raise ValueError("; ".join(problems))
        return self


class _BoilerEntry(PlantSettings):
    name: BoilerName

    @model_validator(mode="before")
    @classmethod
    def _on_the_header(cls, table: Any, info: ValidationInfo) -> Any:
        for key in dotted(table) if isinstance(table, dict) else ():
            if is_the_headers(key) or key.startswith("boilers"):
                raise ValueError(f"{key} is the whole house's, so it goes above the first [[boilers]]")
        return merged({"mill": {"setpoints": {"receiver_kPa": info.context}}}, table)


class _Header(Section):
    mill: Mill = Mill()
    load: LoadPattern = LoadPattern()


class _Boilers(Section):
    boilers: Annotated[tuple[_BoilerEntry, ...], AT_MOST_A_HOUSE, NAMED_APART]


def is_the_headers(key: str) -> bool:
    return key.startswith(("load.", *(f"mill.{table}" for table in _OF_THE_HEADER)))


def plant_of(table: dict[str, Any], path: Path | None = None, text: str = "") -> PlantSettings:
    """From a plant file's tables."""
    if not table.get("boilers"):
        return validate(table, PlantSettings, path, text)
    above = {key: value for key, value in table.items() if key != "boilers"}
    for key in (key for key in dotted(above) if key.startswith(("boiler.", "mill.")) and not is_the_headers(key)):
        if key.split(".")[0] == "boiler" or key.split(".")[1] in Mill._fields:
            raise InputError(f"{key} is one boiler's, so it goes in a [[boilers]] table", path)
    header = validate(above, _Header, path, text)
    boilers = validate({"boilers": table["boilers"]}, _Boilers, path, text, header.mill.setpoints.receiver_kPa).boilers
    own = {f"mill.{key}": attrgetter(key)(header.mill) for key in _OF_THE_HEADER} | _NO_OTHERS
    widest = Uncertainty._make(map(max, zip(*(one.uncertainty for one in boilers), strict=True)))
    house = changed(boilers[0], own | {"name": None, "load": header.load, "uncertainty": widest})
    return validate(plain(house) | {"boilers": plain(boilers)}, PlantSettings, path)


def load_plant(path_or_name: str | Path | None) -> PlantSettings:
    """A user's plant file, a shipped plant by its name, or Boiler 1 in the reference mill."""
    if path_or_name is None:
        return PlantSettings()
    path = plant_file(path_or_name)
    document, text = toml_document(path)
    plant = plant_of(document, path, text)
    for one in plant.boilers or [plant]:
        drum_kPa, boiler_kPa = one.mill.setpoints.drum_kPa, one.boiler.pressure_kPa
        if not 1 / _NEAR < drum_kPa / boiler_kPa < _NEAR:
            remark(
                f"Warning: {path} describes {one.name or 'a boiler'} for {boiler_kPa:,.0f} kPa, and runs the drum at "
                f"{drum_kPa:,.0f} kPa. If that is not meant, set mill.setpoints.drum_kPa and the mill's other "
                "pressures."
            )
    return plant


def lone(plant: PlantSettings, path: str | Path | None) -> PlantSettings:
    if plant.boilers:
        raise InputError(
            "is a house, and this command takes one boiler. Run `sim-plant init` on a datasheet of that one alone", path
        )
    return plant


def plant_file(path_or_name: str | Path) -> Path:
    path, shipped = Path(path_or_name), {file.stem: file for file in _SHIPPED.glob("*.toml")}
    if not path.is_file() and str(path) in shipped:
        return shipped[str(path)]
    if not path.exists() and not path.suffix:
        raise InputError(f"is neither a file nor a shipped plant. {did_you_mean(str(path), shipped)}", path)
    return path


def scaled_keys(table: object, scale: Scale) -> dict[str, Any]:
    """By dotted key, the values that the scale moves."""
    factors = {key: (value, scale.factor(key)) for key, value in dotted(table).items()}
    return {key: _times(value, factor) for key, (value, factor) in factors.items() if factor != 1.0}


def _times(value: Any, factor: float) -> Any:
    return tuple(end * factor for end in value) if isinstance(value, list | tuple) else value * factor


def as_site(plant: PlantSettings, site: SiteMap) -> PlantSettings:
    """The plant behind the DCS that the site map describes."""
    if (names := [str(one.name) for one in plant.boilers]) != (mapped := [one.name for one in site.boilers]):
        raise InputError(f"the plant file has {in_words(names)}, but the site map has {in_words(mapped)}")
    plant = changed(plant, {"boilers": tuple(map(as_site, plant.boilers, site.boilers))})
    if "ExhaustPressure" in site.bindings and not plant.mill.exhaust.usual_kPa:
        raise InputError("the site map's ExhaustPressure needs a plant file with mill.exhaust")
    wanted = {
        "mill.blocks.remote_modes": (site.handshake == "remote-mode", 'handshake = "remote-mode"'),
        "mill.feedwater.by_valve": (site.feeds_by_valve, 'feedwater_output = "valve"'),
        "mill.blocks.letdown_is_minimum": (site.letdown_role == "minimum", ""),
        "mill.blocks.needs_status": (site.writes_statuses, ""),
        "mill.firing.holds_header": (site.firing_holds == "header", ""),
    }
    if plant.mill.firing.holds_header and "SteamFlowSetpoint" in site.bindings:
        raise InputError('the plant file\'s mill.firing.holds_header needs a site map with firing_holds = "header"')
    for key, (is_mapped, needs) in wanted.items():
        if needs and attrgetter(key)(plant) and not is_mapped:
            raise InputError(f"the plant file's {key} needs a site map with {needs}")
    listed = (number for number, name in enumerate(TAGS["DrumLevel"].channels, 1) if name in site.bindings)
    count = max([plant.mill.instruments.level_transmitters, *listed])
    plant = changed(plant, {"mill.instruments.level_transmitters": count})
    return changed(plant, {key: True for key, (is_mapped, _) in wanted.items() if is_mapped})


def nameplate_of(plant: PlantSettings) -> Nameplate:
    """A safety valve that is only the reference mill's, scaled, is kinder than a real one, and is not passed on."""
    mill = plant.mill
    drum_kPa, opens_kPa = mill.setpoints.drum_kPa, mill.safety_valve.opens_kPa
    nameplate = Nameplate(
        rated_steam_kg_s=mill.steam_valve.rated_kg_s,
        max_feed_kg_s=mill.feedwater.max_kg_s,
        drum_kPa=drum_kPa,
        dp_kPa=clamp(drum_kPa - mill.setpoints.receiver_kPa, 1.0, 5000.0),
        drum_area_m2=plant.boiler.drum_area_m2,
        level_trip_mm=mill.trip.level_mm,
        safety_valve_kPa=min(opens_kPa, (1.0 + WIDEST_MARGIN) * drum_kPa),
    )
    if math.isclose(opens_kPa / drum_kPa, BOILER_1.safety_valve_kPa / BOILER_1.drum_kPa, rel_tol=_THREE_DIGITS):
        return completed(nameplate, set(Nameplate._fields) - {"safety_valve_kPa"})
    return nameplate


def nameplates_of(plant: PlantSettings) -> tuple[Nameplate, dict[str, Nameplate]]:
    """As `load_site` takes them."""
    return nameplate_of(plant), {str(one.name): nameplate_of(one) for one in plant.boilers}


def is_of_size(plant: PlantSettings, nameplate: Nameplate) -> bool:
    """Whether the ranges and the tuning that follow from this nameplate will do for the plant."""
    pressure = plant.mill.setpoints.drum_kPa / nameplate.drum_kPa
    return plant.mill.feedwater.max_kg_s == nameplate.max_feed_kg_s and 1 / _ALIKE < pressure < _ALIKE


def _feed_conflicts(mill: Mill) -> Iterator[str]:
    feedwater, drum_kPa = mill.feedwater, mill.setpoints.drum_kPa
    if (feedwater.full_flow_kPa or feedwater.shutoff_kPa) and not 0 < feedwater.full_flow_kPa < feedwater.shutoff_kPa:
        yield "mill.feedwater.full_flow_kPa goes with shutoff_kPa, and must be below it"
        return
    needed_kg_s = max(flows.feedwater_kg_s for flows in steady_flows(mill))
    most_kg_s = min(pumped_kg_s(feedwater, drum_kPa, drum_kPa), feedwater.max_kg_s)
    if needed_kg_s >= most_kg_s:
        yield (
            "mill.setpoints.steam_kg_s must be below mill.feedwater.max_kg_s: with blowdown and the meters' errors "
            f"it takes {needed_kg_s:.3g} kg/s of feed, and at this drum pressure the pump gives {most_kg_s:.3g}"
        )


def _conflicts(plant: PlantSettings) -> Iterator[str]:
    for lower, higher in _IN_ORDER:
        if attrgetter(lower)(plant.mill) >= attrgetter(higher)(plant.mill):
            yield f"mill.{lower} must be below mill.{higher}"
    yield from _feed_conflicts(plant.mill)
    for name in Loops._fields:
        if (limits := getattr(plant.mill.blocks, name)).low >= min(limits.high, 100.0):
            yield f"mill.blocks.{name}.low must be below its high, and below 100"
    if (valve := plant.mill.letdown_valve).duty_kg_s and valve.duty_kg_s >= valve.rated_kg_s:
        yield "mill.letdown_valve.duty_kg_s must be below mill.letdown_valve.rated_kg_s"
    if any((exhaust := plant.mill.exhaust)[:2]) and not 0 < exhaust.usual_kPa < exhaust.highest_kPa:
        yield "mill.exhaust.usual_kPa goes with highest_kPa, and must be below it"
    if plant.load.moisture_limits_pct[0] > plant.load.moisture_limits_pct[1]:
        yield "load.moisture_limits_pct must go from low to high"


def valve_of(plant: PlantSettings) -> ValveCurve:
    """The controller's ΔP is from drum to receiver, so it spans a superheater too. That flattens the valve's curve."""
    valve, superheater = plant.mill.steam_valve, plant.boiler.superheater
    curve = ValveCurve(valve.rated_kg_s, valve.rated_dp_kPa, plant.boiler.pressure_kPa, valve.rangeability)
    if not superheater:
        return curve
    tubes_kPa = superheater.pressure_drop_kPa * (valve.rated_kg_s / superheater.rated_steam_kg_s) ** 2
    dp_kPa = valve.rated_dp_kPa + tubes_kPa
    half_open = math.sqrt(dp_kPa / (valve.rated_dp_kPa / share_at(curve, 50.0) ** 2 + tubes_kPa))
    rangeability = rounded((1 / half_open - 1) ** 2)  # of the curve that passes that share half open
    return curve._replace(rated_dp_kPa=dp_kPa, rangeability=clamp(rangeability, RANGEABILITY.low, RANGEABILITY.high))


def as_written(plant: PlantSettings) -> dict[str, Any]:
    """The inverse of `plant_of`."""
    if not plant.boilers:
        return dict(plain(plant))
    header, *boilers = (
        undotted({key: value for key, value in dotted(one).items() if is_the_headers(key) == (one is plant)})
        for one in (plant, *plant.boilers)
    )
    return header | {"boilers": [{key: one[key] for key in one if key != "boilers"} for one in boilers]}
