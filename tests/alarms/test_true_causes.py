"""One fault gives one alarm, which names its true culprit and says what was done."""

import math
import re

import pytest

from plantctl.console.documents import plant_document
from plantctl.control.events import kind_of, title_of
from plantctl.display_units import UnitSettings
from sim_plant.campaign.cases import Case, CaseGenerator
from sim_plant.events import Event
from sim_plant.run import load_run
from tests.support.culprits import alarms_of, words_of, wrongly_blaming
from tests.support.loop import link_lost
from tests.support.recordings import with_a_board
from tests.support.valves import WITH_POSITIONS, with_positions

RUN = load_run()
GENERATOR = CaseGenerator(RUN)
PATH = "One of these is wrong: SteamFlow, DrumPressure, ReceiverPressure or SteamValve"


def titles(*event, run=RUN):
    case = Case(
        0, "", 120, (Event(at_s=120.0, **dict(zip(("fault", "target", "size"), event, strict=False))),), load="swings"
    )
    return [title_of(cause) for cause in alarms_of(run, case) if kind_of(cause).name != "load"]


def test_in_every_family_of_the_campaign_no_alarm_blames_what_is_healthy():
    alarmed, wrong = 0, []
    for number, family in enumerate(GENERATOR.families * 2):
        causes = alarms_of(RUN, case := GENERATOR.case(1, number, [[family]]))
        alarmed += bool(causes)
        wrong += [(case.describe(), words_of(cause)) for cause in wrongly_blaming(case, causes)]
    assert wrong == []
    assert alarmed > len(GENERATOR.families)


@pytest.mark.parametrize(
    ("event", "title"),
    [
        (("bias", "DrumPressure", -120.0), PATH),
        (("bias", "SteamFlow", 6.0), PATH),
        (("drift", "SteamFlow", -0.3), PATH),
        (("fail_open", "SteamValve"), PATH),
        (("bad_quality", "DrumPressure"), "Signal lost: DrumPressure"),
        (("pegged", "SteamFlow", 60.0), "Signal lost: SteamFlow"),
        (("weak_pump", "", 45.0), "Not following its command: Feedwater"),
    ],
    ids=str,
)
def test_one_fault_is_one_alarm(event, title):
    assert [one for one in titles(*event) if "tripped" not in one] == [title]


def test_a_position_tag_names_the_valve():
    assert titles("fail_open", "LetDown", run=with_positions(RUN))[0] == "Not following its command: LetDown"
    assert titles("fail_open", "SteamValve", run=with_positions(RUN)) == [PATH, "Not following its command: SteamValve"]


@pytest.mark.parametrize("then_lost", ["ReceiverPressure", "SteamValve.Applied"])
def test_no_alarm_quotes_a_figure_that_is_lost(then_lost):
    loop = with_a_board().run(10)
    loop.rig.faults.start("bias", "DrumPressure", -120.0, math.inf)
    loop.until(lambda: loop.controller.state.program.guard.path.doubt_s).shown[then_lost] = "has status Bad"
    causes = [alarm.cause for alarm in loop.run(10).board.alarms]
    assert causes
    assert not re.search(r"\bnan\b", " ".join(causes))


def test_the_operator_is_told_where_each_loop_was_left_and_when_ready_returns():
    loop, units = with_a_board(WITH_POSITIONS).hand_over().run(20), UnitSettings(flow="t/h").resolved()
    loop.rig.faults.start("bias", "DrumPressure", -120.0, math.inf)
    loop.until(lambda: loop.remote() == {"Feedwater"}).run(0.5)
    status = plant_document(loop.last, loop.board, units)
    parked_pct = float(re.search(r"SteamValve was let go, parked at (\S+) %", status["alarms"][0]["done"])[1])
    assert parked_pct == pytest.approx(loop.rig.tags["SteamValve.Applied"], abs=1)
    assert status["doubted"]["DrumPressure"] == pytest.approx(loop.rig.tags["DrumPressure"], abs=5)
    assert math.isnan(status["values"]["DrumPressure"])
    assert status["loops"]["SteamValve"]["ready_in_s"] is None

    loop.rig.faults.end()
    promised_s = loop.until(lambda: ready_in_s(loop), 60) and ready_in_s(loop)
    assert "SteamValve" not in loop.run(promised_s - 2).ready()
    assert "SteamValve" in loop.run(4).ready()

    loop.link_problem = link_lost("reset")
    done = plant_document(loop.run(5).last, loop.board, units)["alarms"][0]["done"]
    assert re.match(r"Feedwater was let go, left at \d\d\.\d t/h. plantctl has no loop now.", done)


def ready_in_s(loop):
    return plant_document(loop.last, loop.board)["loops"]["SteamValve"]["ready_in_s"]
