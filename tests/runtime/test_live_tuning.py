import asyncio
from functools import partial
from pathlib import Path

import pytest

from opcua_config.site import SiteMap
from opcua_config.tags import LOOPS
from plantctl.control.ranges import ranges_of
from plantctl.control.tuning import Tuning
from plantctl.runtime.live_tuning import Conflict, LiveTuning
from plantctl.settings import Configuration, Settings
from plantctl.userio.errors import InputError
from plantctl.userio.nested import changed, dotted
from tests.support.loop import SLOW_TIMING, ClosedLoop

GAIN = "feedwater.kg_s_per_mm"


def started(folder, events=None, read_only="", **feedwater):
    config = Configuration(Settings(tuning={"feedwater": feedwater}), SiteMap())
    tuning = LiveTuning(config, folder, ([] if events is None else events).append, read_only)
    tuning.load(5.0)
    tuning.keep()
    return tuning


async def change(tuning, values, based_on=None):
    based_on = tuning.revision if based_on is None else based_on
    return await tuning.change(based_on, partial(tuning.checked, values), 1.0, "day shift", "too slow")


def test_every_tuning_value_can_be_shown_with_its_range_and_meaning():
    assert {key for key, within in ranges_of(Tuning).items() if within.meaning} == dotted(Tuning()).keys()


async def test_a_change_is_recorded_and_outlives_a_restart(tmp_path):
    events = []
    await change(started(tmp_path, events, kg_s_per_mm=0.1), {GAIN: 0.3})
    assert events[0].fields == {"revision": 1, "who": "day shift", "why": "too slow", "changes": [f"{GAIN} 0.1 → 0.3"]}
    again = started(tmp_path, kg_s_per_mm=0.1)
    assert again.in_force.feedwater.kg_s_per_mm == 0.3
    assert again.overrides == {GAIN: 0.3}


async def test_an_edit_of_the_file_ends_earlier_changes_says_so_and_can_be_undone(tmp_path):
    await change(started(tmp_path), {GAIN: 0.3})
    again = started(tmp_path, swell_mm_per_kg_s=3.0)
    assert again.in_force == again.from_file
    assert again.overrides == {}
    assert again.changes[-1].who == "the settings file"
    assert again.as_of(None).feedwater.kg_s_per_mm == 0.3


def causes_of_alarm(events):
    return [event.fields["cause"] for event in events if event.name == "tuning_dropped"]


def test_an_edit_of_the_file_is_a_revision_also_when_nothing_else_was_changed(tmp_path):
    events = []
    assert started(tmp_path, kg_s_per_mm=0.25).revision == 0
    for _ in range(2):
        again = started(tmp_path, events, kg_s_per_mm=0.1)
    assert [[tuple(dict(item).values()) for item in one.differences] for one in again.changes] == [[(GAIN, 0.25, 0.1)]]
    assert again.as_of(None).feedwater.kg_s_per_mm == 0.25
    assert again.as_of(0) == again.from_file
    assert causes_of_alarm(events) == []


async def test_a_confirmation_is_refused_if_the_tuning_has_changed_under_the_same_revision(tmp_path):
    seen, tuning = started(None, kg_s_per_mm=0.25).fingerprint, started(tmp_path, kg_s_per_mm=0.1)
    with pytest.raises(Conflict):
        await tuning.change(0, partial(tuning.checked, {GAIN: 0.2}), 1.0, "day shift", "too slow", seen)


async def test_a_folder_that_is_not_ours_gives_its_tuning_and_is_left_as_it_is(tmp_path):
    await change(started(tmp_path), {GAIN: 0.3})
    stored, events = (tmp_path / "tuning.json").read_text(), []
    guest = started(tmp_path, events, "another service is using it")
    assert guest.in_force.feedwater.kg_s_per_mm == 0.3
    assert causes_of_alarm(events) == []
    with pytest.raises(InputError, match="since another service is using it"):
        await change(guest, {GAIN: 0.4})
    started(tmp_path, events, "another service is using it", kg_s_per_mm=0.1)
    assert causes_of_alarm(events) == [f"the settings file's tuning was edited, so {GAIN} is 0.1, not 0.3"]
    assert (tmp_path / "tuning.json").read_text() == stored


@pytest.mark.parametrize(
    ("spoil", "cause"), [(Path.touch, "is damaged"), (Path.mkdir, "cannot be read: Is a directory")]
)
def test_stored_tuning_that_cannot_be_used_is_an_alarm_with_its_cause(tmp_path, spoil, cause):
    spoil(tmp_path / "tuning.json")
    started(tmp_path, events := [])
    assert [cause in said for said in causes_of_alarm(events)] == [True]


