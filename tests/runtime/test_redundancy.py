"""A redundant pair of servers, over real OPC UA: the loops stay ours, and only one server is ever written to."""

import asyncio
from contextlib import asynccontextmanager

import pytest
import pytest_asyncio
from asyncua import ua

from opcua_config.site import SiteMap
from opcua_config.tags import LOOPS
from plantctl.assembly import CONTROL
from plantctl.commission.probe.result import probed
from plantctl.commission.supervised.page import site_page
from plantctl.commission.supervised.shed import shed_plan, write_findings
from plantctl.commission.supervised.supervisor import Narrator, supervised_mode
from plantctl.commission.visit import visiting
from plantctl.settings import Configuration, Settings
from tests.support.loop import REMOTE_MODE, write
from tests.support.proxy import Proxy
from tests.support.stepped import Hosted, SteppedService, is_write, port_of

pytestmark = pytest.mark.asyncio(loop_scope="module")
ALL = set(LOOPS)


@asynccontextmanager
async def served(site):
    async with Hosted(site, is_redundant=True) as plant:
        plant.site = site
        yield plant


@pytest_asyncio.fixture(
    scope="module", loop_scope="module", params=[SiteMap(), REMOTE_MODE], ids=["heartbeat", "blocks"]
)
async def either_pair(request):
    async with served(request.param) as plant:
        yield plant


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def pair():
    async with served(SiteMap()) as plant:
        yield plant


@asynccontextmanager
async def through_proxies(plant, mode=CONTROL):
    """`ours.a` and `ours.b` stand before the servers. `ours.written` has the letter of each Write's server."""
    plant.rig.faults.replace_all([])
    write(plant.rig, {loop.request: 0.0 for loop in LOOPS.values()})
    await plant.tick()
    async with Proxy(plant.port) as a, Proxy(port_of(plant.standby)) as b:
        ours = SteppedService(plant, (a.endpoint, b.endpoint), plant.site, mode)
        ours.a, ours.b, ours.written = a, b, []
        for letter, proxy in (("A", a), ("B", b)):
            proxy.stall_when = lambda data, letter=letter: is_write(data) and ours.written.append(letter)
            proxy.on_held = ours.clock.expire
        async with ours:
            yield ours


@asynccontextmanager
async def in_control(plant):
    async with through_proxies(plant) as ours:
        await ours.hand_over()
        await ours.run(1)
        yield ours


def changeovers(ours):
    return [event.fields["cause"] for event in ours.events if event.name == "changed_over"]


def warnings(ours):
    return [(cause.kind, cause.subject) for cause in ours.service.link.warnings()]


def servers_in_turn(ours):
    return "".join(
        letter for before, letter in zip(["", *ours.written], ours.written, strict=False) if letter != before
    )


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (("server_dies", "A"), "closed"),
        (("server_stale", "A"), "stand still"),
        (("service_level", "A", 199), "degraded"),
        (("service_level", "A", 0), "maintenance"),
    ],
    ids=str,
)
async def test_a_server_that_fails_is_left_with_no_shed_and_is_not_gone_back_to(either_pair, fault, cause):
    async with in_control(either_pair) as ours:
        assert warnings(ours) == []
        either_pair.rig.faults.start(*fault)
        await ours.run(7)
        assert warnings(ours) == [("standby", ours.a.endpoint)]
        either_pair.rig.faults.end()
        await ours.until(lambda: not warnings(ours), within_s=4)
        assert ours.remote() == ALL
        assert ours.sheds() == []
        assert servers_in_turn(ours) == "AB"
        (said,) = changeovers(ours)
        assert cause in said


async def test_a_server_that_stops_answering_is_left_within_the_watchdog(either_pair):
    async with in_control(either_pair) as ours:
        ours.a.target_port, ours.a.connections[0].stalled = None, True
        await ours.run(4)
        assert ours.remote() == ALL
        assert changeovers(ours) == ["the server did not answer in time"]


async def test_the_simulators_hung_server_answers_only_when_it_wakes(pair):
    pair.rig.faults.replace_all([])
    await pair.tick()
    async with visiting(Settings(endpoint=pair.endpoint)) as hung, visiting(Settings(endpoint=pair.standby)) as well:
        pair.rig.faults.start("server_hangs", "A", for_s=0.1)
        await pair.tick()
        asked = asyncio.create_task(hung.client.get_namespace_array())
        for _ in range(10):
            namespaces = await well.client.get_namespace_array()
        assert not asked.done()
        await pair.tick()
        assert await asked == namespaces


async def hold_a_write(ours):
    ours.a.stall_when = is_write
    await ours.until(lambda: ours.a.connections and ours.a.connections[0].held, within_s=1.2)
    ours.a.stall_when = lambda data: False
    return ours.a.connections[0]


async def test_a_write_held_up_on_the_old_path_is_fenced_off_before_the_new_one_is_used(either_pair):
    async with in_control(either_pair) as ours:
        old = await hold_a_write(ours)
        await ours.run(3)
        assert ours.remote() == ALL
        assert ours.written[-1] == "B"
        before = either_pair.rig.held_tags
        old.deliver_held()
        await asyncio.sleep(0.1)
        assert either_pair.rig.held_tags == pytest.approx(before, rel=0, abs=0, nan_ok=True)


async def test_a_write_that_cannot_be_fenced_off_keeps_us_silent_until_its_session_has_expired(pair):
    async with in_control(pair) as ours:
        ours.a.target_port = None
        await hold_a_write(ours)
        await ours.run(5.5)
        assert "B" not in ours.written
        assert not ours.remote()
        assert "may yet land" in ours.last.link.text
        await ours.until_ready(within_s=7)
        assert ours.written[-1] == "B"


