"""A short cut of the link costs no loop and no bump. A long one sheds, and only a person undoes that."""

import math

import pytest

from opcua_config.site import SiteMap
from opcua_config.tags import LOOPS
from plantctl.control.tuning import Tuning
from tests.support.loop import REMOTE_MODE, SLOW_GATEWAY, SLOW_TIMING, TOGGLING, WITH_STATUSES, on_site

ALL = set(LOOPS)
SITES = {"heartbeat": SiteMap(), "toggling": TOGGLING, "blocks": REMOTE_MODE, "statuses": WITH_STATUSES}
any_site = pytest.mark.parametrize("site", SITES.values(), ids=SITES)


def cut(loop, for_s):
    loop.rig.faults.start("link_drop", for_s=for_s)
    return loop.run(0.1).run(for_s)


@any_site
def test_after_a_short_cut_in_mid_swing_each_command_goes_on_from_where_it_was(site):
    loop = on_site(site).hand_over()
    loop.rig.faults.start("crusher_start")
    loop.run(3).rig.faults.start("link_drop", for_s=1.5)
    before = loop.run(0.1).decision.writes
    assert not loop.run(1.5).decision.writes
    assert math.isnan(loop.decision.values["DrumLevel"])
    after = loop.run(0.1).decision.writes
    for one in LOOPS.values():
        assert abs(after[one.command] - before[one.command]) <= 0.1001 * getattr(Tuning(), one.law).output.rate_per_s
    assert loop.run(10).remote() == ALL


@pytest.mark.parametrize(("site", "longest_s"), [(SiteMap(), 7), (REMOTE_MODE, 4)], ids=["heartbeat", "blocks"])
def test_behind_a_slow_gateway_every_cut_either_keeps_the_loops_or_sheds_them_for_good(site, longest_s):
    for for_s in (1, longest_s, longest_s + 2, 9, 12):
        loop = on_site(site, timing=SLOW_TIMING, mill={"gateway": SLOW_GATEWAY}).hand_over().run(5)
        assert cut(loop, for_s).run(25).remote() == (ALL if for_s <= longest_s else set()), for_s


@any_site
def test_a_cut_that_ends_as_the_dcs_gives_up_is_never_blamed_on_the_operator(site):
    loop = cut(on_site(site).hand_over().run(3), 2.7)
    kinds = {status.cause.kind for _ in range(20) if (status := loop.run(0.1).decision.loops["Feedwater"]).cause}
    assert loop.remote() == ALL or {"link", "start"} & kinds


@any_site
def test_a_link_that_keeps_failing_is_given_up(site):
    loop = on_site(site).hand_over()
    for _ in range(4):
        cut(loop, 1).run(5)
    assert loop.remote() == ALL
    for _ in range(12):
        cut(loop, 1).run(0.3)
    assert not loop.remote()


def test_a_block_that_shed_behind_a_stale_server_is_not_written_back_after_the_cut():
    loop = on_site(REMOTE_MODE).hand_over().run(3)
    for kind in ("held", "lost_writes"):
        loop.rig.faults.start(kind, for_s=2)
    cut(loop.run(2), 1.5)
    assert not any(loop.run(0.1).remote() for _ in range(60))


def test_what_was_asked_during_a_cut_is_done_after_it():
    loop = on_site(SiteMap()).hand_over()
    loop.rig.faults.start("link_drop", for_s=1)
    loop.run(0.5).controller.give_back("LetDown", "the shift's engineer")
    assert loop.run(2).remote() == ALL - {"LetDown"}
