"""Whatever the link does, the loops go on or shed cleanly, one event says why, and Ready returns by itself."""

import asyncio
import gc
import itertools
import socket

import psutil
import pytest
import pytest_asyncio
from asyncua import ua
from asyncua.server.internal_session import InternalSession
from asyncua.server.uaprocessor import UaProcessor

from opcua_config.tags import LOOPS
from plantctl.assembly import SHADOW
from plantctl.commission.visit import visiting
from plantctl.settings import Settings
from tests.support.proxy import Proxy
from tests.support.stepped import Hosted, SteppedService, is_write

pytestmark = pytest.mark.asyncio(loop_scope="module")
ALL = list(LOOPS)


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def plant():
    async with Hosted() as hosted:
        yield hosted


@pytest_asyncio.fixture(loop_scope="module")
async def proxy(plant):
    async with Proxy(plant.port) as proxy:
        yield proxy


@pytest_asyncio.fixture(loop_scope="module")
async def ours(plant, proxy):
    """A service that has all three loops."""
    async with SteppedService(plant, proxy.endpoint) as service:
        proxy.on_held = service.clock.expire
        await service.hand_over()
        yield service


async def assert_sheds_and_recovers(ours, cause, mend=lambda: None):
    await ours.until(lambda: not ours.remote() and not ours.ready(), within_s=8)
    ((loops, said),) = ours.sheds()
    assert loops == ALL
    assert cause in said
    mend()
    await ours.until_ready(within_s=10)
    assert not ours.remote()


async def assert_goes_on(ours, cause):
    await ours.run(4)
    assert ours.remote() == set(ALL)
    (said,) = [event.fields["cause"] for event in ours.events if event.name in ("link_cut", "shed")]
    assert cause in said


def stall_once(proxy, when=lambda data: True):
    def stall(data):
        if when(data):
            proxy.stall_when = lambda data: False
            return True
        return False

    proxy.stall_when = stall


async def test_no_server_at_the_start(plant):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        async with SteppedService(plant, f"opc.tcp://127.0.0.1:{reserved.getsockname()[1]}") as service:
            await service.run(5)
    (complaint,) = [event for event in service.events if event.level == "warning"]
    assert "no server is listening" in complaint.fields["cause"]


async def test_the_server_goes_away_and_returns(ours, proxy, plant):
    proxy.target_port = None
    proxy.cut()
    await assert_sheds_and_recovers(ours, "no link", mend=lambda: setattr(proxy, "target_port", plant.port))


async def test_a_stall(ours, proxy):
    proxy.stall_when = lambda data: True
    await assert_sheds_and_recovers(ours, "did not answer", lambda: setattr(proxy, "stall_when", lambda data: False))


async def test_a_half_open_socket_leaves_no_session_behind(ours, proxy, plant):
    stall_once(proxy)
    await assert_goes_on(ours, "did not answer")
    assert plant.sessions() == 1


async def test_a_write_held_up_on_a_dead_connection_never_lands(ours, proxy, plant):
    stall_once(proxy, is_write)
    await assert_goes_on(ours, "did not answer")
    (dead,) = [connection for connection in proxy.connections if connection.stalled]
    assert is_write(dead.held)
    before = dict(plant.rig.tags)
    dead.deliver_held()
    await asyncio.sleep(0.2)
    assert plant.rig.tags == pytest.approx(before, rel=0, abs=0, nan_ok=True)


async def test_nothing_is_written_until_a_session_that_cannot_be_closed_has_expired(ours, proxy, plant, monkeypatch):
    monkeypatch.setattr(plant.server.opcua.iserver, "lookup_external_session", lambda token: 1 / 0)
    stall_once(proxy, is_write)
    await ours.run(4)
    assert "waiting for it to expire" in ours.last.link.text
    await ours.until_ready(within_s=10)


async def test_a_takeover_that_is_refused_leaves_no_sessions_and_is_tried_ever_less_often(plant, proxy, monkeypatch):
    async with SteppedService(plant, proxy.endpoint, timing={"session_timeout_s": 20}) as ours:
        proxy.on_held, tries_s = ours.clock.expire, []
        await ours.hand_over()
        before, sessions = plant.sessions(), plant.server.opcua.iserver._external_sessions
        # As most servers do, this one keeps a session whose socket has gone.
        monkeypatch.setattr(UaProcessor, "close", lambda self: asyncio.sleep(0))
        monkeypatch.setattr(
            plant.server.opcua.iserver, "lookup_external_session", lambda _: tries_s.append(ours.clock.now_s()) or 1 / 0
        )
        stall_once(proxy, is_write)
        await ours.run(20)
        assert len(sessions) == before
        pauses_s = [later - earlier for earlier, later in itertools.pairwise(tries_s)]
        assert pauses_s == pytest.approx([1, 2, 4, 8], abs=0.11)
        monkeypatch.undo()
        await ours.until(lambda: not ours.last.link, within_s=5.5)


