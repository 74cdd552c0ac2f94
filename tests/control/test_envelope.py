"""The limits and the envelope. These need no plant, so `benchmarks/mutations.py` can run them for every mutant."""

import math

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from pytest import approx

from plantctl.control import envelope, tags
from plantctl.control.envelope import Envelope, enveloped, step_envelope
from plantctl.control.guard import bounds_of, parking_place
from plantctl.control.handover.phases import OURS
from plantctl.control.inputs.screening import held_signals
from plantctl.control.limits import PARKING, PULLING, limits_of
from plantctl.control.monitors.recent import Recent
from plantctl.control.nameplate import BOILER_1, Nameplate
from plantctl.control.ranges import ranges_of
from plantctl.control.setpoints import step_ramps
from plantctl.control.signals import Samples
from plantctl.control.stations import REMOTE
from plantctl.control.step import new_state
from plantctl.control.tuning import Tuning, conflicts
from plantctl.runtime.program import compute, handed_of, run_laws_as_handed
from plantctl.settings import SIGNAL_TAGS
from plantctl.step_setup import DEFAULT_SETUP
from plantctl.userio.nested import changed
from tests.control.rack import STEADY, STEADY_OPENING_PCT

NAN = math.nan
LIMITS = limits_of(BOILER_1._replace(lowest_receiver_kPa=1300.0))
CALM = {"steam_kg_s": 12.0, "integral_kg_s": 0.5, "replaced_kg_s": 12.0, "passed_kg_s": 8.0, "wide_open_kg_s": 25.0}


def recent(**values):
    return Recent(**CALM | {"ahead_kPa": 1600.0} | values)


def test_the_table_follows_the_nameplate():
    limits = limits_of(Nameplate(100.0, 200.0, 4000.0, 300.0, 20.0, 1000.0, 4400.0, 3000.0, 250.0))
    assert limits._replace(level_off_mm=0) == approx((200, 28, 8.6, 5.7, 20, 0, 150, 350, 100, 4400, 3000, 250, 40))
    assert limits.level_off_mm == (100, 200)
    assert PULLING == (0.125, 0.25, 0.05)
    assert PARKING == 0.19


@pytest.mark.parametrize(
    ("lately", "bounds_kg_s"),
    [
        ({}, (10.12, 14.88)),
        ({"proportional_kg_s": 1.0}, (11.12, 15.88)),
        ({"proportional_kg_s": 1.0, "low_excursion": 1.0}, (14.5, 15.88)),
        ({"proportional_kg_s": -1.0, "low_excursion": -0.5}, (9.12, 12.19)),
        ({"proportional_kg_s": -4.0, "low_excursion": -1.0}, (6.12, 6.12)),
        ({"proportional_kg_s": 3.0, "low_excursion": 1.0, "steam_kg_s": 6.0}, (11.88, 11.88)),
        ({"proportional_kg_s": 9.0}, (17, 17)),
        ({"proportional_kg_s": -20.0}, (0, 0)),
        ({"steam_kg_s": NAN}, (NAN, NAN)),
    ],
    ids=str,
)
def test_the_feed_stays_near_a_plain_loops(lately, bounds_kg_s):
    assert envelope.feed_bounds_kg_s(LIMITS, recent(**lately), STEADY) == approx(bounds_kg_s, nan_ok=True)