async def test_rollback_goes_to_the_one_before_or_to_the_file(tmp_path):
    tuning = started(tmp_path)
    with pytest.raises(InputError, match="no change to roll back"):
        tuning.as_of(None)
    await change(tuning, {GAIN: 0.3})
    await change(tuning, {GAIN: 0.4, "letdown.output.high": 80.0})
    assert tuning.as_of(None) == tuning.checked({GAIN: 0.3}, Tuning())
    assert tuning.as_of(0) == Tuning()


async def test_of_two_people_at_once_one_wins_and_the_other_is_told(tmp_path):
    tuning = started(tmp_path)
    first, second = await asyncio.gather(*(change(tuning, {GAIN: to}, 0) for to in (0.3, 0.4)), return_exceptions=True)
    assert first.revision == 1
    assert type(second) is Conflict
    assert tuning.in_force.feedwater.kg_s_per_mm == 0.3
    assert "by day shift" in str(second)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({GAIN: -1.0}, "greater than or equal to"),
        ({"feedwater.kg_per_mm": 0.2}, "Did you mean kg_s_per_mm"),
        ({f"{GAIN}.deeper": 0.2}, "not a known key"),
        ({"feedwater": 0.2}, "tuning.feedwater"),
        ({"letdown.output.low": 90.0, "letdown.output.high": 80.0}, "must be below"),
        ({"feedwater.output.high": 20.0}, "outside the range of Feedwater.Command"),
        ({}, "already in force"),
    ],
)
async def test_a_change_is_checked_as_a_set(tmp_path, values, message):
    tuning = started(tmp_path)
    with pytest.raises(InputError, match=message):
        await change(tuning, values)
    assert tuning.in_force == Tuning()
    assert tuning.revision == 0


async def test_a_change_that_cannot_be_kept_is_not_made(tmp_path):
    tuning = started(tmp_path)
    (tmp_path / "tuning.json").unlink()
    (tmp_path / "tuning.json").mkdir()
    with pytest.raises(InputError, match="cannot be written"):
        await change(tuning, {GAIN: 0.3})
    assert tuning.in_force == Tuning()


def test_a_change_in_mid_swing_makes_no_bump(tmp_path):
    loop = ClosedLoop().hand_over().run(95)
    before = dict(loop.rig.tags)
    drastic = {GAIN: 1.0, "feedwater.swell_mm_per_kg_s": 0.0, "steam_valve.valve.rated_kg_s": 20.0}
    loop.controller.retune(started(tmp_path).checked(drastic))
    loop.scan()
    assert [loop.rig.tags[each.command] for each in LOOPS.values()] == [before[each.command] for each in LOOPS.values()]
    assert loop.run(60).remote() == set(LOOPS)


async def test_changes_outlive_an_upgrade_in_which_the_defaults_begin_to_follow_a_slow_scan(tmp_path):
    await change(started(tmp_path, swell_decay_s=20), {GAIN: 0.25})  # stored under the quick scan's defaults
    for _ in range(2):
        settings = Settings(timing=SLOW_TIMING, tuning={"feedwater": {"swell_decay_s": 20}})
        upgraded = LiveTuning(Configuration(settings, SiteMap()), tmp_path, [].append)
        assert upgraded.load(5.0).feedwater.kg_s_per_mm == 0.25
        upgraded.keep()
        assert upgraded.in_force.letdown == settings.tuning.letdown != Tuning().letdown
        assert [one.why for one in upgraded.changes] == [
            "too slow",
            "the defaults follow the nameplate, the laws and timing.scan_s",
        ]


async def test_an_edit_of_the_nameplate_moves_the_defaults_and_keeps_a_change(tmp_path):
    await change(started(tmp_path), {GAIN: 0.25})
    for _ in range(2):
        settings, events = Settings(nameplate={"drum_area_m2": 12, "level_trip_mm": 300}), []
        again = LiveTuning(Configuration(settings, SiteMap()), tmp_path, events.append)
        assert again.load(5.0) == changed(settings.tuning, {GAIN: 0.25})
        again.keep()
        assert causes_of_alarm(events) == []
        assert [one.why[:33] for one in again.changes] == ["too slow", "the defaults follow the nameplate"]


async def test_a_rollback_that_not_even_a_note_can_keep_is_made_and_raises_an_alarm(tmp_path):
    await change(started(tmp_path), {GAIN: 0.3})
    guest = started(tmp_path, events := [], "another service is using it")
    await guest.change(1, partial(guest.as_of, None), 1.0, "day shift", "worse", is_rollback=True)
    assert guest.in_force == Tuning()
    assert "rollback_not_kept" in [event.name for event in events]