async def test_a_slow_handshake_does_not_use_up_the_time_for_the_takeover(plant, monkeypatch):
    ours = SteppedService(plant, timing={"session_timeout_s": 60})
    link, clock, process = ours.service.link.connections[0], ours.clock, UaProcessor.process

    async def slowly(self, header, body):
        if header.MessageType == ua.MessageType.SecureOpen:
            await clock.pass_time(2.7)
            if min(clock._timeouts.values()) < clock.now_s():
                clock.expire()
        return await process(self, header, body)

    async def connected():
        link.tend()
        await link._task
        assert link.gateway, link.cause
        return link.gateway.session

    monkeypatch.setattr(UaProcessor, "process", slowly)
    old = await connected()
    old.write_in_flight = True
    link.fail(ConnectionError())
    await clock.pass_time(0.5)
    new = await connected()
    await link.close()
    assert not old.is_active
    assert new.steps_s == pytest.approx({"connection": 0, "channel": 2.7, "session": 0, "login": 0})


async def test_a_visit_measures_each_step_of_connecting(plant):
    async with visiting(Settings(endpoint=plant.endpoint)) as session:
        assert list(session.steps_s) == ["connection", "channel", "session", "login"]
        assert min(session.steps_s.values()) > 0


async def test_a_failure_of_our_own_is_reported_as_itself_and_not_as_a_lost_link(ours, monkeypatch):
    monkeypatch.setattr(ours.service.controller, "decide", lambda *given: 1 / 0)
    await ours.run(3.5)
    assert ours.remote() == set()
    assert ours.last.link is None
    assert "the scan failed in <lambda>: ZeroDivisionError" in ours.sheds()[0][1]
    monkeypatch.undo()
    await ours.until_ready()


async def test_slow_replies_cost_scans_but_not_the_loops(ours, proxy):
    proxy.before_reply = lambda: ours.clock.pass_time(0.2)
    await ours.run(10)
    proxy.before_reply = None
    assert ours.remote() == set(ALL)
    assert ours.last.skipped == 3
    assert [event.name for event in ours.events] == ["overrun"]


async def test_a_reading_that_comes_too_late_is_not_acted_on(ours, proxy, plant):
    proxy.before_reply = lambda: ours.clock.pass_time(1.5)
    writes = plant.server.write_requests
    await ours.scan()
    proxy.before_reply = None
    assert plant.server.write_requests == writes
    await assert_goes_on(ours, "too old to act on")


@pytest.mark.parametrize("replies_before", [0, 1], ids=["read", "write"])
async def test_a_reply_that_wakes_together_with_its_timeout_is_a_timeout(ours, replies_before):
    protocol = ours.service.link.gateway.session.client.uaclient.protocol
    receive, replies = protocol.data_received, itertools.count()

    def receive_then_expire(data):
        receive(data)
        if next(replies) == replies_before:
            ours.clock.expire()

    protocol.data_received = receive_then_expire
    await assert_goes_on(ours, "did not answer")


async def test_a_restart_that_moves_the_namespace_index(ours, proxy, plant):
    async with Hosted(prepare=lambda server: server.register_namespace("urn:in-the-way")) as restarted:
        assert restarted.server.tags.node_ids["DrumLevel"] != plant.server.tags.node_ids["DrumLevel"]
        ours.clock.plant, proxy.target_port = restarted, restarted.port
        proxy.cut()
        await ours.run(1)
        await ours.hand_over()
        ours.clock.plant, proxy.target_port = plant, plant.port
        proxy.cut()


async def test_a_failed_channel_renewal(plant, proxy):
    timing = {"channel_lifetime_s": 1, "timeout_s": 0.5, "connect_timeout_s": 0.5}
    async with SteppedService(plant, proxy.endpoint, timing=timing) as ours:
        await ours.until_ready()
        protocol = ours.service.link.gateway.session.client.uaclient.protocol
        protocol._open_secure_channel_exchange = object()  # as one renewal that timed out leaves it
        await asyncio.wait([ours.service.link.gateway.session._renewal])
        await ours.scan()
        assert "could not be renewed" in ours.last.link.text
        await ours.until_ready()


async def test_a_session_limit(ours, proxy, monkeypatch):
    monkeypatch.setattr(InternalSession, "max_connections", 0)
    proxy.cut()
    await ours.run(4)
    assert "no session to spare" in ours.last.link.text
    monkeypatch.undo()
    await ours.until_ready(within_s=10)