async def test_service_levels_that_swing_against_each_other_cause_no_flapping(pair):
    async with in_control(pair) as ours:
        for letter in "AB" * 5:
            pair.rig.faults.start("service_level", letter, 100, for_s=1)
            await ours.run(1)
        assert servers_in_turn(ours) == "AB"
        pair.rig.faults.start("server_dies", "B")
        await ours.run(4)
        assert servers_in_turn(ours) == "ABA"
        assert ours.remote() == ALL


@pytest.mark.parametrize("fault", [("server_dies", "B"), ("server_stale", "B"), ("service_level", "B", 1)], ids=str)
async def test_a_standby_that_would_not_do_raises_the_alarm_and_is_not_used(pair, fault):
    async with in_control(pair) as ours:
        pair.rig.faults.start(*fault)
        await ours.run(2)
        pair.rig.faults.start("service_level", "A", 100)
        await ours.run(5)
        assert ("standby", ours.b.endpoint) in warnings(ours)
        assert servers_in_turn(ours) == "A"
        assert ours.remote() == ALL


@pytest.mark.parametrize("service", ["read", "write"])
async def test_a_server_that_has_lost_the_dcs_and_says_so_only_in_its_statuses_is_left(pair, monkeypatch, service):
    bad, attributes = ua.StatusCode(ua.StatusCodes.BadNoCommunication), pair.server.opcua.iserver.attribute_service
    own, tags = getattr(attributes, service), pair.server.tags.bindings

    def read(request):
        answers = zip(request.NodesToRead, own(request), strict=True)
        return [ua.DataValue(StatusCode=bad) if item.NodeId in tags else answer for item, answer in answers]

    async def write(request, user):
        return await own(request, user) if user.role.name == "Admin" else [bad] * len(request.NodesToWrite)

    async with in_control(pair) as ours:
        monkeypatch.setattr(attributes, service, read if service == "read" else write)
        await ours.run(4)
        assert servers_in_turn(ours) == "AB"
        assert ours.remote() == ALL


async def test_with_both_servers_gone_the_loops_shed_and_both_are_named(pair):
    async with in_control(pair) as ours:
        for letter in "AB":
            pair.rig.faults.start("server_dies", letter)
        await ours.run(3.5)
        assert not ours.remote()
        ((_, cause),) = ours.sheds()
        assert ours.a.endpoint in cause
        assert ours.b.endpoint in cause


@pytest.mark.parametrize(("level", "sessions", "cause"), [(0, 0, "maintenance"), (1, 1, "no data")])
async def test_a_lone_server_is_not_used_in_maintenance_or_without_data(level, sessions, cause):
    async with Hosted() as plant, SteppedService(plant) as ours:
        await ours.hand_over()
        plant.rig.faults.start("service_level", "A", 150)
        await ours.run(5.5)
        assert warnings(ours) == [("gateway", plant.endpoint)]
        assert ours.remote() == ALL
        plant.rig.faults.start("service_level", "A", level)
        await ours.run(4)
        assert ours.remote() == set()
        assert plant.sessions() == sessions
        assert cause in ours.last.link.text


async def test_the_probe_checks_both_servers(pair):
    async def blocking(*endpoints):
        document = await probed(Configuration(Settings(endpoint=endpoints), SiteMap()), 0.1, True, lambda _: None)
        assert [server["endpoint"] for server in document["servers"]] == [*endpoints]
        return [one["problem"] for one in document["problems"] if one["blocks"]]

    pair.rig.faults.replace_all([])
    await pair.tick()
    assert await blocking(pair.endpoint, pair.standby) == []
    async with Hosted(mill={"setpoints": {"steam_kg_s": 9}}) as another_boiler:
        assert "differs between" in (await blocking(pair.endpoint, another_boiler.endpoint))[0]
    for fault, said in (
        (("service_level", "B", 1), "no data, by its ServiceLevel, at"),
        (("server_dies", "B"), "no link to"),
    ):
        pair.rig.faults.start(*fault)
        await pair.tick()
        (problem,) = await blocking(pair.endpoint, pair.standby)
        assert f"{said} {pair.standby}" in problem


@pytest.mark.parametrize("is_standby_fit", [True, False])
async def test_the_shed_test_proves_a_changeover_and_writes_a_page_to_sign(either_pair, tmp_path, is_standby_fit):
    config = Configuration(Settings(name="Boiler <7>", endpoint=("a", "b")), either_pair.site)
    plan = shed_plan(config, LOOPS["Feedwater"], level_limit_mm=300, wait_s=60)
    async with through_proxies(either_pair, supervised_mode(plan)) as ours:
        test = ours.service.controller
        ours.service.observers.append(Narrator(ours.service, test, plan.loop))
        if not is_standby_fit:
            either_pair.rig.faults.start("server_dies", "B")
        await ours.until(lambda: "Feedwater" in ours.ready(), within_s=10)
        write(either_pair.rig, {"Feedwater.RemoteRequest": 1.0})
        await ours.until(lambda: test.phase == "over", within_s=30)
    if not is_standby_fit:
        assert "no other server" in test.aborted
        return
    assert test.result.failures() == []
    assert test.result.changeover[:3] == (ours.a.endpoint, ours.b.endpoint, pytest.approx(0.2))
    write_findings(
        site_page(tmp_path / "shed.html", "shed-test", "Feedwater", config, None), plan.loop, test.result, True
    )
    for words in ("Boiler &lt;7&gt;", "Passed.", "through a changeover", "Witnessed by"):
        assert words in (tmp_path / "shed.html").read_text()
