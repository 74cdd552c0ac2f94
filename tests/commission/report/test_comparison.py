from pathlib import Path

import numpy as np
import pytest

from plantctl.commission.report.comparison import cautions, compare
from plantctl.commission.report.dataset import Judging, summarise
from plantctl.historian.record import Clock, Record, Signal, Source

ROWS = 7200
SWING = np.sqrt(2) * np.sin(np.arange(ROWS) * 2 * np.pi / 40)  # SD 1


def record_of(time_s=None, **values):
    time_s = np.arange(ROWS, dtype=float) if time_s is None else np.asarray(time_s, dtype=float)
    longest_s = 5 * float(np.median(np.diff(time_s)))
    signals = {role: Signal(time_s, np.zeros(time_s.size) + v, longest_s) for role, v in values.items()}
    return Record(Path("a.csv"), "", Clock(), signals, {role: Source(role, "", 0, {}) for role in values}, [])


def dataset(judging=None, **values):
    return summarise("a.csv", record_of(**values), judging or Judging())


def with_figures(sd_mm, low, high):
    level_mm = np.zeros(ROWS)
    level_mm[: 2 * (low + high) : 2] = [-251] * low + [251] * high
    quiet = level_mm[-4000:]
    quiet += SWING[:4000] * np.sqrt((sd_mm**2 - level_mm.var()) * ROWS / 4000)
    return dataset(level=level_mm)


def test_the_papers_tables():
    """Carrasco, Goodwin and Peirce give these for their six datasets, and the totals below."""
    before = [with_figures(*row) for row in ((60.9, 27, 12), (66.7, 38, 15), (54.9, 13, 9))]
    after = [with_figures(*row) for row in ((28.7, 0, 3), (46.8, 14, 2), (47.6, 1, 13))]
    comparison = compare(before, after, 250)
    keys = ("level_sd_mm", "excursions_low", "excursions_high")
    figures = [[round(group.figure(key), 1) for key in keys] for group in comparison.groups]
    assert figures == [[60.8, 78, 36], [41.0, 15, 18]]
    assert [round(comparison.reduction_pct(key), 1) for key in keys] == [32.5, 80.8, 50.0]


def test_a_long_dataset_counts_once_in_the_sd_but_by_its_days_in_rates():
    spike = np.where(np.arange(ROWS) == 9, -300, SWING)
    short, long = (dataset(time_s=np.arange(ROWS) * step, level=spike * scale) for step, scale in ((12, 1), (36, 2)))
    group = compare([short, long], [short], 250).before
    assert group.figure("level_sd_mm") == pytest.approx(1.5 * spike.std())
    assert group.figure("excursions_low_per_day") == pytest.approx(2 / 4)


def test_time_off_line_bad_values_and_gaps_are_left_out_and_counted():
    level, steam, tripped = 20 * SWING, np.full(ROWS, 12.0), np.zeros(ROWS)
    level[:720], steam[:720] = -390, 0.1
    level[1000:1360], tripped[1000:1360] = 390, 1
    level[2000:2360] = np.nan
    time_s = np.arange(ROWS) + 1800 * (np.arange(ROWS) >= 5000)
    found = dataset(time_s=time_s, level=level, steam=steam, tripped=tripped)
    assert found.hours == pytest.approx((1.6, 0.3, 0.1, 0.5, 0))
    assert found.figures["level_sd_mm"] == pytest.approx(20)
    assert (found.figures["excursions_low"], found.figures["excursions_high"]) == (0, 0)
    assert found.figures["steam_mean_kg_s"] == 12


def test_a_brief_collapse_of_steam_flow_is_no_time_off_line():
    level, steam = 20 * SWING, np.full(ROWS, 12.0)
    level[100:160], steam[100:160] = -300, 0
    assert dataset(level=level, steam=steam).figures["excursions_low"] == 1


def test_the_price_of_a_calm_level():
    ramp = np.abs(np.arange(ROWS) % 20 - 10.0)
    signals = {
        "feedwater": 12 - SWING,
        "receiver": 1500 + 70 * SWING,
        "steam_valve": 50 + ramp,
        "letdown_valve": 3,
    }
    figures = dataset(Judging(letdown_kg_s=10), level=20 * SWING, steam=12, **signals).figures
    expected = {"mirror": -1, "receiver_sd_kPa": 70, "steam_valve_travel_pct_s": 1, "vented_pct": 2.5}
    assert {key: figures[key] for key in expected} == pytest.approx(expected)


def test_a_split_within_a_hold_divides_its_time():
    record = record_of(time_s=np.arange(10) * 3600, level=np.arange(10))
    first, second = (summarise("", record, Judging(), **{side: 4.25 * 3600}) for side in ("end_s", "start_s"))
    assert first.hours.used == 4.25
    assert second.hours.used == 5.75


@pytest.mark.parametrize(
    ("after", "warning"),
    [
        ({}, None),
        ({"steam": 9 + SWING}, "loads differ too much"),
        ({"steam": 12 + SWING / 3}, "load swings may differ"),
        ({"level": 500 + 20 * SWING}, "--level-zero-mm"),
        ({"time_s": np.arange(ROWS) * 60}, "miss brief excursions"),
        ({"time_s": np.arange(ROWS) + 9000 * (np.arange(ROWS) > 99)}, "--max-gap-s"),
    ],
)
def test_warnings(after, warning):
    usual = {"level": 20 * SWING, "steam": 12 + SWING}
    found = cautions(compare([dataset(**usual)], [dataset(**usual | after)], 250))
    assert [warning in text for text in found] == ([True] if warning else [])


def test_a_level_that_stands_still_for_an_hour_is_not_taken_for_a_calm_one():
    comparison = compare(
        [dataset(level=20 * SWING)], [stuck := dataset(level=np.where(np.arange(ROWS) < 4000, 5, 20 * SWING))], 250
    )
    assert comparison.reduction_pct("level_sd_mm") == pytest.approx(0, abs=0.1)
    assert stuck.hours.bad == pytest.approx(4000 / 3600, abs=0.01)
    assert "does not move at all for 1.1 h" in cautions(comparison)[0]