async def test_small_operation_limits(plant, monkeypatch):
    opcua, service = plant.server.opcua, plant.server.opcua.iserver.attribute_service
    read, write, sizes = service.read, service.write, {"read": [], "write": []}
    limits = ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead
    nodes = [opcua.get_node(limits), opcua.get_node(limits + 2)]
    for node, limit in zip(nodes, (8, 3), strict=True):
        await node.write_value(ua.Variant(limit, ua.VariantType.UInt32))
    monkeypatch.setattr(service, "read", lambda ask: sizes["read"].append(len(ask.NodesToRead)) or read(ask))
    monkeypatch.setattr(
        service, "write", lambda ask, user: sizes["write"].append(len(ask.NodesToWrite)) or write(ask, user)
    )
    async with SteppedService(plant) as ours:
        await ours.hand_over()
    for node in nodes:
        await node.write_value(ua.Variant(10000, ua.VariantType.UInt32))
    assert max(sizes["read"]) == 8
    assert max(sizes["write"]) == 3


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (ua.DataValue(StatusCode=ua.StatusCode(ua.StatusCodes.BadNodeIdUnknown)), "is not on the server"),
        (ua.DataValue(ua.Variant(42.0, ua.VariantType.Float), ua.StatusCode(ua.StatusCodes.Bad)), "has status Bad"),
        (ua.DataValue(ua.Variant(4.0, ua.VariantType.Float), ua.StatusCode(0x40000000)), "has status Uncertain"),
        (ua.DataValue(None), "has no value"),
        (ua.DataValue(ua.Variant(4, ua.VariantType.Int16)), "is Int16 on the server, but Float in the site map"),
        (ua.DataValue(ua.Variant("4")), "is String"),
        (ua.DataValue(ua.Variant([4.0], ua.VariantType.Float)), "is an array of Float"),
    ],
    ids=["gone", "bad", "uncertain", "null", "retyped", "text", "array"],
)
async def test_a_tag_that_goes_wrong_on_the_wire_costs_only_its_loop(ours, plant, monkeypatch, answer, cause):
    space, level = plant.server.opcua.iserver.aspace, plant.server.tags.node_ids["DrumLevelSetpoint"]
    read = space.read_attribute_value
    monkeypatch.setattr(space, "read_attribute_value", lambda node, what: answer if node == level else read(node, what))
    await ours.run(3)
    assert ours.remote() == {"LetDown", "SteamValve"}
    ((loops, said),) = ours.sheds()
    assert loops == ["Feedwater"]
    assert said.startswith(f"DrumLevelSetpoint {cause}")
    monkeypatch.undo()
    await ours.until_ready(within_s=2)


async def test_a_scan_is_one_read_and_one_plain_write_of_exact_types(ours, plant, monkeypatch):
    service, reads, writes = plant.server.opcua.iserver.attribute_service, [], []
    read, write = service.read, service.write
    monkeypatch.setattr(service, "read", lambda ask: reads.append(ask) or read(ask))
    monkeypatch.setattr(service, "write", lambda ask, user: writes.append((ask, user)) or write(ask, user))
    await ours.scan()
    ((request, _),) = [(ask, user) for ask, user in writes if user.role.name != "Admin"]
    assert len([ask for ask in reads if len(ask.NodesToRead) > 1]) == 1
    sent = [item.Value for item in request.NodesToWrite]
    assert [value.Value.VariantType.name for value in sent] == ["Float", "Boolean"] * 3 + ["UInt16"]
    assert {(value.SourceTimestamp, value.ServerTimestamp) for value in sent} == {(None, None)}


async def test_a_step_of_the_wall_clock_changes_nothing(ours):
    for step_s in (3600, -86400):
        ours.clock.wall_offset_s += step_s
        await ours.run(4)
    assert ours.remote() == set(ALL)
    assert not ours.events


async def test_an_observer_that_fails_does_not_stop_control(ours):
    ours.service.observers.append(object())
    await ours.run(1)
    assert ours.remote() == set(ALL)
    assert [event.name for event in ours.events] == ["observer_failed"]


async def test_shadow_sends_no_write_request(plant):
    before = plant.server.write_requests
    async with SteppedService(plant, mode=SHADOW) as shadow:
        await shadow.run(10)
        assert not hasattr(shadow.service.link.gateway, "write")
    assert shadow.last.decision.computation.outputs.feedwater.command > 5
    assert plant.server.write_requests == before


async def test_hundreds_of_reconnections_leak_nothing(plant, proxy):
    async with SteppedService(plant, proxy.endpoint, timing={"retry_s": 0.01}) as ours:
        proxy.on_held = ours.clock.expire

        async def reconnect(times):
            for turn in range(times):
                await ours.until(lambda: ours.last and not ours.last.link, within_s=5)
                dead = list(proxy.connections)
                stall_once(proxy) if turn % 2 else proxy.cut()
                await ours.until(lambda: ours.last.link, within_s=5)
                await ours.until(lambda: not ours.last.link, within_s=5)
                assert plant.sessions() == 1
                for connection in dead:
                    connection.close()
            await asyncio.sleep(0.3)
            gc.collect()
            return psutil.Process().num_fds(), len(asyncio.all_tasks())

        files, tasks = await reconnect(2)
        files_after, tasks_after = await reconnect(200)
    assert files_after <= files + 2
    assert tasks_after <= tasks + 2
