"""Which options a mill has, and the tunings from which the search for each one starts."""

import itertools
from collections.abc import Iterator
from functools import partial
from operator import attrgetter
from typing import NamedTuple

from plantctl.userio.errors import InputError
from sim_plant.appraise import valves
from sim_plant.appraise.changes import on_its_site, raised, with_dcs_values, with_default_tuning, with_quick_link
from sim_plant.appraise.kinds import DCS_RETUNED, EXISTING, KINDS, LOOP_WORDS, PLAIN, SITES_LOOPS, THREE_ELEMENT
from sim_plant.mill.settings import Gateway
from sim_plant.run import Run, Variation
from sim_plant.study.scores import FEWER_LOOPS_LIMITS, Limits, limits_for_study
from sim_plant.study.variations import unsteady_because
from sim_plant.tuning.recipe import SEARCHED
from sim_plant.tuning.search import keys_in_use, table_of, with_values

# A quick steam loop loses a little flow while its valve is wide open, which a higher setpoint would make up.
DCS_LIMITS = FEWER_LOOPS_LIMITS._replace(steam_ratio=0.95)
SLOW_AGE_S = 1.0
_SUBSETS = {"feedwater-only": {"Feedwater"}, "no-letdown": {"Feedwater", "SteamValve"}}
_PURCHASES = {
    "new-letdown-valve": {"LetDown"},
    "new-steam-valve": {"SteamValve"},
    "new-valves": {"LetDown", "SteamValve"},
}
_LEVEL_KEYS, _FEEDFORWARD_KEYS = (
    ("kg_s_per_mm", "level_integral_s", "level_lag_s"),
    ("feedforward_lag_s", "feedforward_cut"),
)
_QUICK_STEAM_INTEGRALS_S = (12.0, 3.0)
_FEEDFORWARD_LAGS_S = (10.0, 60.0)
_GAIN_FACTORS = (0.5, 1.0, 2.0)
_GENTLE = {"feedforward_cut": 0.0, "level_integral_s": 1400.0}
# A start for a higher ΔP: each value times a power of the rise. It suits the reference mill at 1,650 kPa.
_WITH_DP = {
    "steam_valve.swing_share": 0.86,
    "letdown.opens_below_kPa": 2.1,
    "feedwater.slack_kg_s": -0.84,
}


def limits_for(run: Run) -> Limits:
    return limits_for_study(run) if run.remote else DCS_LIMITS.on(run.settings.nameplate)


def searched_values(name: str, run: Run) -> dict[str, float]:
    """By key, within the DCS's table or the tuning. A house's are those of the first boiler that we calm."""
    boiler = run.boilers[run.is_calmed.index(True)]
    of_the_dcs = ("steam_integral_s",) * (name != THREE_ELEMENT) + _LEVEL_KEYS
    of_the_dcs += () if boiler.plant.mill.feedwater.by_valve else _FEEDFORWARD_KEYS
    keys = keys_in_use(SEARCHED, run) if run.remote else of_the_dcs
    return {key: attrgetter(f"{table_of(run)}.{key}")(boiler) for key in keys}


class Options(NamedTuple):
    given: Run
    max_drum_kPa: float  # 0 if none was given
    starts: dict[str, list[Run]]  # by name, in the order of KINDS
    left_out: dict[str, str]  # with the reason


def options_for(given: Run, max_drum_kPa: float = 0.0) -> Options:
    existing, ours, loops = given._replace(remote=()), _tunings(given, "refined"), set(given.remote)
    starts = {
        EXISTING: [existing],
        THREE_ELEMENT: list(_three_element_loops(existing)),
        DCS_RETUNED: list(_dcs_tunings(existing)),
        PLAIN: _tunings(given, "paper"),
        SITES_LOOPS: ours,
    }
    left_out = {}
    for name, subset in _SUBSETS.items():
        if lacking := sorted(subset - loops):
            left_out[name] = f"the site map has no {LOOP_WORDS[lacking[0]]}"
            continue
        starts[name] = [on_its_site(run._replace(remote=tuple(subset)), given) for run in ours]
        if subset == loops:
            del starts[SITES_LOOPS]
            left_out[SITES_LOOPS] = f"on this site it is {name}"

    if why := _why_no_more_dp(given, max_drum_kPa):
        left_out["dcs-more-dp"] = left_out["more-dp"] = why
    else:
        starts["dcs-more-dp"] = [one for run in starts[DCS_RETUNED] for one in _at_higher_pressures(run, max_drum_kPa)]
        starts["more-dp"] = [on_its_site(one, given) for run in ours for one in _at_higher_pressures(run, max_drum_kPa)]

    if (age_s := data_age_s(given)) > SLOW_AGE_S:
        starts["faster-gateway"] = _tunings(with_quick_link(given), "refined")
    else:
        left_out["faster-gateway"] = f"the data is only {age_s:g} s old when it is acted on"

    for name, bought in _PURCHASES.items():
        if bought.issubset(valves.lacking(given)):
            starts[name] = list(valves.with_new_valves(given, bought, max_drum_kPa))

    steady = {name: [run for run in starts[name] if not unsteady_because(run)] for name in KINDS if name in starts}
    left_out |= {name: "the plant cannot run at that pressure" for name, runs in steady.items() if not runs}
    return Options(given, max_drum_kPa, {name: runs for name, runs in steady.items() if runs}, left_out)


