from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.signal import lfilter

from plantctl.userio.errors import InputError
from sim_plant.mill.loads import (
    BLOCK_S,
    LoadPattern,
    crusher_signal,
    endless_load,
    first_part,
    generated_load,
    pass_through_lags,
    read_load,
)

ONLY_PULSES = LoadPattern(slow_drift_kg_s=0.0, fast_drift_kg_s=0.0)


def generated(pattern, seed=1, duration_s=4 * BLOCK_S):
    return first_part(generated_load(pattern, seed), duration_s)


def test_a_seed_decides_the_load():
    first, again, other = (generated(LoadPattern(), seed, 600).demand_kg_s for seed in (1, 1, 2))
    assert (first == again).all()
    assert (first != other).any()


def test_the_load_has_its_stated_statistics():
    drifts = generated(LoadPattern(pulse_kg_s=(0.0, 0.0)), duration_s=40 * BLOCK_S)
    assert drifts.demand_kg_s.mean() == approx(32, abs=0.2)
    assert drifts.demand_kg_s.std() == approx(np.sqrt(1 + 1.8**2 * 15 / 17), rel=0.05)
    assert drifts.moisture_pct.min() >= 42
    assert drifts.moisture_pct.max() == 60


def test_the_drifts_lags_are_scipys_and_carry_on_across_blocks():
    values, memory = np.random.default_rng(1).standard_normal(200), np.zeros(2)
    expected = lfilter([0.3], np.poly([0.9, 0.6]), values)
    for block in np.split(values, 2):
        pass_through_lags(block, 0.3, 0.9, 0.6, memory)
    assert values == approx(expected)


def test_pulses_have_their_size_and_slope_across_the_seams_of_blocks():
    pulses_kg_s = generated(ONLY_PULSES).demand_kg_s - 32
    assert 11.5 < abs(pulses_kg_s).max() <= 12
    assert abs(np.diff(pulses_kg_s)).max() <= 12 / 6


def test_the_crusher_signal_leads_the_load():
    demand_kg_s = generated(ONLY_PULSES, duration_s=BLOCK_S).demand_kg_s
    stops_s = np.flatnonzero(np.diff(next(crusher_signal(ONLY_PULSES, 1, 4.0))[:-20]) < 0) + 1
    assert len(stops_s) > 150
    assert (demand_kg_s[stops_s + 7] < demand_kg_s[stops_s + 4]).mean() > 0.9
    assert (demand_kg_s[stops_s + 3] < demand_kg_s[stops_s]).mean() < 0.15


def test_a_load_file_starts_at_zero_and_a_wild_value_is_named(tmp_path):
    (path := tmp_path / "load.csv").write_text("time_s,demand_kg_s,moisture_pct\n10,32,50\n70,40,52\n")
    assert np.array(read_load(path)).tolist() == [[0, 60], [32, 40], [50, 52]]
    path.write_text("time_s,demand_kg_s,moisture_pct\n0,32,50\n60,40,520\n")
    with pytest.raises(InputError, match="line 3: moisture_pct is 520"):
        read_load(path)


def test_a_steady_load_needs_no_file():
    load = first_part(endless_load(Path("steady"), LoadPattern(mean_kg_s=40.0), seed=1), 600)
    assert set(load.demand_kg_s) == {40}
    assert set(load.moisture_pct) == {50}