@pytest.mark.parametrize(
    ("lately", "now", "bounds_kg_s"),
    [
        ({"ahead_kPa": 1750.0}, {}, (10.12, 14.88)),
        ({"ahead_kPa": 1810.0}, {}, (12.06, 14.88)),
        ({"ahead_kPa": NAN}, {}, (10.12, 14.88)),
        ({}, {}, (14.0, 14.88)),
        ({"proportional_kg_s": -1.0}, {}, (13.0, 13.88)),
        ({}, {"steam_kg_s": 16.0}, (14.88, 14.88)),
        ({}, {"steam_kg_s": 8.0}, (10.12, 14.88)),
        ({}, {"steam_kg_s": NAN}, (10.12, 14.88)),
        ({}, {"level_mm": 70.0, "level_setpoint_mm": 10.0}, (12.06, 14.88)),
        ({}, {"level_mm": 80.0}, (10.12, 14.88)),
        ({}, {"level_mm": NAN}, (10.12, 14.88)),
    ],
    ids=str,
)
def test_on_the_way_to_the_safety_valve_the_feed_keeps_up_with_the_steam(lately, now, bounds_kg_s):
    rising, plant = recent(**{"ahead_kPa": 1870.0} | lately), STEADY._replace(**{"steam_kg_s": 14.0} | now)
    assert envelope.feed_bounds_kg_s(LIMITS, rising, plant) == approx(bounds_kg_s)


@pytest.mark.parametrize(
    ("lately", "now", "is_feed_off", "bounds_kg_s"),
    [
        ({}, {}, False, (0, 17)),
        ({}, {"steam_setpoint_kg_s": 19.0}, False, (0, 19)),
        ({"low_mm": -40.0}, {}, False, (0, 17)),
        ({"low_mm": 80.0, "replaced_kg_s": 10.0}, {}, False, (0, 10)),
        ({"low_mm": 60.0, "replaced_kg_s": 10.0}, {}, False, (0, 13.5)),
        ({"low_mm": 15.0, "replaced_kg_s": 10.0}, {}, True, (0, 13.5)),
        ({"low_mm": 80.0, "replaced_kg_s": 11.0}, {}, True, (0, 10.125)),
        ({"low_mm": 80.0, "replaced_kg_s": 0.0}, {"steam_setpoint_kg_s": 5.0}, False, (0, 2.5)),
        ({"low_mm": 41.0}, {}, False, (0, 17)),
        ({"low_mm": 80.0, "replaced_kg_s": 0.0}, {}, False, (0, 8.5)),
        ({"low_mm": 80.0, "replaced_kg_s": 16.0}, {}, False, (0, 12)),
        ({"low_mm": 80.0, "replaced_kg_s": 10.0}, {"feedwater_kg_s": NAN}, False, (0, 9.125)),
        ({"low_mm": -80.0, "replaced_kg_s": 14.0}, {}, False, (14, 17)),
        ({"low_mm": -60.0, "replaced_kg_s": 17.0}, {}, False, (13.5, 17)),
        ({"low_mm": -80.0, "replaced_kg_s": 5.0}, {}, False, (12, 17)),
        ({"low_mm": -80.0, "replaced_kg_s": 19.0}, {"steam_setpoint_kg_s": 16.0}, False, (17, 17)),
    ],
    ids=str,
)
def test_the_steam_stays_within_what_the_feed_can_replace(lately, now, is_feed_off, bounds_kg_s):
    assert envelope.steam_bounds_kg_s(LIMITS, recent(**lately), STEADY._replace(**now), is_feed_off) == approx(
        bounds_kg_s
    )


@pytest.mark.parametrize(
    ("lately", "now", "steam_kg_s", "shares"),
    [
        ({}, {}, (0, 17), (0, 0.576)),
        ({}, {}, (10, 30), (0.4, 0.576)),  # 1.8 times the usual 0.32
        ({}, {}, (20, 20), (0.8, 0.8)),
        ({"passed_kg_s": NAN, "ahead_kPa": NAN}, {}, (NAN, 30), (0, 0.85)),
        ({"ahead_kPa": 1780.0}, {}, (0, 17), (0.34, 0.576)),
        ({"ahead_kPa": 1960.0}, {}, (0, 10), (0.4, 0.4)),
        ({}, {"drum_kPa": 1840.0}, (0, 17), (0.16, 0.576)),
        ({}, {"drum_kPa": 1900.0}, (0, 5), (0.32, 0.32)),
        ({}, {"drum_kPa": 1912.8, "drum_setpoint_kPa": 1900.0}, (0, 17), (0.16, 0.576)),
        ({}, {"receiver_kPa": 1380.0}, (0, 17), (0.24, 0.576)),
        ({}, {"receiver_kPa": 1200.0}, (0, 10), (0.4, 0.4)),
        ({}, {"receiver_kPa": 1290.4, "receiver_setpoint_kPa": 1300.0}, (0, 17), (0.24, 0.576)),
    ],
    ids=str,
)
def test_the_steam_valve_opens_for_either_pressure_but_water_comes_first(lately, now, steam_kg_s, shares):
    plant = STEADY._replace(**now)
    assert envelope.steam_valve_bounds(LIMITS, recent(**lately), plant, steam_kg_s, 25.0, 25.0) == approx(shares)


