"""No single read moves an output or costs a loop, whichever tag it is of, at a handover and in remote."""

import math

import pytest

from opcua_config.site import SiteMap
from opcua_config.tags import LOOPS
from plantctl.control import tags
from plantctl.control.inputs.screening import Motion, step_motion
from sim_plant import operator
from tests.support.loop import STEADY_LOAD, TOGGLING, WITH_STATUSES, on_site
from tests.support.rehearsal import rehearsed

PERMITS = {f"{name}.Permit": {} for name in LOOPS}
SITES = {
    "heartbeat": SiteMap(tags=PERMITS | {"CrushersRunning": {}}),
    "toggling": TOGGLING,
    "blocks": WITH_STATUSES,
}
EVERY = 4  # reads, one of which is false


@rehearsed
def offering(style):
    loop = on_site(SITES[style], load=STEADY_LOAD)
    return loop.until(lambda: loop.ready() == set(LOOPS)).run(1)


def played(style, tag=None, value=None, phase=0):
    """Each scan's outputs, as shares of their ranges, and the loops that are ours at the end."""
    loop, outputs = offering(style), []
    for scan in range(24):
        if scan == EVERY:
            operator.hand_over(loop.rig)
        loop.shown = {tag: value} if tag and scan % EVERY == phase else {}
        loop.scan()
        outputs += [loop.rig.tags[one.applied] / SITES[style].bindings[one.applied].span for one in LOOPS.values()]
    return outputs, loop.remote()


@pytest.mark.parametrize(
    ("style", "tag"),
    [
        (style, tag)
        for style, site in SITES.items()
        for tag in tags.NAMES
        if tag in site.bindings and (style == "heartbeat" or tag.startswith(("Heartbeat", "Dcs", "SteamValve.")))
    ],
)
def test_one_false_read_in_four_changes_nothing(style, tag):
    binding, (clean, _) = SITES[style].bindings[tag], played(style)
    true = offering(style).rig.tags[tag]
    nearly = true + 0.9 * binding.max_jump if binding.max_jump else 0.8 * binding.high
    for value in {0.0, 1.0, math.nan} if binding.tag.type == "Boolean" else {0.0, nearly, math.nan}:
        for phase in range(EVERY):
            outputs, remote = played(style, tag, value, phase)
            assert remote == set(LOOPS), (value, phase)
            assert outputs == pytest.approx(clean, abs=0.012), (value, phase)  # the noise of other samples


def test_a_false_first_read_does_not_make_the_true_value_a_jump():
    loop = on_site(SiteMap())
    loop.shown["DrumLevel"] = 600.0
    loop.run(0.1).shown.clear()
    assert loop.run(6).ready() == set(LOOPS)


def test_behind_a_deadband_a_false_read_of_the_steam_does_not_make_the_level_seem_frozen():
    loop = on_site(SiteMap(), load=STEADY_LOAD)
    loop.rig.faults.start("deadband", "", 0.5)
    loop.run(60).shown["SteamFlow"] = 25.0
    loop.run(0.1).shown.clear()
    assert all(not loop.run(1).decision.faults for _ in range(20))


def test_one_false_read_does_not_make_a_quiet_signal_a_noisy_one_that_may_then_seem_frozen():
    motion = Motion()
    for reading in (0.0, 1.0, 2.0, 700.0, *[2.0] * 600):
        step_motion(motion, reading, False, 0.1)
    assert not motion.is_frozen
