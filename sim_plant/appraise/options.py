"""The choices that a mill has, and the tunings from which the search for each one starts."""

from collections.abc import Iterator
from enum import IntEnum
from operator import attrgetter
from typing import NamedTuple

from opcua_config.tags import LOOPS
from plantctl.control.tuning import Tuning
from plantctl.settings import Settings, Timing
from plantctl.userio.errors import InputError
from plantctl.userio.nested import changed, plain
from plantctl.userio.toml_files import validate
from sim_plant.mill.settings import Gateway
from sim_plant.run import ALL_LOOPS, Run
from sim_plant.study.scores import Limits
from sim_plant.tuning.recipe import SEARCHED
from sim_plant.tuning.search import keys_in_use, table_of, with_values


class Outlay(IntEnum):
    """How much a choice asks of the mill, from the least."""

    NOTHING = 0
    DCS_SETTINGS = 1
    ONE_LOOP = 2
    TWO_LOOPS = 3
    EVERY_LOOP = 4
    NEW_GATEWAY = 5


class Kind(NamedTuple):
    title: str
    advice: str  # a sentence, without its full stop
    outlay: Outlay


EXISTING, DCS_RETUNED = "existing", "dcs-retuned"
KINDS = {
    EXISTING: Kind("Do nothing", "Leave the controls as they are", Outlay.NOTHING),
    DCS_RETUNED: Kind("Retune the DCS", "Retune the DCS's own loops, and do not buy plantctl", Outlay.DCS_SETTINGS),
    "dcs-more-dp": Kind(
        "Retune the DCS, higher pressure",
        "Raise the drum pressure and retune the DCS's own loops, and do not buy plantctl",
        Outlay.DCS_SETTINGS,
    ),
    "feedwater-only": Kind("Level loop alone", "Install plantctl on the level loop alone", Outlay.ONE_LOOP),
    "no-letdown": Kind(
        "Level loop and steam valve", "Install plantctl on the level loop and the steam valve", Outlay.TWO_LOOPS
    ),
    "paper": Kind(
        "All loops, plain laws", "Install plantctl on all the site's loops, with the plain laws", Outlay.EVERY_LOOP
    ),
    "all-loops": Kind("All loops", "Install plantctl on all the site's loops", Outlay.EVERY_LOOP),
    "more-dp": Kind(
        "All loops, higher pressure",
        "Install plantctl on all the site's loops, and raise the drum pressure",
        Outlay.EVERY_LOOP,
    ),
    "faster-gateway": Kind(
        "All loops, faster gateway",
        "Install plantctl on all the site's loops, behind a faster gateway",
        Outlay.NEW_GATEWAY,
    ),
}

# Without all three loops nothing can halve the feed's travel or break the mirror, so neither is asked.
LOOSE_LIMITS = Limits(feed_travel_ratio=1.25, mirror=-1.0)
# A quick steam loop loses a little flow while its valve is wide open, which a higher setpoint would make up.
DCS_LIMITS = LOOSE_LIMITS._replace(steam_ratio=0.95)
SLOW_AGE_S = 1.0
_SUBSETS = {"feedwater-only": ("Feedwater",), "no-letdown": ("Feedwater", "SteamValve")}
_HARDWARE = ("steam_valve.valve", "feed_valve", *(f"{loop.law}.output" for loop in LOOPS.values()))
_QUICK_STEAM_INTEGRALS_S = (12.0, 3.0)
_DCS_KEYS = ("steam_integral_s", "kg_s_per_mm", "level_integral_s", "level_lag_s")
_DCS_FEEDFORWARD_KEYS = ("feedforward_lag_s", "feedforward_cut")
_DCS_GAIN_FACTORS = (0.5, 1.0, 2.0)
_SLOW_LEVEL_INTEGRAL_S = 1400.0
# A start for a higher ΔP: each value times a power of the rise. It suits the reference mill at 1,650 kPa.
_WITH_DP = {
    "steam_valve.swing_share": 0.86,
    "letdown.opens_below_kPa": 2.1,
    "feedwater.slack_kg_s": -0.84,
}


def limits_for(run: Run) -> Limits:
    if not run.remote:
        return DCS_LIMITS
    return Limits() if set(run.remote) == set(ALL_LOOPS) else LOOSE_LIMITS


def searched_values(run: Run) -> dict[str, float]:
    """By key, within the DCS's table or the tuning."""
    of_the_dcs = _DCS_KEYS + (() if run.plant.mill.feedwater.by_valve else _DCS_FEEDFORWARD_KEYS)
    keys = keys_in_use(SEARCHED, run) if run.remote else of_the_dcs
    return {key: attrgetter(f"{table_of(run)}.{key}")(run) for key in keys}


class Options(NamedTuple):
    starts: dict[str, list[Run]]  # by name, in the order of KINDS
    left_out: dict[str, str]  # with the reason


