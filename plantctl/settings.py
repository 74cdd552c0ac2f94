"""The service's settings file, and the site map that it names."""

import os
import re
from collections.abc import Collection, Mapping, Sequence
from operator import attrgetter
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import BaseModel, Field, ValidationError, ValidationInfo, field_validator, model_validator

from opcua_config.certificates import is_loopback
from opcua_config.house import AT_MOST_A_HOUSE, NAMED_APART, BoilerName, entries_with, said_of
from opcua_config.security_settings import Security, Server, check_endpoint, servers_of
from opcua_config.site import SiteMap
from opcua_config.tags import FEED_VALVE, HEADERS_LOOPS, TAG_OF_SIGNAL
from plantctl.control import tags
from plantctl.control.monitors import steam_path
from plantctl.control.nameplate import (
    BOILER_1,
    HEADERS_LIMITS,
    PRESSURE_LIMITS,
    Nameplate,
    Scale,
    completed,
    contradictions,
    has_boiler_1s_size,
    scale_of,
    scaled,
)
from plantctl.control.ranges import Within
from plantctl.control.signals import Signals
from plantctl.control.tuning import REFINEMENT_KEYS, Tuning, conflicts
from plantctl.control.vetting import Load, objections, rated_load
from plantctl.defaults import QUICK_SCAN_S, default_tag_limits, default_tuning
from plantctl.display_units import Units, UnitSettings
from plantctl.userio.errors import InputError, bare, one_of
from plantctl.userio.files import read_text
from plantctl.userio.nested import changed, dotted, merged, plain
from plantctl.userio.toml_files import SIZE_LIMIT_BYTES, Model, Section, read_toml, toml_document, validate

DEFAULT_ENDPOINT = "opc.tcp://127.0.0.1:4840"
MISSED_LIMITS = "IT MISSES ITS LIMITS ON: "

# The scan's fields, by their names in the tag list.
SIGNAL_TAGS: Signals[str] = Signals._make(TAG_OF_SIGNAL[signal] for signal in Signals._fields)
PATH_TAGS = tuple(tags.NAMES[tag] for tag in steam_path.TAGS)
_AGREES = 1.5  # times, between two sizes of one boiler
_USUAL_DRUM_RANGE_KPA = SiteMap().bindings["DrumPressure"].high


class Timing(NamedTuple):
    scan_s: Annotated[float, Within(0.005, 5.0, "The scan period")] = QUICK_SCAN_S
    timeout_s: Annotated[float, Within(0.05, 30.0, "The longest that a scan's Read and Write may take")] = 1.0
    dcs_watchdog_s: Annotated[float, Within(0.5, 60.0, "How long our silence takes to shed a loop")] = 3.0
    echo_timeout_s: Annotated[float, Within(0.2, 60.0, "The oldest that the DCS's answer may be")] = 2.7
    ride_through_s: Annotated[float, Within(0.0, 60.0, "How long a bad signal is held before it is lost")] = 2.3
    level_ride_s: Annotated[float, Within(0.0, 3600.0, "How long the water balance may stand in for the level")] = (
        3600.0
    )
    heal_s: Annotated[float, Within(0.1, 600.0, "How long all must be well before Ready returns")] = 1.0
    max_age_s: Annotated[float, Within(0.0, 5.0, "The oldest cached value that the server may answer with")] = 0.1
    connect_timeout_s: Annotated[float, Within(0.1, 120.0, "The longest that one step of connecting may take")] = 4.0
    retry_s: Annotated[float, Within(0.01, 600.0, "The pause between two tries")] = 0.5
    session_timeout_s: Annotated[float, Within(1.0, 3600.0, "When the server may drop a silent session")] = 5.0
    channel_lifetime_s: Annotated[float, Within(1.0, 86400.0, "How often the channel's keys change")] = 3600.0


class RecordingSettings(NamedTuple):
    enabled: bool = True
    max_days: Annotated[float, Within(0.001, 3650.0, "Days of recording to keep")] = 14.0
    max_MB: Annotated[float, Within(1.0, 1e6, "The oldest scans are dropped to stay under this")] = 3000.0


