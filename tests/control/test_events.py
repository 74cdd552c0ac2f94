"""The table of causes. A DCS's screens and stored recordings rest on its numbers, so they are stated here again."""

import math
import re

from plantctl.control import events, tags
from plantctl.control.events import ALARMS, KINDS, about, advice, title_of, titled, worded

IN_ORDER = """FIT LOST DOUBTED UNMETERED NO_PERMIT LOW_LOAD TRIPPED UNREAD FLICKERS PATH_OFF STEAM_OFF FEED_OFF
UNBALANCED VENTING HELD_AT_LIMIT STARTING CONNECTING LISTENING AWAITING_ECHO NOT_UPDATED STOPPING GIVEN_BACK TAKEN_BACK
NOT_UNDER_TEST IN_SHADOW NO_LINK STALLED CRASHED LAW_FAILED SCAN_FAILED PAUSED RIVALLED ECHO_LATE UNECHOED TICK_STILL
ALL_STILL TOO_OLD REFUSED NOT_SHOWN NOT_FOLLOWED FORCING_SHED APPLIED_BAD TARGET_DOUBTED TARGET_REMOTE NOT_SHED
HAS_A_JOB NOT_A_MINIMUM TIED_HIGH TIED_LOW ON_THE_BALANCE RIDE_OVER CAME_BACK_OFF RUNAWAY OUTVOTED SPLIT
DENIED CUT LOGIN_REFUSED OTHER_PLANT NO_STANDBY DEGRADED LIST_DOUBTED MISSED STEM_OFF WORN WORN_BY_FLOW
KILLED""".split()  # noqa: SIM905


def those_that(act):
    return " ".join(name for name in IN_ORDER if events.does(about(getattr(events, name), tags.FEED)) == act)


def test_each_cause_keeps_its_number_and_only_these_spare_a_loop_a_shed_at_once():
    assert [getattr(events, name) for name in IN_ORDER] == list(range(events.ROWS))
    assert about(events.LOST, tags.STEAM) == 301
    assert those_that(events.PARKS) == (
        "DOUBTED UNMETERED NO_PERMIT LOW_LOAD STOPPING GIVEN_BACK TIED_HIGH TIED_LOW RIDE_OVER CAME_BACK_OFF DENIED"
        " MISSED"
    )
    assert those_that(events.WITHHOLDS) == "UNREAD NOT_UPDATED TOO_OLD HAS_A_JOB"
    only_alarm = "FIT FLICKERS PATH_OFF STEAM_OFF FEED_OFF UNBALANCED VENTING HELD_AT_LIMIT UNECHOED"
    assert (
        those_that(events.NOTHING) == f"{only_alarm} ON_THE_BALANCE OUTVOTED SPLIT CUT NO_STANDBY DEGRADED LIST_DOUBTED"
        " STEM_OFF WORN WORN_BY_FLOW KILLED"
    )


def test_each_kind_keeps_its_reason_and_its_bit():
    by_reason = {kind.reason[0]: name for name, kind in KINDS.items() if kind.reason}
    assert " ".join(map(by_reason.pop, range(10, 18))) == "start stop operator permit load trip mode duty"
    assert " ".join(map(by_reason.pop, range(20, 29))) == "signal doubt echo stale slow write law unshed map"
    assert not by_reason
    assert ["+".join(name for name, alarm in ALARMS.items() if alarm.bit == bit) for bit in range(1, 15)] == [
        *(
            "link+login+echo+stale+slow",
            "rival",
            "signal+calculated",
            "channel+map+doubt",
            "write",
            "law+crash+stall",
            "trip",
            "valve+wear+limit",
        ),
        *(
            "water",
            "vent",
            "mode",
            "unshed",
            "load+duty",
            "disk+certificate+revocation+standby+gateway+damage+rollback+tuning",
        ),
    ]


def test_an_alarm_is_raised_after_5_s_and_clears_after_10_but_for_these():
    delays_s = {name: (alarm.on_delay_s, alarm.off_delay_s) for name, alarm in ALARMS.items()}
    assert {name: delays for name, delays in delays_s.items() if delays != (5, 10)} == {
        "valve": (30, 60),
        "wear": (300, 600),
        "limit": (60, 10),
        **dict.fromkeys(("damage", "rollback"), (0, 10)),
        "map": (30, 10),
        "water": (600, 60),
        "vent": (5, 60),
        **dict.fromkeys(("load", "duty"), (math.inf, 10)),
        **dict.fromkeys(("calculated", "unshed", "disk", "certificate", "tuning", "login", "revocation"), (0, 10)),
    }
    assert events.on_delay_s(events.UNBALANCED) == 600
    assert events.on_delay_s(events.STARTING) == math.inf
    assert events.has_alarm(events.TRIPPED)
    assert not events.has_alarm(events.STOPPING)


def test_causes_of_one_kind_share_an_alarm_unless_it_has_one_for_each_tag():
    level, steam = about(events.LOST, tags.LEVEL), about(events.LOST, tags.STEAM)
    assert events.is_like(level, steam)
    assert not events.is_like(level, events.TRIPPED)
    assert events.is_same_alarm(steam, about(events.FLICKERS, tags.STEAM))
    assert not events.is_same_alarm(steam, level)
    assert not events.is_same_alarm(level, events.TRIPPED)
    assert events.is_same_alarm(about(events.REFUSED, tags.HEARTBEAT), about(events.NOT_SHOWN, tags.COMMAND))


def test_a_cause_is_worded_with_its_tag_and_its_loop():
    assert worded(cause := about(events.LOST, tags.STEAM)) == (cause, "signal", "SteamFlow is lost", "SteamFlow")
    tied = worded(about(events.TIED_HIGH, tags.COMMAND + tags.FEEDWATER))
    assert tied.text == "the boiler needs more of Feedwater than tuning.feedwater.output.high allows"
    assert events.kind_of(tied.number) == events.LAW
    assert worded(events.TOO_OLD).text[:27] == "the data is more than 5 s o"


def test_the_advice_fits_the_signal():
    assert "gauge glass" in advice("signal", "DrumLevel.B")
    assert "local gauge" in advice("signal", "DrumPressure")
    assert not re.search("glass|transmitter", advice("signal", "DrumLevelSetpoint"))
    assert "SteamFlow" in advice("doubt", "")
    assert "curve" not in advice("doubt", "")
    assert (advice("retired", ""), titled("retired", "")) == ("", "An alarm of another release")
    assert title_of(about(events.WORN, tags.APPLIED + tags.LETDOWN)) == "The valve is wearing: LetDown"
