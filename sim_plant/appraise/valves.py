"""The valves that a site lacks: their size, and how poor each may be."""

import itertools
import math
import statistics
from collections.abc import Collection, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from opcua_config.tags import LOOPS
from opcua_config.units import STANDARD_ATMOSPHERE_KPA
from plantctl.control.nameplate import scale_of
from plantctl.userio.nested import changed, rounded
from sim_plant.appraise.changes import on_its_site, raised, with_default_tuning
from sim_plant.datasheet.service import shrink_worth_venting_mm
from sim_plant.mill.actuators import flow_share
from sim_plant.mill.settings import LetDownValve
from sim_plant.mill.start import Start, steady_start
from sim_plant.model.boiler import build
from sim_plant.run import Run, Variation
from sim_plant.settings import valve_of
from sim_plant.study.comparison import Outcome, play_all
from sim_plant.study.variations import LOAD_CASES
from sim_plant.study.workers import Workers

TOLERATED = 0.1  # of the level's SD with perfect valves: what slow and sticky ones may add, all together
STROKES_S = (8.0, 15.0, 20.0, 30.0, 40.0, 60.0)
STICTIONS_PCT = (0.5, 1.0, 2.0)  # a new valve must be well short of what the service calls worn
_TABLES = {"SteamValve": "plant.mill.steam_valve", "LetDown": "plant.mill.letdown_valve"}
_POORER = {"stroke_s": STROKES_S, "stiction_pct": STICTIONS_PCT}
_MORE_VENTED = 1.15
_NO_ROOM = 0.75  # of its wide-open flow: what passes this much at the usual load is a stop valve
_WANTED_DP = 0.05  # of the drum's pressure
_OF_THE_BOILER = ("feedwater.swell_mm_per_kg_s", "dip.min_share")
_TRIAL_S = 6 * 3600
_N6, _CHOKED = 3.16, 0.65  # IEC 60534's constant for Kv, kg/h and kPa, and an assumed globe valve's Fγ·xT in steam


class Valve(NamedTuple):
    loop: str
    boiler: str  # in a house
    kv: float
    flow_kg_s: float  # wide open
    dp_kPa: float  # at that flow
    stroke_s: float  # the slowest that will do
    stiction_pct: float  # the most


def lacking(given: Run) -> list[str]:
    has_all = {
        "LetDown": "LetDown" in given.site.loops,
        "SteamValve": all("SteamValve" in one.site.loops for one in given.boilers),
    }
    return [loop for loop, has in has_all.items() if not has]


def with_new_valves(given: Run, loops: Collection[str], max_drum_kPa: float) -> Iterator[Run]:
    """The starts of a search. Behind a stop valve, a steam valve gets its drop from a higher drum pressure."""
    if "LetDown" in loops:
        usual = LetDownValve(rounded(LetDownValve().rated_kg_s * scale_of(given.settings.nameplate).flow))
        own = given.plant.mill.letdown_valve
        given = changed(given, {_TABLES["LetDown"]: own if own.rated_kg_s and not own.duty_kg_s else usual})
    needs_room = "SteamValve" in loops and any(map(has_only_a_stop_valve, given.boilers))

    def fitted(share: float, boiler: Run) -> Run:
        if "SteamValve" not in loops or "SteamValve" in boiler.site.loops:
            return boiler
        if has_only_a_stop_valve(boiler):
            now_kPa, mill = boiler.drum_kPa, boiler.plant.mill
            opens_kPa = mill.safety_valve.opens_kPa
            most_kPa = max_drum_kPa if now_kPa + 2 <= max_drum_kPa < opens_kPa else (now_kPa + opens_kPa) / 2
            rise_kPa = math.floor(share * min(_WANTED_DP * now_kPa, most_kPa - now_kPa))
            in_series = {"plant.mill.steam_valve.rated_dp_kPa": mill.steam_valve.rated_dp_kPa + rise_kPa / 2}
            boiler = changed(raised(boiler, now_kPa + rise_kPa), in_series)
        return changed(boiler, {"settings.tuning.steam_valve.valve": valve_of(boiler.plant)})

    for share in (1.0, 0.5) if needs_room else (1.0,):
        run = on_its_site(given.with_each_boiler(partial(fitted, share)), given, loops)
        if not needs_room and run.settings.laws == "refined":
            yield run
        run = with_default_tuning(run, "refined", _OF_THE_BOILER)
        if "LetDown" in run.remote and not run.plant.boilers:
            shrink_mm = rounded(shrink_worth_venting_mm(run._replace(duration_s=_TRIAL_S)))
            run = changed(run, {"settings.tuning.letdown.usual_shrink_mm": shrink_mm})
        yield run