class AlarmSettings(NamedTuple):
    vent_budget_pct: Annotated[float, Within(0.1, 100.0, "Of the steam setpoint, over about two hours")] = 3.0
    letdown_rated_kg_s: Annotated[float, Within(0.0, 1000.0, "The let-down valve's flow wide open")] = 10.0
    feed_error_kg_s: Annotated[float, Within(0.1, 1000.0, "Between the feedwater flow and its setpoint")] = 1.5
    steam_error_pct: Annotated[float, Within(1.0, 1000.0, "Between the steam flow and the opening's, of capacity")] = (
        20.0
    )
    usual_gap_kg_s: Annotated[float, Within(-100.0, 100.0, "Feedwater less steam: blowdown and meter error")] = 0.0
    gap_kg_s: Annotated[float, Within(0.1, 1000.0, "How far that gap may lastingly be from the usual")] = 1.0
    soot_blowing_kg_s: Annotated[float, Within(0.0, 1000.0, "Steam that soot blowers take ahead of the meter")] = 0.0
    soot_blowing_s: Annotated[float, Within(0.0, 14400.0, "The longest that a round of them lasts")] = 1800.0
    stiction_pct: Annotated[float, Within(0.5, 100.0, "Of a valve's range, beyond which it is worn")] = 3.0
    certificate_days: Annotated[float, Within(1.0, 3650.0, "How long before expiry to warn")] = 30.0


class PageSettings(Section):
    host: str = "127.0.0.1"
    names: tuple[str, ...] = ()  # by which browsers may reach it, besides `host` and loopback
    certificate: Path | None = None
    private_key: Path | None = None
    framed_by: tuple[Annotated[str, Field(pattern=r"^https?://[\w.:\[\]-]+$")], ...] = ()  # origins that may embed it

    @model_validator(mode="after")
    def _is_safe(self) -> Self:
        if bool(self.certificate) != bool(self.private_key):
            raise ValueError("certificate and private_key go together")
        if not (self.certificate or is_loopback(self.host)):
            raise ValueError("a host off loopback needs TLS: give certificate and private_key")
        return self


class _Basis(Section):
    """The keys from which other defaults follow."""

    laws: Literal["paper", "refined"] = "refined"
    nameplate: Nameplate = BOILER_1
    timing: Timing = Timing()


class _Decision(_Basis):
    """The keys that each boiler of a house has for itself."""

    name: Annotated[str, Field(max_length=200)] | None = None  # on pages to sign
    alarms: AlarmSettings = AlarmSettings()
    tuning: Tuning = Tuning()

    @classmethod
    def derived_defaults(cls, table: dict[str, Any]) -> dict[str, Any]:
        stated = {key: table[key] for key in _Basis.model_fields if key in table}
        try:
            laws, nameplate, timing = dict(_Basis.model_validate(stated)).values()
        except ValidationError:  # it is reported with the file's other problems
            return {}
        if isinstance(stated.get("nameplate"), dict):
            nameplate = completed(nameplate, stated["nameplate"])
        alarms = scaled(AlarmSettings(), scale_of(nameplate))
        derived = {
            "nameplate": nameplate,
            "tuning": default_tuning(laws, nameplate, timing.scan_s, cls is BoilerSettings),
            "alarms": alarms,
        }
        return {key: value for key, value in derived.items() if value != cls.model_fields[key].default}

    @model_validator(mode="after")
    def _agree(self) -> Self:
        problems = [
            *contradictions(self.nameplate),
            *(f"tuning.{problem}" for problem in conflicts(self.tuning)),
            *_timing_conflicts(self.timing),
        ]
        if problems:
            raise ValueError("; ".join(problems))
        return self


class BoilerSettings(_Decision):
    name: BoilerName


