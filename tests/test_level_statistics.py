import math

import numpy as np
import pytest

from plantctl import level_statistics

NAN = math.nan


def test_a_compressed_record_has_the_figures_of_the_full_one():
    time_s, level_mm = [0, 1, 2, 3, 93, 94], [100, -100, 50, 0, 20, 20]
    full = np.repeat(level_mm, [1, 1, 1, 90, 1, 1])
    weights = level_statistics.hold_times_s(time_s)
    assert level_statistics.standard_deviation(level_mm, weights) == pytest.approx(full.std())
    assert level_statistics.fraction_outside(level_mm, 60, weights) == pytest.approx(2 / 95)


def test_nothing_is_held_or_travelled_across_a_gap():
    time_s = [0, 2, 4, 1000, 1002]
    assert level_statistics.hold_times_s(time_s, longest_hold_s=10).tolist() == [2] * 5
    assert level_statistics.travel_per_s(time_s, [0, 1, NAN, 500, 497], longest_hold_s=10) == 1


@pytest.mark.parametrize(
    ("level_mm", "expected"),
    [
        ([0, -251, -245, -251, -241, -260], (1, 0)),
        ([0, -251, -240, -251], (2, 0)),
        ([0, 250, -250], (0, 0)),
        ([300, NAN, 300, -300, 300], (1, 2)),
        ([], (0, 0)),
    ],
)
def test_an_excursion_counts_again_only_after_the_level_came_back(level_mm, expected):
    assert level_statistics.excursions(level_mm, 250) == expected


def test_the_histogram_is_centred_and_normalised():
    assert level_statistics.histogram([99, 99, 99, 103, NAN], [-2, 0, 2, 4]).tolist() == [0.75, 0, 0.25]


def test_correlation_agrees_with_numpy_where_both_are_known():
    x, noise = np.random.default_rng(0).normal(size=(2, 50))
    y = noise - x
    expected = np.corrcoef(x[1:], y[1:])[0, 1]
    assert level_statistics.correlation(x, np.append(NAN, y[1:])) == pytest.approx(expected)


def test_figures_with_nothing_to_go_on_are_nan():
    figures = (
        level_statistics.standard_deviation([NAN]),
        level_statistics.correlation([1, 1], [1, 2]),
        level_statistics.travel_per_s([0], [1]),
    )
    assert all(map(math.isnan, figures))
