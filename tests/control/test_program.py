import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from plantctl.control.blocks import fade, lag
from plantctl.control.events import FIT
from plantctl.control.ranges import ranges_of
from plantctl.control.stations import FREE, REMOTE, TRACKING
from plantctl.control.tuning import Tuning, conflicts
from plantctl.recording.columns import leaves
from plantctl.userio.nested import changed, dotted, plain
from tests.control.rack import DT_S, GUARDED, LAWS, STEADY, UNSCREENED, Rack, tuned

RANGES = ranges_of(Tuning)
MID_SWING = {"level_mm": -30, "receiver_kPa": 1590, "drum_kPa": 1605, "steam_kg_s": 9}


def test_a_lag_keeps_its_time_constant_at_any_scan_and_a_fade_arrives():
    for dt_s in (0.01, 0.1, 1.0):
        value = 0.0
        for _ in range(round(10 / dt_s)):
            value = lag(value, 1.0, 10.0, dt_s)
        assert value == approx(1 - math.exp(-1), abs=1e-3)
    assert lag(0.0, 1.0, 0.1, 5.0) == 1.0
    assert fade(1e-10, 10.0, 0.1) == 0.0


def test_a_steady_plant_is_left_alone():
    rack = Rack()
    before = dict(rack.applied)
    assert rack.run(60).applied == approx(before, abs=1e-6)


@pytest.mark.parametrize(
    ("signal", "dropped"),
    [
        ("level_mm", {"feedwater"}),
        ("steam_kg_s", {"steam_valve"}),
        ("drum_kPa", {"steam_valve", "letdown"}),
        ("receiver_kPa", {"steam_valve", "letdown"}),
        ("feedwater_kg_s", set()),
    ],
)
def test_a_lost_signal_drops_only_the_loops_that_need_it_and_kicks_no_other(signal, dropped):
    rack = Rack().run(60, level_mm=-8, drum_kPa=1610, steam_kg_s=12.5)
    before = dict(rack.applied)
    rack.run(2 * DT_S, **{signal: math.nan})
    assert {law for law in LAWS if getattr(rack.out, law).fault != FIT} == dropped
    assert all(abs(rack.applied[law] - before[law]) < 0.003 * rack.span(law) for law in LAWS)


@pytest.mark.parametrize("law", LAWS)
def test_a_handover_in_mid_swing_starts_from_what_is_applied_and_then_joins_the_law(law):
    always, late = Rack().run(8, **MID_SWING), Rack(**{law: TRACKING}).run(8, **MID_SWING)
    applied = late.applied[law]
    assert late.command(law) == applied
    assert abs(always.command(law) - applied) > 0.05 * late.span(law)
    late.modes[law] = REMOTE
    assert abs(late.run(2 * DT_S).command(law) - applied) < 0.03 * late.span(law)
    assert getattr(late.out, law).offset != 0  # it fades, and is not just held back by the rate limit
    assert late.run(60).command(law) == approx(always.run(60.2).command(law), abs=0.03 * late.span(law))


@pytest.mark.parametrize(
    ("law", "change"),
    [
        ("steam_valve", {"steam_valve.valve.rated_kg_s": 30.0}),
        ("steam_valve", {"steam_valve.swing_share": 1.0}),
        ("letdown", {"letdown.opens_below_kPa": 100.0}),
        ("feedwater", {"feedwater.kg_s_per_mm": 0.01, "feedwater.slack_kg_s": 0.0}),
    ],
)
def test_a_change_of_tuning_is_faded_in_where_it_would_have_bumped(law, change):
    same, faded, abrupt = (Rack().run(30, level_mm=-10, receiver_kPa=1550) for _ in range(3))
    faded.tuning = abrupt.tuning = changed(same.tuning, change)
    faded.retuned = True
    before, rate_per_s = same.command(law), getattr(same.tuning, law).output.rate_per_s
    assert abs(abrupt.run(DT_S).command(law) - before) == approx(rate_per_s * DT_S)
    assert faded.run(DT_S).command(law) == before
    assert abs(getattr(faded.out, law).offset) > 0.05 * same.span(law)
    assert faded.run(90).command(law) == approx(abrupt.run(90).command(law), abs=0.02 * same.span(law))
    assert abs(faded.command(law) - same.run(90).command(law)) > 0.03 * same.span(law)


def test_in_shadow_nothing_winds_up():
    rack = Rack(**dict.fromkeys(LAWS, FREE)).run(3000, dt_s=1.0, level_mm=-10, steam_kg_s=10)
    assert (rack.laws.feed_integral_kg_s, rack.laws.refinements.make_up_pct) == (0, 0)
    assert rack.laws.steam_valve.trim == 1


def numbers(nested):
    if isinstance(nested, dict | list):
        return [
            number for inner in (nested.values() if isinstance(nested, dict) else nested) for number in numbers(inner)
        ]
    return [nested]


ANY_VALUE = st.sampled_from([math.nan, math.inf, -math.inf, 0.0, -1.0, 9e8, -9e8, 1e300]) | st.floats(-3000, 3000)
ANY_TUNING = st.dictionaries(st.sampled_from([key for key in RANGES if ".output." not in key]), st.booleans())


@settings(max_examples=150)
@given(
    st.sampled_from([UNSCREENED, GUARDED]),
    ANY_TUNING,
    st.lists(
        st.tuples(
            st.dictionaries(st.sampled_from(STEADY._fields), ANY_VALUE), st.sampled_from([0.005, 0.1, 5.0, 60.0])
        ),
        max_size=8,
    ),
)
def test_whatever_is_measured_and_tuned_commands_stay_finite_within_limits_and_rates(setup, ends, steps):
    rack = Rack(
        changed(Tuning(), {key: RANGES[key].high if top else RANGES[key].low for key, top in ends.items()}), setup
    )
    for measurements, dt_s in steps:
        for _ in range(3):
            before = dict(rack.applied)
            rack.run(dt_s, dt_s, **measurements)
            assert all(
                math.isfinite(value)
                for value in (*numbers(plain(rack.laws)), *leaves(rack.out._replace(calculated_level_mm=0.0)))
            )
            for law in LAWS:
                limits = getattr(rack.tuning, law).output
                parking_per_s = setup.guard.is_on * 0.19 * rack.span(law)
                assert limits.low <= rack.command(law) <= limits.high
                assert abs(rack.command(law) - before[law]) <= max(limits.rate_per_s, parking_per_s) * dt_s + 1e-9


def test_every_key_is_a_described_float_within_its_range():
    values = dotted(Tuning())
    assert values.keys() == RANGES.keys()
    for key, within in RANGES.items():
        assert within.meaning
        assert type(values[key]) is float
        assert within.low <= values[key] <= within.high


def test_reversed_blinding_is_refused():
    assert not list(conflicts(Tuning()))
    assert "reversed" in next(conflicts(tuned(feedwater__swell_rise_s=20)))