class Settings(_Decision):
    """A lone boiler's, or with `boilers` a header's and the whole service's."""

    endpoint: str | tuple[str, ...] = DEFAULT_ENDPOINT
    site_map: Path | None = None
    security: Security = Security()
    recording: RecordingSettings = RecordingSettings()
    page: PageSettings = PageSettings()
    units: UnitSettings = UnitSettings()
    boilers: Annotated[tuple[BoilerSettings, ...], AT_MOST_A_HOUSE, NAMED_APART] = ()
    _highest_receiver_kPa: float = 0.0

    @classmethod
    def derived_defaults(cls, table: dict[str, Any]) -> dict[str, Any]:
        """A header has no size of its own, so its ranges follow its first boiler's."""
        match table:
            case {"boilers": [{"nameplate": dict() as first}, *_]}:
                table = table | {"nameplate": merged(first, table.get("nameplate", {}))}
        return super().derived_defaults(table)

    @field_validator("boilers", mode="before")
    @classmethod
    def _as_the_header(cls, entries: Any, info: ValidationInfo) -> Any:
        limits = {key: kPa for key in HEADERS_LIMITS if (kPa := getattr(info.data.get("nameplate"), key, 0.0))}
        entries = entries_with(entries, {key: info.data[key] for key in ("laws", "timing") if key in info.data})
        return [merged({"nameplate": limits}, one) for one in entries] if limits and type(entries) is list else entries

    @model_validator(mode="after")
    def _share_the_header(self) -> Self:
        for boiler in self.boilers:
            for key in ("timing", *(f"nameplate.{name}" for name in HEADERS_LIMITS)):
                if attrgetter(key)(boiler) != attrgetter(key)(self):
                    raise ValueError(
                        f"{boiler.name}: {key} is the whole house's, so it goes above the first [[boilers]]"
                    )
        return self

    @property
    def members(self) -> list["Settings"]:
        boilers = [self.model_copy(update={**dict(one), "boilers": ()}) for one in self.boilers]
        for boiler in boilers:
            boiler._highest_receiver_kPa = min(one.nameplate.safety_valve_kPa - one.nameplate.dp_kPa for one in boilers)
        return [*boilers, self]

    @property
    def highest_receiver_kPa(self) -> float:
        """For a boiler of a house: where the first safety valve in it would lift, at the usual flows."""
        return self._highest_receiver_kPa

    @property
    def endpoints(self) -> tuple[str, ...]:
        return (self.endpoint,) if isinstance(self.endpoint, str) else self.endpoint

    @property
    def servers(self) -> list[Server]:
        return servers_of(self.endpoints, self.security)

    @property
    def gateway(self) -> str:
        """In words."""
        return " and ".join(self.endpoints)

    @property
    def unused_keys(self) -> frozenset[str]:
        """The tuning keys that the chosen laws do not read. A header runs no law."""
        if self.boilers:
            return frozenset(key for key in dotted(self.tuning) if not key.startswith("letdown.output."))
        return REFINEMENT_KEYS if self.laws == "paper" else frozenset()


class Configuration(NamedTuple):
    settings: Settings
    site: SiteMap

    @property
    def units(self) -> Units:
        """Those that people read. Gauge pressures are above the site's own atmosphere."""
        return self.settings.units.resolved(self.site.atmosphere_kPa)

    @property
    def members(self) -> list["Configuration"]:
        """One for each decision: a house's boilers and then its header, or else the lone boiler."""
        return [*map(Configuration, self.settings.members, self.site.members)]

    @property
    def laws_loops(self) -> tuple[str, ...]:
        """Those whose laws it runs: a boiler of a house also makes requests of the let-down valve."""
        return (*HEADERS_LOOPS, *self.site.loops) if self.site.name and self.site.loops else self.site.loops


def member_named(names: Collection[str], word: str) -> str:
    """It may also be named by its number, or its last word."""
    if not any(names):
        raise InputError(f"there is no {word[:60]!r}: this is one boiler, and no house")
    ending = [name for name in names if bare(name.split()[-1]) == bare(word)]
    is_whole = bare(word) in map(bare, names)
    return ending[0] if len(ending) == 1 and not is_whole else one_of(names, word, "in this house")


def under_test(settings: Settings) -> dict[str, Any]:
    """The settings that decide how the controller behaves."""
    keys = ("laws", "nameplate", "timing", "alarms", "tuning")
    boilers = [{"name": one.name, **under_test(one)} for one in settings.members[:-1]]
    return {key: plain(getattr(settings, key)) for key in keys} | ({"boilers": boilers} if boilers else {})


def load_site(path: Path | None, nameplate: Nameplate = BOILER_1, boilers: Mapping[str, Nameplate] = {}) -> SiteMap:
    """`boilers` are those of a house, by name."""
    document, text = (
        toml_document(path) if path else ({"boilers": [{"name": name} for name in boilers]} if boilers else {}, "")
    )
    return site_of(document, nameplate, boilers, path, text)


