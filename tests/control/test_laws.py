import math

import pytest
from pytest import approx

from plantctl.control.stations import TRACKING, would_wind_up
from plantctl.control.valve import ValveCurve, opening_pct_for, share_at, wide_open_kg_s
from tests.control.rack import DT_S, STEADY_OPENING_PCT, Rack, tuned


@pytest.mark.parametrize("rangeability", [1.0, 30.0])
def test_the_valve_curve_inverts(rangeability):
    curve = ValveCurve(rangeability=rangeability)
    assert [opening_pct_for(curve, share_at(curve, pct)) for pct in (0, 37, 100)] == approx([0, 37, 100])
    assert wide_open_kg_s(curve, 200.0, 1600.0) == approx(35)


def test_the_steam_valve_meets_a_swing_within_three_seconds_but_only_with_the_letdown_valve():
    quick, gentle = (Rack(**modes).run(3, receiver_kPa=1400) for modes in ({}, {"letdown": TRACKING}))
    assert quick.command("steam_valve") == approx(STEADY_OPENING_PCT / math.sqrt(2), rel=0.1)
    assert gentle.command("steam_valve") == approx(STEADY_OPENING_PCT, rel=0.05)
    assert quick.out.steam_backoff == 0
    assert gentle.out.steam_backoff == 1


@pytest.mark.parametrize("size", [0.8, 1.2])
def test_the_trim_learns_a_valve_that_is_not_its_curve(size):
    rack = Rack()
    for _ in range(400):
        rack.run(1, 0.5, steam_kg_s=size * 12 * rack.applied["steam_valve"] / STEADY_OPENING_PCT)
    assert rack.laws.steam_valve.trim == approx(size, abs=0.01)
    assert rack.plant.steam_kg_s == approx(12, abs=0.15)


def test_the_trim_learns_nothing_while_dp_has_collapsed():
    rack = Rack()
    before = rack.laws.steam_valve.trim
    assert rack.run(60, receiver_kPa=1598, steam_kg_s=0.5).laws.steam_valve.trim == before


def test_the_steam_target_stays_near_its_setpoint_and_under_what_the_feed_can_replace():
    assert Rack().run(600, 1.0, drum_kPa=1000, receiver_kPa=900).out.steam_target_kg_s == approx(12 * 0.67)
    wanted = {"drum_kPa": 1900, "receiver_kPa": 1200, "steam_setpoint_kg_s": 15}
    assert Rack().run(600, 1.0, **wanted).out.steam_target_kg_s == approx(0.94 * 17)


def test_a_fresh_drop_of_level_draws_steam_but_a_lasting_one_never_does():
    rack = Rack().run(3, level_mm=-40, drum_kPa=1650)
    assert rack.out.steam_target_kg_s > 13
    assert rack.run(120, level_mm=-80).out.steam_target_kg_s == 12


def test_the_letdown_valve_opens_early_for_a_falling_dp_and_sooner_when_the_level_shrinks():
    def opens_at_kPa(kPa_per_s, level_mm):
        rack = Rack().run(1, level_mm=level_mm)
        while rack.command("letdown") == 0:
            rack.run(DT_S, receiver_kPa=rack.plant.receiver_kPa + kPa_per_s * DT_S)
        return 1600 - rack.plant.receiver_kPa

    assert opens_at_kPa(10, -30) > opens_at_kPa(10, 0) + 15
    assert opens_at_kPa(10, 0) > opens_at_kPa(2, 0) + 15


def test_without_a_level_the_letdown_valve_goes_by_dp_alone():
    rack = Rack().run(10, level_mm=math.nan, receiver_kPa=1598)
    assert rack.out.letdown_below_kPa == rack.tuning.letdown.opens_below_kPa
    assert rack.command("letdown") > 10


def test_it_never_vents_a_low_receiver_nor_for_long():
    no_dp = {"level_mm": math.nan, "drum_kPa": 1440}
    assert Rack().run(30, **no_dp, receiver_kPa=1440).command("letdown") == 0
    rack = Rack().run(60, **no_dp, receiver_kPa=1500)
    assert rack.command("letdown") == 100
    assert rack.run(125).command("letdown") == 0
    assert rack.run(600, 1.0).command("letdown") == 0
    assert rack.run(60, drum_kPa=1600).run(10, drum_kPa=1440).command("letdown") == 100


def test_a_slow_link_weakens_the_quick_feedback():
    quick, slow = Rack(), Rack()
    slow.delay_s = 2 * slow.tuning.link.full_gain_delay_s
    openings = [rack.run(40).run(20, level_mm=math.nan, receiver_kPa=1598).command("letdown") for rack in (quick, slow)]
    assert openings[1] == approx(openings[0] / 2, rel=0.01)


