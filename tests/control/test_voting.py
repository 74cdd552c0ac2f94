"""Two or three level transmitters."""

import pytest
from pytest import approx

from opcua_config.site import SiteMap
from plantctl.control import tags
from tests.alarms.test_board import raised, watched
from tests.control.test_guard import ALL, with_fault
from tests.support.loop import STEADY_LOAD, new_controller, new_rig
from tests.support.recordings import WatchedLoop
from tests.support.rehearsal import rehearsed


@rehearsed
def with_channels(letters):
    site = SiteMap(tags={f"DrumLevel.{letter}": {} for letter in letters})
    return watched(loop=WatchedLoop(new_rig(site=site, load=STEADY_LOAD), new_controller(site))).hand_over().run(15)


def feeds_kg_s(loop, seconds):
    return [loop.run(1).rig.tags["Feedwater.Applied"] for _ in range(seconds)]


def level_mm(loop):
    return loop.controller.state.inputs.screens.held[tags.LEVEL]


@pytest.mark.parametrize("letters", ["AB", "ABC"])
@pytest.mark.parametrize(
    ("fault", "kind"),
    [
        (("bias", "DrumLevel.A", 120), "channel"),
        (("bias", "DrumLevel.B", -120), "channel"),
        (("bad_quality", "DrumLevel.A"), "signal"),
        (("freeze", "DrumLevel.B"), "signal"),
    ],
    ids=str,
)
def test_the_one_that_fails_is_named_and_the_rest_go_on(letters, fault, kind):
    loop = with_fault(with_channels(letters), *fault)
    feeds = feeds_kg_s(loop, 20)
    assert loop.remote() == ALL
    assert raised(loop) == [(kind, fault[1])]
    assert abs(level_mm(loop)) < 15
    assert max(abs(feed - 12) for feed in feeds) < (2.5 if (letters, kind) == ("AB", "channel") else 1)
    assert not loop.decision.loops["Feedwater"].is_calculated
    loop.rig.faults.end()
    assert loop.run(15).controller.state.inputs.level.is_out == [False] * 3
    assert loop.decision.faults == {}


def test_two_that_disagree_with_nothing_to_break_the_tie_are_averaged_and_alarmed():
    loop = with_fault(with_fault(with_channels("AB"), "bias", "DrumLevel.A", 40), "bias", "DrumLevel.B", -40).run(20)
    assert raised(loop) == [("channel", "DrumLevel")]
    assert level_mm(loop) == approx(0, abs=15)


def test_with_none_left_the_feed_rides_on_the_balance():
    loop = with_fault(with_fault(with_channels("AB"), "bad_quality", "DrumLevel.A"), "bad_quality", "DrumLevel.B")
    assert loop.run(8).remote() == ALL
    assert loop.decision.loops["Feedwater"].is_calculated


def test_the_dcss_selected_value_is_not_needed():
    loop = with_channels("ABC")
    loop.shown["DrumLevel"] = "has status BadNodeIdUnknown"
    assert loop.run(10).remote() == ALL
    assert raised(loop) == []
    assert not loop.decision.loops["Feedwater"].is_calculated