def site_of(
    table: dict[str, Any],
    nameplate: Nameplate,
    boilers: Mapping[str, Nameplate] = {},
    path: Path | None = None,
    text: str = "",
) -> SiteMap:
    limits = {name: default_tag_limits(size) for name, size in {"": nameplate, **boilers}.items()}
    site = validate(table, SiteMap, path, text, limits)
    if (mapped := [one.name for one in site.boilers]) != list(boilers):
        raise InputError(f"the site map has {in_words(mapped)}, but is used with {in_words(list(boilers))}", path)
    return site


def in_words(boilers: Sequence[str]) -> str:
    return f"the [[boilers]] {', '.join(boilers)}" if boilers else "one boiler, and no [[boilers]]"


def nameplates_of(settings: Settings) -> tuple[Nameplate, dict[str, Nameplate]]:
    """As `load_site` takes them."""
    return settings.nameplate, {one.name: one.nameplate for one in settings.boilers}


def load_settings(path: Path | None, endpoint: str | None = None, unstated: dict[str, Any] | None = None) -> Settings:
    """With paths taken from the file's own folder. `unstated` stands in for keys that the file leaves out."""
    settings = read_toml(path, Settings, unstated=unstated) if path else validate(unstated or {}, Settings)
    folder = path.parent if path else Path()
    settings = _with_a_nameplate(_beside(settings, folder))
    try:
        settings = settings if endpoint is None else pointed_at(settings, *endpoint.split(","))
        for server in settings.servers:
            check_endpoint(*server)
    except ValueError as error:
        raise InputError(str(error), path if endpoint is None else None) from None
    return settings


def pointed_at(settings: Settings, *endpoints: str) -> Settings:
    """Any of its own servers keep their pins."""
    pins = dict(zip(settings.endpoints, settings.security.pins, strict=False))
    if len(pins) > 1 and pins.keys() >= set(endpoints):
        settings = changed(settings, {"security.server_certificate": tuple(pins[one] for one in endpoints)})
    return changed(settings, {"endpoint": endpoints if len(endpoints) > 1 else endpoints[0]})


def _with_a_nameplate(settings: Settings) -> Settings:
    """A file may describe another boiler by its tuning alone. A value that nothing else bears out is only a slip."""
    nameplate, tuning, shipped = settings.nameplate, settings.tuning, Tuning()
    flow, valve = tuning.feedwater.output.high / BOILER_1.max_feed_kg_s, tuning.steam_valve.valve
    if (
        settings.boilers
        or not has_boiler_1s_size(nameplate)
        or (flow, valve.rated_drum_kPa) == (1.0, BOILER_1.drum_kPa)
    ):
        return settings
    site = load_site(settings.site_map)
    valves = (
        valve.rated_kg_s / shipped.steam_valve.valve.rated_kg_s,
        tuning.feed_valve.rated_kg_s / shipped.feed_valve.rated_kg_s,
    )
    is_sized = any(other != 1.0 and 1.0 / _AGREES < other / flow < _AGREES for other in valves)
    if "Feedwater" in site.loops and not site.feeds_by_valve:
        is_sized |= 1.0 < flow <= site.bindings["Feedwater.Command"].high / BOILER_1.max_feed_kg_s
    has_own_range = "DrumPressure" in site.bindings and site.bindings["DrumPressure"].high != _USUAL_DRUM_RANGE_KPA
    if not (is_sized or has_own_range):
        return settings
    limits = {key: kPa for key in PRESSURE_LIMITS if (kPa := getattr(nameplate, key)) != getattr(BOILER_1, key)}
    size = scaled(BOILER_1, Scale(flow=flow if is_sized else 1.0))._replace(drum_kPa=valve.rated_drum_kPa, **limits)
    return changed(settings, {"nameplate": completed(size, ("rated_steam_kg_s", "max_feed_kg_s", "drum_kPa", *limits))})


def _beside(table: Model, folder: Path) -> Model:
    paths: dict[str, object] = {name: folder / value for name, value in table if isinstance(value, Path)}
    lists = {name: value for name, value in table if isinstance(value, tuple) and value and isinstance(value[0], Path)}
    paths |= {name: tuple(folder / path for path in value) for name, value in lists.items()}
    tables = {name: _beside(value, folder) for name, value in table if isinstance(value, BaseModel)}
    return table.model_copy(update=paths | tables)