def data_age_s(run: Run) -> float:
    gateway = run.plant.mill.gateway
    return round(run.settings.timing.scan_s + gateway.delay_s + gateway.update_s - Gateway().update_s, 2)


def _may_be_raised(boiler: Run, max_drum_kPa: float) -> bool:
    opens_kPa = boiler.plant.mill.safety_valve.opens_kPa
    return boiler.drum_kPa < max_drum_kPa < opens_kPa and not valves.has_only_a_stop_valve(boiler)


def _why_no_more_dp(given: Run, max_drum_kPa: float) -> str:
    opens_kPa = max(one.plant.mill.safety_valve.opens_kPa for one in given.boilers)
    if not max_drum_kPa:
        return "no --max-drum-kPa was given, and a boiler's allowed pressure is never guessed"
    if max_drum_kPa >= opens_kPa:
        raise InputError(
            f"--max-drum-kPa {max_drum_kPa:g} must be below the pressure at which the plant file's safety valve "
            f"opens, {opens_kPa:g} kPa absolute"
        )
    if all(map(valves.has_only_a_stop_valve, given.boilers)):
        return "there is no steam valve to take a larger drop"
    if not any(_may_be_raised(one, max_drum_kPa) for one in given.boilers):
        return f"the highest drum pressure that you allow, {given.units.pressure.brief(max_drum_kPa)}, is no rise"
    return ""


def _three_element_loops(existing: Run) -> Iterator[Run]:
    """A flow loop under the level loop, and a feedforward that follows the steam. The steam loop stays as it is."""
    if not any(
        one.plant.mill.feedwater.by_valve or one.plant.mill.existing.feedforward_cut for one in existing.boilers
    ):
        yield existing
    cascaded = Variation({"plant.mill.feedwater.by_valve": False})(existing)
    for lag_s, factor in itertools.product(_FEEDFORWARD_LAGS_S, _GAIN_FACTORS):
        yield with_dcs_values(cascaded, _GENTLE | {"feedforward_lag_s": lag_s}, factor)


def _dcs_tunings(existing: Run) -> Iterator[Run]:
    """As it is; then with a quick steam loop, which keeps swings out of the drum, and a level loop to suit."""
    yield existing
    has_feedforward = not any(one.plant.mill.feedwater.by_valve for one in existing.boilers)
    # Without one, only the integral follows the load.
    slow = _GENTLE if has_feedforward else {}
    for steam_integral_s, factor in itertools.product(_QUICK_STEAM_INTEGRALS_S, _GAIN_FACTORS):
        yield with_dcs_values(existing, {"steam_integral_s": steam_integral_s} | slow, factor)


def _tunings(given: Run, laws: str) -> list[Run]:
    """The user's own, if it is for these laws, and the default one."""
    default = with_default_tuning(given, laws)
    return [given, default] if laws == given.settings.laws and default.settings != given.settings else [default]


def _at_higher_pressures(run: Run, max_drum_kPa: float) -> Iterator[Run]:
    """At the highest, which may lift the safety valve, and halfway to it."""

    def of_one(share: float, is_refitted: bool, boiler: Run) -> Run:
        if not _may_be_raised(boiler, max_drum_kPa):
            return boiler
        higher = raised(boiler, max_drum_kPa - (1 - share) * (max_drum_kPa - boiler.drum_kPa))
        rise = higher.settings.nameplate.dp_kPa / boiler.settings.nameplate.dp_kPa
        values = {key: attrgetter(key)(boiler.tuning) * rise**power for key, power in _WITH_DP.items()}
        return higher.tuned(with_values(boiler.tuning, values)) if is_refitted else higher

    for share, is_refitted in itertools.product((1.0, 0.5), (False, True) if run.remote else (False,)):
        yield run.with_each_boiler(partial(of_one, share, is_refitted))
