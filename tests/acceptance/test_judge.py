import math

import numpy as np
import pytest
from pytest import approx

from plantctl.display_units import UnitSettings
from sim_plant.acceptance.judge import Terms, judge
from sim_plant.acceptance.scenario import Expectation
from sim_plant.settings import load_plant

NO_MARGIN = math.nan
SWING = [0, 10, -30, 20, 0]
SHED = [1, 1, 1, 0, 0]


class Made:
    """A trace in which every signal has these values, 0.1 s apart."""

    def __init__(self, values):
        self.values, self.time_s = np.array(values, float), np.arange(len(values)) / 10

    def __getitem__(self, signal):
        return self.values


@pytest.mark.parametrize(
    ("signal", "values", "keys", "passed", "margin"),
    [
        ("Level_mm", SWING, {"within": 50}, True, 20),
        ("Level_mm", SWING, {"within": 30}, True, 0),
        ("Level_mm", SWING, {"within": 25}, False, -5),
        ("Level_mm", SWING, {"within": 25, "from_s": 0.3}, True, 5),
        ("Level_mm", SWING, {"within": 25, "to_s": 0.2}, False, -5),
        ("Level_mm", SWING, {"at_most": 15}, False, -5),
        ("Level_mm", SWING, {"measure": "lowest", "at_most": -20}, True, 10),
        ("Level_mm", SWING, {"measure": "highest", "at_least": 21}, False, -1),
        ("Level_mm", SWING, {"measure": "mean", "at_least": -1, "at_most": 2}, True, 1),
        ("Level_mm", [1, -1, 1, -1], {"measure": "sd", "at_most": 3}, True, 2),
        ("Level_mm", np.arange(101), {"measure": "travel", "at_most": 4}, False, -6),
        ("Level_mm", SWING, {"measure": "step", "at_most": 49}, False, -1),
        ("Feedwater.Command", [12, 12.17, 12], {"measure": "step_pct", "at_most": 2}, True, 1),
        ("Level_mm", SWING, {"measure": "highest", "compared": "ratio", "at_most": 0.4}, False, -0.1),
        ("Level_mm", SWING, {"measure": "lowest", "compared": "difference", "at_least": 0}, True, 30),
        ("Level_mm", [0, 0], {"measure": "sd", "compared": "ratio", "at_most": 1}, False, NO_MARGIN),
        ("Level_mm", SWING, {"within": 25, "or_within_pct": 60}, True, 6),
        ("Level_mm", SWING, {"within": 25, "or_within_pct": 45}, False, -3),
        ("Level_mm", SWING, {"within": 35, "or_within_pct": 10}, True, 5),
        ("DrumLevel", [0, math.nan, 0], {"within": 1}, False, NO_MARGIN),
        ("DrumLevel", [0, math.nan, 0], {"measure": "mean", "within": 1}, False, NO_MARGIN),
        ("LetDown.Remote", SHED, {"stays": True, "to_s": 0.2}, True, NO_MARGIN),
        ("LetDown.Remote", SHED, {"stays": True}, False, NO_MARGIN),
        ("LetDown.Remote", SHED, {"becomes": False, "from_s": 0.1, "within_s": 0.3}, True, 0.1),
        ("LetDown.Remote", SHED, {"becomes": False, "within_s": 0.2}, False, NO_MARGIN),
        ("LetDown.Remote", SHED, {"becomes": True, "within_s": 0.2}, False, NO_MARGIN),
    ],
)
def test_verdict_and_margin(signal, values, keys, passed, margin):
    doubled = Made(2 * np.array(values))
    check = judge(Expectation(signal=signal, **keys), signal, Made(values), doubled)
    assert check.passed == passed
    assert check.margin == approx(margin, nan_ok=True)


def test_a_step_is_a_share_of_the_range_that_the_tag_has_on_that_plant():
    expect = Expectation(signal="Feedwater.Applied", measure="step_pct", at_most=2)
    check = judge(expect, expect.signal, Made([50, 50.71]), terms=Terms(plant=load_plant("high-pressure")))
    assert check.margin == approx(1)


@pytest.mark.parametrize(
    ("signal", "keys", "words"),
    [
        ("DrumPressure_kPa", {"at_most": 1100}, ("stays at most 10 bar g", "3 to 5 bar g", 5)),
        ("DrumPressure_kPa", {"measure": "sd", "at_most": 300}, ("standard deviation at most 3 bar", "1 bar", 2)),
        ("DeltaP_kPa", {"at_least": 100}, ("stays at least 1 bar", "4 to 6 bar", 3)),
        ("Level_mm", {"within": 800}, ("stays between 10 and 90 %", "70 to 80 %", 10)),
    ],
)
def test_a_check_in_the_engineers_units(signal, keys, words):
    units = UnitSettings(pressure="barg", level="%", level_span_mm=(-1000, 1000)).resolved(atmosphere_kPa=100)
    check = judge(Expectation(signal=signal, **keys), signal, Made([400, 600]), terms=Terms(units=units))
    assert (check.expected, check.found, approx(check.margin)) == words