def test_the_feed_is_blind_to_swell_and_sees_it_again_when_the_blinding_is_off():
    blind, seeing = Rack().run(3, steam_kg_s=16), Rack(tuned(feedwater__swell_mm_per_kg_s=0)).run(3, steam_kg_s=16)
    assert blind.run(5, level_mm=blind.out.swell_mm).command("feedwater") > 11.7
    assert seeing.run(5, level_mm=blind.plant.level_mm, drum_kPa=1580).command("feedwater") < 11
    assert seeing.out.swell_mm == 0


def test_the_blinding_is_bounded_decays_and_is_gone_near_the_limits():
    rack = Rack(tuned(feedwater__swell_mm_per_kg_s=100)).run(6, steam_kg_s=2)
    assert rack.out.swell_mm == -rack.tuning.feedwater.max_swell_mm
    assert rack.run(DT_S, level_mm=-200).out.swell_mm == 0
    assert abs(Rack().run(2400, 1.0, steam_kg_s=8, drum_kPa=1700).out.swell_mm) < 0.2


def test_without_steam_flow_the_feed_goes_on_from_level_alone():
    assert Rack().run(20, steam_kg_s=math.nan, level_mm=-20).command("feedwater") > 14


@pytest.mark.parametrize("level_mm", [-150, 150])
def test_a_feed_held_at_its_limit_does_not_wind_up(level_mm):
    assert abs(Rack().run(1200, 1.0, level_mm=level_mm).laws.feed_integral_kg_s) < 0.1


@pytest.mark.parametrize(("law_kg_s", "increment"), [(13.0, 1.0), (11.0, -1.0)])
def test_a_feed_that_is_not_applied_does_not_wind_up(law_kg_s, increment):
    limits = Rack().tuning.feedwater.output
    assert would_wind_up(limits, 12.0, law_kg_s, increment)
    assert not would_wind_up(limits, 12.0, law_kg_s, -increment)


def test_a_lasting_error_is_integrated_and_a_lasting_steam_flow_is_fed():
    rack = Rack(tuned(feedwater__kg_s_per_mm=0.2, feedwater__integral_s=1000)).run(1000, 1.0, level_mm=-5)
    assert rack.laws.feed_integral_kg_s == approx(1.0, abs=0.01)
    assert Rack().run(600, 1.0, steam_kg_s=14).laws.feedwater.feedforward_kg_s == approx(14, abs=0.01)


def test_a_falling_drum_pressure_counts_as_swell_and_no_estimate_outlives_the_steam_flow():
    rack = Rack().run(10, drum_kPa=1500)
    assert rack.out.swell_mm == approx(100 * 0.012 * rack.tuning.feedwater.swell_mm_per_kg_s, rel=0.05)
    assert rack.run(60, steam_kg_s=math.nan).out.swell_mm == approx(0, abs=0.2)


def test_steam_that_was_lost_is_made_up():
    assert Rack().run(300, 1.0, steam_kg_s=10.8).out.steam_target_kg_s == approx(12 * 1.02)


@pytest.mark.parametrize("mm_per_kg_s", [-6, 4])
def test_the_gain_is_cut_only_where_more_feed_first_lowers_the_level(mm_per_kg_s):
    rack, answer_mm = Rack(), 0.0
    for tick in range(3000):
        feed, steam = math.sin(tick / 50), math.sin(tick / 31)
        answer_mm += (mm_per_kg_s * feed + 14 * steam - answer_mm) * DT_S / 1.8
        rack.run(DT_S, level_mm=answer_mm, feedwater_kg_s=12 + feed, steam_kg_s=12 + steam)
    assert rack.laws.refinements.inverse_response.fit.mm_per_kg_s == approx(max(-mm_per_kg_s, 0), abs=1)
    assert rack.out.feed_gain < 0.3 if mm_per_kg_s < 0 else rack.out.feed_gain == 1


@pytest.mark.parametrize(("true_stops", "believed"), [(1, True), (2, False)])
def test_a_warning_counts_only_while_the_receiver_bears_it_out(true_stops, believed):
    rack = Rack()
    for stop in range(60):
        rack.run(10, 1.0, crushers_running=2, receiver_kPa=1500).run(8, 1.0, crushers_running=1)
        rack.run(4, 1.0, receiver_kPa=1510 if stop % true_stops == 0 else 1490)
    before = rack.run(60, crushers_running=2, receiver_kPa=1500).out.steam_target_kg_s
    assert before - rack.run(DT_S, crushers_running=1).out.steam_target_kg_s == approx(0.96 * believed, abs=0.01)


def test_without_the_letdown_valve_swell_is_hidden_and_shrink_is_not():
    swell_mm, shrink_mm = (Rack(letdown=TRACKING).run(5, steam_kg_s=flow).out.swell_mm for flow in (16, 8))
    assert swell_mm > 15
    assert shrink_mm == 0
    assert Rack().run(5, steam_kg_s=8).out.swell_mm == approx(-swell_mm)