def load_configuration(path: Path | None, endpoint: str | None = None) -> Configuration:
    return configuration_of(load_settings(path, endpoint), path)


def configuration_of(settings: Settings, path: Path | None) -> Configuration:
    config = Configuration(settings, load_site(settings.site_map, *nameplates_of(settings)))
    for member in config.members:
        require_fit(member.settings.tuning, member, path)
    if ("ExhaustPressure" in config.site.bindings) != bool(settings.nameplate.highest_exhaust_kPa):
        raise InputError("nameplate.highest_exhaust_kPa and the site map's ExhaustPressure go together", path)
    return config


def require_fit(tuning: Tuning, config: Configuration, path: Path | None = None) -> None:
    """Refuses a tuning that cannot hold the boiler of the nameplate, or that the site's tags cannot carry."""
    found = objections_to(tuning, config, rated_load(config.settings.nameplate))
    if problems := [*_limit_conflicts(tuning, config.site), *found.values()]:
        raise InputError(said_of(config.site.name, "; ".join(problems)), path)


def objections_to(tuning: Tuning, config: Configuration, load: Load) -> dict[str, str]:
    """In words, by key."""
    values = {key: f" = {value:g}" for key, value in dotted(tuning).items()}
    found = objections(tuning, config.settings.nameplate, load, config.laws_loops, config.site.feeds_by_valve)
    return {key: f"tuning.{key}{values.get(key, '')} {reason}" for key, reason in found}


def missed_limits(path: Path | None) -> str:
    """What a search wrote at the head of these settings, if it did not keep to its limits."""
    text = read_text(path, SIZE_LIMIT_BYTES) if path else ""
    return match[1].strip(" .\r") if (match := re.search(rf"^# *{MISSED_LIMITS}(.+)", text, re.MULTILINE)) else ""


def _limit_conflicts(tuning: Tuning, site: SiteMap) -> list[str]:
    """Output limits that reach outside what the site's Command tags can carry."""
    problems = []
    for loop in (loop for loop in map(site.loop, site.loops) if loop != FEED_VALVE):
        limits, tag = getattr(tuning, loop.law).output, site.bindings[loop.command]
        if limits.low < tag.low or limits.high > tag.high:
            problems.append(
                f"tuning.{loop.law}.output goes from {limits.low:g} to {limits.high:g}, "
                f"outside the range of {loop.command}, {tag.low:g} to {tag.high:g} {loop.unit}"
            )
    return problems


def _timing_conflicts(timing: Timing) -> list[str]:
    rules = {
        "scan_s + timeout_s must be below dcs_watchdog_s, or a slow scan sheds the loops unnoticed": (
            timing.scan_s + timing.timeout_s < timing.dcs_watchdog_s
        ),
        "echo_timeout_s must be at least 3 × scan_s": timing.echo_timeout_s >= 3 * timing.scan_s - 1e-9,
        "echo_timeout_s and ride_through_s may not exceed dcs_watchdog_s, the longest that the DCS accepts "
        "a blind controller": max(timing.echo_timeout_s, timing.ride_through_s) <= timing.dcs_watchdog_s,
        "session_timeout_s must be above scan_s + timeout_s": (
            timing.session_timeout_s > timing.scan_s + timing.timeout_s
        ),
        "connect_timeout_s must be at least timeout_s": timing.connect_timeout_s >= timing.timeout_s,
    }
    return [f"timing: {rule}" for rule, holds in rules.items() if not holds]


def stated_settings(path: Path | None, new_folder: Path) -> dict[str, Any]:
    """What a settings file states, for a copy of it in another folder."""
    if path is None:
        return {}

    def moved(value: Any) -> Any:
        if isinstance(value, Path):  # a relative one is taken from the settings' own folder
            return value if value.is_absolute() else os.path.relpath(path.parent / value, new_folder)
        if type(value) is tuple:
            return tuple(map(moved, value))
        if hasattr(value, "model_fields_set"):
            return {name: moved(item) for name, item in value if name in value.model_fields_set}
        return value

    stated = dict(plain(moved(read_toml(path, Settings))))
    if stated.get("boilers"):  # as they were typed, without all that a member takes from the others
        own, typed = ("nameplate", "alarms", "tuning", "boilers"), toml_document(path)[0]
        stated = {key: typed[key] if key in own else stated[key] for key in typed}
    return stated
