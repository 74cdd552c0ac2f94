"""The changes of which options are made. Each gives a run that its saved files repeat."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from operator import attrgetter

import tomlkit

from opcua_config.binding import Address
from opcua_config.site import belongs_to
from opcua_config.tag_map import bound
from opcua_config.tags import LOOPS, TAGS
from plantctl.settings import BoilerSettings, Settings, Timing, nameplates_of, site_of
from plantctl.userio.files import read_text
from plantctl.userio.nested import changed, plain
from plantctl.userio.toml_files import SIZE_LIMIT_BYTES, validate
from sim_plant.mill.settings import Gateway
from sim_plant.run import Run, Variation
from sim_plant.tuning.search import with_values

_HARDWARE = ("steam_valve.valve", "feed_valve", *(f"{loop.law}.output" for loop in LOOPS.values()))
_DRUM_SETPOINT = "DrumPressureSetpoint"


def with_default_tuning(run: Run, laws: str, kept: Collection[str] = ()) -> Run:
    """For the user's valves, and with these other keys of the user's tuning."""

    def of_one(boiler: Run) -> Run:
        basis = {key: plain(getattr(boiler.settings, key)) for key in ("name", "nameplate", "timing")} | {"laws": laws}
        tuning = (validate(basis, BoilerSettings) if run.plant.boilers else validate(basis, Settings)).tuning
        return boiler.tuned(changed(tuning, {key: attrgetter(key)(boiler.tuning) for key in (*_HARDWARE, *kept)}))

    return Variation({"settings.laws": laws})(run.with_each_boiler(of_one))


def with_dcs_values(run: Run, values: Mapping[str, float], gain_factor: float) -> Run:
    def of_one(boiler: Run) -> Run:
        now = boiler.plant.mill.existing
        tuned = with_values(now, {**values, "kg_s_per_mm": gain_factor * now.kg_s_per_mm})
        return changed(boiler, {"plant.mill.existing": tuned})

    return run.with_each_boiler(of_one)


def raised(boiler: Run, drum_kPa: float) -> Run:
    size = boiler.settings.nameplate
    size = with_values(size, {"dp_kPa": size.dp_kPa + drum_kPa - boiler.drum_kPa})._replace(drum_kPa=drum_kPa)
    return changed(boiler, {"plant.mill.setpoints.drum_kPa": drum_kPa, "settings.nameplate": size})


def with_quick_link(run: Run) -> Run:
    """The reference mill's. The DCS's watchdog, and so the time-outs, stay as they are."""
    now = run.plant.mill.gateway
    gateway = Gateway(delay_s=min(now.delay_s, Gateway().delay_s), watchdog_s=now.watchdog_s)
    scan_s = min(run.settings.timing.scan_s, Timing().scan_s)
    return Variation({"plant.mill.gateway": gateway, "settings.timing.scan_s": scan_s})(run)


def on_its_site(run: Run, given: Run, more_loops: Collection[str] = ()) -> Run:
    """With a site map that has just its loops, and its drum pressure where that is a constant."""
    remote = tuple(loop for loop in LOOPS if loop in (*run.remote, *more_loops))
    loops = [
        [
            loop
            for loop in remote
            if loop in site.loops or (loop in more_loops and belongs_to(site.member, TAGS[LOOPS[loop].command]))
        ]
        for site in given.site.members
    ]
    table = site_map(run, given, loops).unwrap()
    table.pop("format_version", None)
    return run._replace(remote=remote, site=site_of(table, *nameplates_of(run.settings)))


def site_map(run: Run, given: Run, loops: Sequence[Sequence[str]]) -> tomlkit.TOMLDocument:
    """The user's own, comments and all. `loops` are by member."""
    names, path = [{"name": one.name} for one in given.site.boilers], given.settings.site_map
    bare = tomlkit.dumps({"format_version": 1} | ({"boilers": names} if names else {}))
    document = tomlkit.parse(read_text(path, SIZE_LIMIT_BYTES) if path else bare)
    tables = [*document.get("boilers", ()), document]
    for table, own in zip(tables, loops, strict=True):
        table["loops"] = list(own)
    for place, drum_kPa in raised_pressures(run, given):
        if _DRUM_SETPOINT in (site := given.site.members[place]).constants:
            nowhere = Address("", "", (), None)
            binding = bound(TAGS[_DRUM_SETPOINT], site.tags[_DRUM_SETPOINT], nowhere, site.atmosphere_kPa)
            tables[place]["tags"][_DRUM_SETPOINT]["constant"] = round((drum_kPa - binding.offset) / binding.scale, 4)
    return document


def raised_pressures(run: Run, given: Run) -> Iterator[tuple[int, float]]:
    """The place of each boiler whose drum setpoint is not the given one, and that setpoint."""
    for place, (new, old) in enumerate(zip(run.boilers, given.boilers, strict=True)):
        if new.drum_kPa != old.drum_kPa:
            yield place, new.drum_kPa