@pytest.mark.parametrize(("passed_kg_s", "widest"), [(8.0, 0.576), (13.0, 0.85), (21.0, 0.924)])
def test_a_steam_valve_that_stuck_would_pass_little_more_than_the_feed(passed_kg_s, widest):
    lately = recent(passed_kg_s=passed_kg_s)
    assert envelope.steam_valve_bounds(LIMITS, lately, STEADY, (0, 17), 5.0, 25.0) == approx((0, widest))


def test_nothing_is_vented_from_a_header_at_its_lowest():
    falling = [
        envelope.letdown_bounds_pct(LIMITS, STEADY._replace(receiver_kPa=kPa), NAN) for kPa in (1440, 1380, 1320)
    ]
    assert falling == [approx((0, 100)), approx((0, 50)), approx((0, 0))]
    assert envelope.letdown_bounds_pct(limits_of(BOILER_1), STEADY._replace(receiver_kPa=50.0), NAN) == (0, 100)


def test_a_house_lets_down_before_its_header_lifts_a_safety_valve():
    rising = [
        envelope.letdown_bounds_pct(LIMITS, STEADY._replace(receiver_kPa=kPa), NAN, 1700.0)[0]
        for kPa in (NAN, 1620, 1650, 1680)
    ]
    assert rising == approx([0, 0, 50, 100])


def test_nothing_is_let_down_into_an_exhaust_main_at_its_highest():
    limits = LIMITS._replace(highest_exhaust_kPa=300.0)
    rising = [envelope.letdown_bounds_pct(limits, STEADY, kPa)[1] for kPa in (270, 282, 294, 400)]
    assert rising == approx([100, 50, 0, 0])
    assert envelope.letdown_bounds_pct(limits, STEADY._replace(receiver_kPa=1380), 220)[1] == approx(50)


@pytest.mark.parametrize(
    ("bounds", "start", "asked", "given"),
    [
        ((40, 60), 50, 99, 60),
        ((40, 60), 50, 0, 40),
        ((40, 60), 80, 99, 78),
        ((40, 60), 10, 0, 12),
        ((40, 60), 10, 50, 50),
        ((40, 60), NAN, 99, 60),
        ((NAN, NAN), 50, 99, 99),
    ],
)
def test_a_command_is_held_within_its_bounds_or_pulled_towards_them(bounds, start, asked, given):
    step_envelope(one := Envelope(), bounds, start, 2.0)
    assert enveloped(one, asked) == given
    assert one.last == given


SPANS, DT_S = (100.0, 100.0, 17.0), 0.1
RANGES = ranges_of(Tuning)
ANY_VALUE = st.sampled_from([NAN, math.inf, -math.inf, 0.0, -1.0, 9e8, 1e300]) | st.floats(-3000, 3000)
ANY_TUNING = st.lists(
    st.sampled_from(list(RANGES)).flatmap(
        lambda key: st.tuples(st.just(key), st.floats(RANGES[key].low, RANGES[key].high))
    )
).map(lambda values: changed(Tuning(), dict(values)))
NEARBY = st.dictionaries(st.sampled_from(range(tags.SIGNALS)), st.floats(-1, 1), max_size=4)
WILD = st.dictionaries(st.sampled_from(range(tags.ALL)), ANY_VALUE, max_size=2)
BY_LOOP = st.dictionaries(st.sampled_from(range(tags.LOOPS)), st.floats(-50, 150), max_size=2)
REACH = (190, 150, 290, 12, 12, 100, 200, 200, 8, 0)  # by signal: within max_jump, so that it is believed


