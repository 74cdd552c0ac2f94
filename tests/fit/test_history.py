from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from plantctl.historian.record import Signal
from plantctl.userio.errors import InputError
from plantctl.userio.nested import changed
from sim_plant.fit.history import usable_history
from sim_plant.fit.job import at_operating_point
from sim_plant.fit.signals import lagged
from sim_plant.settings import PlantSettings, load_plant
from tests.fit.plants import as_record, by_deadband

TIME_S = np.arange(7200.0)
WAVE = np.sin(2 * np.pi * TIME_S / 30)


def waves(level=0, steam=12, feedwater=12, pressure=1600):
    return {"level": level + WAVE, "steam": steam + WAVE, "feedwater": feedwater + WAVE, "pressure": pressure + WAVE}


@pytest.mark.parametrize(
    ("role", "value", "spans"),
    [
        ("pressure", np.nan, [(0, 3000), (3700, 3500)]),
        ("level", 5.0, [(0, 3001), (3700, 3500)]),  # frozen
        ("steam", 0.1 * WAVE[:700], [(0, 2941), (3759, 3441)]),  # off line, and a minute on either side
    ],
)
def test_time_that_cannot_be_trusted_is_left_out(role, value, spans):
    signals = waves()
    signals[role][3000:3700] = value
    assert usable_history(as_record(signals)).spans == spans


def test_a_gap_breaks_the_record_and_a_lone_bad_row_does_not():
    signals = waves()
    signals["feedwater"][100::97] = np.nan
    history = usable_history(as_record(signals, (TIME_S < 3000) | (TIME_S > 3010)))
    assert history.spans == [(0, 3000), (3011, 4189)]
    assert history.stretch(history.spans[0]).feedwater_kg_s == approx(12 + WAVE[:3000], abs=0.01)


def test_a_transmitters_spike_is_no_swing():
    signals = waves()
    signals["steam"][[700, 2000, 2001]] = [0, 300, 300]
    history = usable_history(as_record(signals))
    assert history.spikes == 3
    assert history.spans == [(0, 7200)]
    assert history.stretch(history.spans[0]).steam_kg_s == approx(12 + WAVE, abs=0.01)


def test_sparse_rows_keep_the_height_of_their_swings():
    history = usable_history(as_record(waves(), slice(None, None, 5), 25.0))
    assert history.row_s == 5
    assert history.stretch(history.upsets[3]).level_mm.std() == approx(WAVE.std(), rel=0.01)


def calm_but_for(*upsets_s):
    """Each upset lasts a minute, and the first is the largest."""
    noise = np.random.default_rng(1).normal(0, 0.02, (4, TIME_S.size))
    swings = sum((5 - number / 2) * WAVE * (np.abs(TIME_S - at_s) < 30) for number, at_s in enumerate(upsets_s))
    return {role: values - WAVE + swings + own for (role, values), own in zip(waves().items(), noise, strict=True)}


def test_each_upset_is_in_the_middle_of_a_period_and_some_are_kept_for_the_check():
    fitted, checked = usable_history(as_record(calm_but_for(600, 1800, 3000, 3600))).split()
    assert [one.time_s[330] for one in fitted] == approx([600, 3000, 3600], abs=30)
    assert [one.time_s[330] for one in checked] == approx([1800], abs=30)


def test_a_deadband_makes_no_calm_time_frozen_and_no_upset_start_early():
    signals = calm_but_for(2000, 5000)
    rows = {role: [*by_deadband(values, 0.5), -1] for role, values in signals.items()}
    record = replace(
        as_record(signals), signals={role: Signal(TIME_S[own], signals[role][own], 3000) for role, own in rows.items()}
    )
    history = usable_history(record)
    assert history.spans == [(0, 7200)]
    assert history.compressed == list(signals)
    assert history.stretch(history.spans[0]).steam_kg_s == approx(signals["steam"], abs=1.0)


@pytest.mark.parametrize("is_repeated", [False, True])
def test_a_tag_that_is_kept_twice_a_minute_is_left_out_and_spoils_no_other(is_repeated):
    record, rows = as_record(waves()), np.arange(7, TIME_S.size, 1 if is_repeated else 29)
    sparse = Signal(TIME_S[rows], waves()["pressure"][(rows - 7) // 29 * 29 + 7], 150)
    history = usable_history(replace(record, signals={**record.signals, "pressure": sparse}))
    assert (history.lacks, history.row_s, history.rows_s["pressure"]) == (["pressure"], 1, 29)


@pytest.mark.parametrize(("ours_s", "spans", "is_the_dcss"), [(5000, [(0, 5001)], True), (900, [(0, 7200)], False)])
def test_time_in_which_plantctl_had_a_loop_is_used_only_if_there_is_no_other(ours_s, spans, is_the_dcss):
    record, state = as_record(waves()), Signal(np.array([0.0, ours_s]), np.array([0.0, 1.0]), np.inf)
    history = usable_history(replace(record, signals={**record.signals, "in_control": state}))
    assert (history.spans, history.is_the_dcss) == (spans, is_the_dcss)


@pytest.mark.parametrize(
    ("rows", "message"),
    [(slice(3000), "needs 6 unbroken periods .* it has 5"), (slice(None, None, 120), "120 s apart")],
)
def test_too_little_is_refused(rows, message):
    with pytest.raises(InputError, match=f"record.csv: .*{message}"):
        usable_history(as_record(waves(), rows, 600.0))


def test_a_lag_has_its_gain_and_phase():
    turn = 2 * np.pi / 30 * 2.0
    expected = np.sin(2 * np.pi * TIME_S / 30 - np.arctan(turn)) / np.hypot(1, turn)
    assert lagged(WAVE, 2.0)[60:-60] == approx(expected[60:-60], abs=1e-3)


def placed(plant, **means):
    record = as_record(waves(**means))
    return at_operating_point(plant, usable_history(record).means, record.path)


def test_a_mill_that_suits_the_record_gets_only_its_setpoints():
    plant, remarks = placed(PlantSettings(), level=-20, steam=11, feedwater=11, pressure=1620)
    assert plant.mill.setpoints == approx((-20, 1620, 1500, 11))
    assert plant.mill[1:] == PlantSettings().mill[1:]
    assert remarks == []


def test_the_reference_mill_is_resized_for_another_boiler_but_stated_values_stay():
    datasheet = changed(PlantSettings(boiler=load_plant("high-pressure").boiler), {"mill.feedwater.max_kg_s": 80.0})
    plant, remarks = placed(datasheet, steam=48, feedwater=48, pressure=8000)
    assert plant.mill.setpoints == approx((0, 8000, 7500, 48))
    assert (plant.mill.steam_valve.rated_kg_s, plant.mill.feedwater.max_kg_s) == (70, 80)
    assert plant.boiler == datasheet.boiler
    assert "assumed" in remarks[0]


@pytest.mark.parametrize(
    ("means", "message"),
    [({"level": 500}, "level of 500 mm.*--level-zero-mm"), ({"feedwater": 43.2}, "fed 43.2 kg/s. Check the units")],
)
def test_a_record_that_no_such_boiler_could_make_is_refused(means, message):
    with pytest.raises(InputError, match=message):
        placed(PlantSettings(), **means)