def with_the_poorest(run: Run, given: Run, cases: Sequence[Variation], workers: Workers) -> Run:
    """Each new valve is made slower, and then stickier, for as long as that will do."""
    cases = [*cases, cases[0] | LOAD_CASES["violent swings"]]  # in which the guard doubts a valve that lags far behind

    def outcome(tried: Run) -> Outcome:
        return play_all({0: [case(tried) for case in cases]}, workers)[0]

    loops = dict.fromkeys(valve.loop for valve in to_buy(run, given))
    if not loops:
        return run
    perfect, steps = outcome(run), list(itertools.product(loops, _POORER))
    for done, (loop, key) in enumerate(steps, 1):
        for value in _POORER[key]:
            poorer = _with_actuator(run, given, loop, key, value)
            if not _will_do(outcome(poorer), perfect, 1 + TOLERATED * done / len(steps)):
                break
            run = poorer
    return run


def to_buy(run: Run, given: Run) -> Iterator[Valve]:
    for new, old in zip(run.members, given.members, strict=True):
        mill, header_kPa = new.plant.mill, new.plant.mill.setpoints.receiver_kPa
        for loop in (loop for loop in new.remote if loop not in old.site.loops):
            if loop == "SteamValve":
                own_kPa = mill.steam_valve.rated_dp_kPa
                own_kPa -= old.plant.mill.steam_valve.rated_dp_kPa * has_only_a_stop_valve(old)
                flow_kg_s, actuator, inlet_kPa = (
                    mill.steam_valve.rated_kg_s,
                    mill.steam_valve.actuator,
                    header_kPa + own_kPa,
                )
            else:
                own_kPa = header_kPa - (mill.exhaust.usual_kPa or STANDARD_ATMOSPHERE_KPA)
                flow_kg_s, actuator, inlet_kPa = mill.letdown_valve.rated_kg_s, mill.letdown_valve.actuator, header_kPa
            density_kg_m3 = _start(new).ratings.steam_density_kg_m3 * inlet_kPa / new.plant.boiler.pressure_kPa
            size = rounded(kv(flow_kg_s, inlet_kPa, own_kPa, density_kg_m3), 2)
            yield Valve(loop, new.site.name, size, flow_kg_s, own_kPa, actuator.stroke_s, actuator.stiction_pct)


def kv(flow_kg_s: float, inlet_kPa: float, dp_kPa: float, density_kg_m3: float) -> float:
    """By IEC 60534-2-1, for a valve without fittings."""
    ratio = min(dp_kPa / inlet_kPa, _CHOKED)
    return 3600 * flow_kg_s / (_N6 * (1 - ratio / (3 * _CHOKED)) * math.sqrt(ratio * inlet_kPa * density_kg_m3))


def _start(boiler: Run) -> Start:
    return steady_start(boiler.plant.mill, build(boiler.plant.boiler))


def has_only_a_stop_valve(boiler: Run) -> bool:
    if "SteamValve" in boiler.site.loops:
        return False
    return flow_share(boiler.plant.mill.steam_valve, _start(boiler).dcs.steady_opening_pct) > _NO_ROOM


def _with_actuator(run: Run, given: Run, loop: str, key: str, value: float) -> Run:
    """The service is told of the stroke."""
    values = {f"{_TABLES[loop]}.actuator.{key}": value}
    if key == "stroke_s":
        values[f"settings.tuning.{LOOPS[loop].law}.output.rate_per_s"] = rounded(100 / value)
    for new, old in zip(run.site.members, given.site.members, strict=True):
        if loop in new.loops and loop not in old.loops:
            run = Variation(values, member=new.member)(run)
    return run


def _will_do(poorer: Outcome, perfect: Outcome, most: float) -> bool:
    new_mm, old_mm = (
        statistics.fmean(one.level_sd_mm for one in side.whole.of_boilers()) for side in (poorer, perfect)
    )
    return (
        new_mm <= most * old_mm
        and poorer.scores.vented_pct <= _MORE_VENTED * perfect.scores.vented_pct + 0.01
        and poorer.whole.given_back <= perfect.whole.given_back
    )