class Answered:
    """`step`, with a DCS that grants every offer at once and applies what is written, up to a limit."""

    def __init__(self):
        self.state, self.twin, self.tuning = new_state(DEFAULT_SETUP), new_state(DEFAULT_SETUP), Tuning()
        steady = dict(zip(SIGNAL_TAGS, STEADY, strict=True))
        self.shown = [steady.get(name, 0.0) for name in tags.NAMES]
        self.shown[tags.APPLIED : tags.APPLIED + tags.LOOPS] = STEADY_OPENING_PCT, 0.0, 12.0
        for _ in range(50):
            self.scan()
        assert [offer.phase for offer in self.state.handover.offers] == [OURS] * 3

    def scan(self, false=None, manual=None, most=None):
        readings = [(false or {}).get(tag, value) for tag, value in enumerate(self.shown)]
        samples = Samples(readings, manual=[(manual or {}).get(loop, NAN) for loop in range(tags.LOOPS)])
        compute(DEFAULT_SETUP, self.tuning, self.state, samples, DT_S)
        run_laws_as_handed(DEFAULT_SETUP, Tuning(), self.twin, samples, handed_of(self.state), DT_S)
        writes = self.state.writes
        if not math.isnan(writes.heartbeat):
            self.shown[tags.HEARTBEAT] = self.shown[tags.ECHO] = writes.heartbeat
        for loop, (command, ready) in enumerate(zip(writes.commands, writes.readies, strict=True)):
            if not math.isnan(command + ready):
                self.shown[tags.REMOTE + loop] = ready * self.shown[tags.READY + loop]
                self.shown[tags.READY + loop], self.shown[tags.COMMAND + loop] = ready, command
                self.shown[tags.APPLIED + loop] = min(command, (most or {}).get(loop, math.inf))

    def allowed(self, loop):
        """By a twin whose tuning is the shipped one."""
        program = changed(self.twin.program, {"setpoints": changed(self.twin.program.setpoints, {})})
        plant = step_ramps(BOILER_1, program.setpoints, held_signals(self.twin.inputs.screens), 0.0)
        bounds = bounds_of(DEFAULT_SETUP.guard, program.guard, plant, NAN)[loop]
        return bounds, parking_place(DEFAULT_SETUP.guard, program.guard, loop, NAN)


@settings(max_examples=60)
@example(Tuning(), [({}, {}, {}, {tags.FEEDWATER: -0.125})])
@given(ANY_TUNING, st.lists(st.tuples(NEARBY, WILD, BY_LOOP, BY_LOOP), min_size=1, max_size=4))
def test_whatever_is_tuned_read_or_commanded_by_hand_every_write_is_within_the_envelope(tuning, stretches):
    rig = Answered()
    rig.tuning = Tuning() if any(conflicts(tuning)) else tuning
    for nearby, wild, manual, most in stretches:
        false = {tag: rig.shown[tag] + share * REACH[tag] for tag, share in nearby.items()} | wild
        for _ in range(35):
            before = list(rig.state.writes.commands)
            rig.scan(false, manual, most)
            for loop, command in enumerate(rig.state.writes.commands):
                assert math.isnan(command) or 0.0 <= command <= SPANS[loop]
                if rig.state.program.stations[loop].mode == REMOTE and not math.isnan(command + before[loop]):
                    bounds, place = rig.allowed(loop)
                    assert is_held(command, before[loop], *bounds, PULLING[loop] * SPANS[loop] * DT_S) or is_held(
                        command, before[loop], place, place, PARKING * SPANS[loop] * DT_S
                    )


def is_held(command, before, low, high, pull):
    is_too_low = command < low - 1e-9 and command < before + pull - 1e-9
    return not is_too_low and not (command > high + 1e-9 and command > before - pull + 1e-9)
