"""The defaults that follow from the nameplate, the laws and the scan. A key that a user states always wins."""

from typing import Any

from opcua_config.tags import LOOPS, TAGS
from plantctl.control.blocks import ramp
from plantctl.control.nameplate import BOILER_1, Nameplate, scale_of, scaled
from plantctl.control.tuning import Tuning
from plantctl.userio.nested import changed, dotted, rounded

# With nothing to adapt it, the level loop's gain must also suit a boiler with an inverse response.
_PAPER_TUNING = {
    "steam_valve.swing_share": 0.085,
    "steam_valve.drum_pct_per_kPa": 0.11,
    "steam_valve.drum_lag_s": 40.0,
    "letdown.opens_below_kPa": 24.2,
    "letdown.pct_per_kPa": 4.5,
    "feedwater.kg_s_per_mm": 0.08,
    "feedwater.level_lag_s": 5.0,
    "feedwater.feedforward_lag_s": 75.0,
    "feedwater.swell_mm_per_kg_s": 15.6,
    "feedwater.swell_decay_s": 20.0,
}
# From tuning/slow/recipe.toml. On old data the valves must act sooner and more gently, and the feed must not chase.
_SLOW_TUNING = {
    "steam_valve.drum_pct_per_kPa": 0.158,
    "steam_valve.shrink_pct_per_mm": 0.591,
    "letdown.opens_below_kPa": 23.6,
    "letdown.pct_per_kPa": 1.43,
    "letdown.kPa_per_mm": 1.01,
    "letdown.look_ahead_s": 5.29,
    "feedwater.kg_s_per_mm": 0.2,
    "feedwater.feedforward_lag_s": 38.9,
    "feedwater.swell_mm_per_kg_s": 9.9,
    "feedwater.slack_kg_s": 2.28,
    "link.full_gain_delay_s": 1.4,
}
# From tuning/house/recipe.toml. With its neighbours as stiff as itself, a boiler must let more of a swing through.
_IN_A_HOUSE = {
    "steam_valve.swing_share": 0.412,
    "steam_valve.drum_pct_per_kPa": 0.373,
    "steam_valve.shrink_pct_per_mm": 0.8,
    "letdown.opens_below_kPa": 54.2,
    "letdown.pct_per_kPa": 3.17,
}
QUICK_SCAN_S, _SLOW_SCAN_S = 0.1, 1.0  # for which `Tuning()` and that table were found
_FEED_STROKE_S = 20.0


def default_tuning(
    laws: str, nameplate: Nameplate, scan_s: float = QUICK_SCAN_S, is_in_a_house: bool = False
) -> Tuning:
    values = _PAPER_TUNING if laws == "paper" else _blended(scan_s)
    tuning = scaled(changed(Tuning(), values | (_in_a_house(values) if is_in_a_house else {})), scale_of(nameplate))
    as_stated = {
        "steam_valve.valve.rated_drum_kPa": nameplate.drum_kPa,
        "feed_valve.rated_kg_s": nameplate.max_feed_kg_s,
        "feedwater.output.high": nameplate.max_feed_kg_s,
        "feedwater.output.rate_per_s": max(round(nameplate.max_feed_kg_s / _FEED_STROKE_S, 2), 0.01),
    }
    return changed(tuning, as_stated)


def _in_a_house(values: dict[str, float]) -> dict[str, float]:
    """Each gain keeps what the paper's laws or a slow scan take off it."""
    alone = dotted(Tuning())
    return {
        key: value * min(values.get(key, alone[key]) / alone[key], 1.0) if "pct_per" in key else value
        for key, value in _IN_A_HOUSE.items()
    }


def _blended(scan_s: float) -> dict[str, float]:
    quick, slowness = dotted(Tuning()), ramp(scan_s, QUICK_SCAN_S, _SLOW_SCAN_S)
    return {key: quick[key] + slowness * (slow - quick[key]) for key, slow in _SLOW_TUNING.items()}


def default_tag_limits(nameplate: Nameplate) -> dict[str, dict[str, Any]]:
    """Each believable range and jump that differs from the tag list's, as a site map would state it."""
    scale = scale_of(nameplate)._replace(pressure=nameplate.drum_kPa / BOILER_1.drum_kPa)
    limits: dict[str, dict[str, Any]] = {}
    for name, tag in TAGS.items():
        if tag.range and tag.signal and (factor := scale.factor(tag.signal)) != 1.0:
            low, high = tag.range  # a positive low end is a cold boiler's, whatever its size
            limits[name] = {"range": (rounded(low * factor) if low < 0 else low, rounded(high * factor))}
            limits[name] |= {"max_jump": rounded(tag.max_jump * factor)} if tag.max_jump else {}
            limits |= dict.fromkeys(tag.channels, limits[name])
    if nameplate.max_feed_kg_s != BOILER_1.max_feed_kg_s:
        feed = LOOPS["Feedwater"]
        limits |= {name: {"range": (0.0, nameplate.max_feed_kg_s)} for name in (feed.command, feed.applied)}
    return limits