def options_for(given: Run, max_drum_kPa: float | None) -> Options:
    existing = changed(given, {"remote": ()})
    ours = list(_tunings(given, "refined"))
    starts = {
        EXISTING: [existing],
        DCS_RETUNED: list(_dcs_tunings(existing)),
        "paper": list(_tunings(given, "paper")),
        "all-loops": ours,
    }
    left_out = {}
    for name, loops in _SUBSETS.items():
        if lacking := [loop for loop in loops if loop not in given.remote]:
            left_out[name] = f"the site map has no {lacking[0]} loop"
        else:
            remote = tuple(loop for loop in given.remote if loop in loops)
            starts[name] = [changed(run, {"remote": remote}) for run in ours]

    if why := _why_no_more_dp(given, max_drum_kPa):
        left_out["dcs-more-dp"] = left_out["more-dp"] = why
    elif max_drum_kPa:
        pressures_kPa = (max_drum_kPa, (max_drum_kPa + given.drum_kPa) / 2)  # the first may lift the safety valve
        starts["dcs-more-dp"] = [_raised(run, kPa) for kPa in pressures_kPa for run in starts[DCS_RETUNED]]
        starts["more-dp"] = [one for kPa in pressures_kPa for run in ours for one in _raised_and_fitted(run, kPa)]

    if (age_s := data_age_s(given)) > SLOW_AGE_S:
        starts["faster-gateway"] = list(_tunings(_with_quick_link(given), "refined"))
    else:
        left_out["faster-gateway"] = f"the data is only {age_s:g} s old when it is acted on"
    return Options({name: starts[name] for name in KINDS if name in starts}, left_out)


def data_age_s(run: Run) -> float:
    gateway = run.plant.mill.gateway
    return round(run.settings.timing.scan_s + gateway.delay_s + gateway.update_s - Gateway().update_s, 2)


def _why_no_more_dp(given: Run, max_drum_kPa: float | None) -> str:
    opens_kPa = given.plant.mill.safety_valve.opens_kPa
    if max_drum_kPa is None:
        return "no --max-drum-kPa was given, and a boiler's allowed pressure is never guessed"
    if max_drum_kPa >= opens_kPa:
        raise InputError(
            f"--max-drum-kPa {max_drum_kPa:g} must be below the pressure at which the plant file's safety valve "
            f"opens, {opens_kPa:g} kPa absolute"
        )
    if max_drum_kPa <= given.drum_kPa:
        return f"the drum is already at {given.drum_kPa:g} kPa absolute, and --max-drum-kPa allows no more"
    return ""


def _dcs_tunings(existing: Run) -> Iterator[Run]:
    """As it is; then with a quick steam loop, which keeps swings out of the drum, and a level loop to suit."""
    yield existing
    now = existing.plant.mill.existing
    for steam_integral_s in _QUICK_STEAM_INTEGRALS_S:
        for factor in _DCS_GAIN_FACTORS:
            values = {"steam_integral_s": steam_integral_s, "kg_s_per_mm": factor * now.kg_s_per_mm}
            if not existing.plant.mill.feedwater.by_valve:  # there, only the integral follows the load
                values |= {"feedforward_cut": 0.0, "level_integral_s": _SLOW_LEVEL_INTEGRAL_S}
            yield changed(existing, {"plant.mill.existing": with_values(now, values)})


def _tunings(given: Run, laws: str) -> Iterator[Run]:
    """The user's own, if it is for these laws, and the default one for the user's valves."""
    settings = given.settings
    if laws == settings.laws:
        yield given
    basis = {"laws": laws, "nameplate": plain(settings.nameplate), "timing": plain(settings.timing)}
    default: Tuning = changed(
        validate(basis, Settings).tuning, {key: attrgetter(key)(settings.tuning) for key in _HARDWARE}
    )
    if (laws, default) != (settings.laws, settings.tuning):
        yield changed(given, {"settings.laws": laws, "settings.tuning": default})


def _raised(run: Run, drum_kPa: float) -> Run:
    size = run.settings.nameplate
    size = with_values(size, {"dp_kPa": size.dp_kPa + drum_kPa - run.drum_kPa})._replace(drum_kPa=drum_kPa)
    return changed(run, {"plant.mill.setpoints.drum_kPa": drum_kPa, "settings.nameplate": size})


def _raised_and_fitted(run: Run, drum_kPa: float) -> Iterator[Run]:
    yield (raised := _raised(run, drum_kPa))
    receiver_kPa, tuning = run.plant.mill.setpoints.receiver_kPa, run.tuning
    rise = (drum_kPa - receiver_kPa) / (run.drum_kPa - receiver_kPa)
    values = {key: attrgetter(key)(tuning) * rise**power for key, power in _WITH_DP.items()}
    yield changed(raised, {"settings.tuning": with_values(tuning, values)})


def _with_quick_link(given: Run) -> Run:
    """The reference mill's. The DCS's watchdog, and so the time-outs, stay as they are."""
    now = given.plant.mill.gateway
    gateway = Gateway(delay_s=min(now.delay_s, Gateway().delay_s), watchdog_s=now.watchdog_s)
    timing = given.settings.timing._replace(scan_s=min(given.settings.timing.scan_s, Timing().scan_s))
    return changed(given, {"plant.mill.gateway": gateway, "settings.timing": timing})
