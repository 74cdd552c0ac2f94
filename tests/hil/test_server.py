"""The simulator as any OPC UA client meets it."""

import asyncio
import math
import subprocess
import sys

import pytest
import pytest_asyncio
from asyncua import Client, ua
from pytest import approx

from opcua_config.simulator import Refused, connect_to_simulator
from opcua_config.site import SiteMap
from opcua_config.tags import NAMESPACE, PREFIX, TAGS
from plantctl.runtime.nodes import resolve
from tests.support.commands import ROOT
from tests.support.loop import new_rig
from tests.support.processes import patient
from tests.support.stepped import Hosted

pytestmark = pytest.mark.asyncio(loop_scope="module")
AWKWARD_ID = " [PLC 1]DB5;REAL4;ns=2 "
SITE = SiteMap.model_validate({"tags": {"FeedwaterFlow": {"node": f"s={AWKWARD_ID}"}}})


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def hosted():
    async with Hosted(SITE) as hosted:
        yield hosted


@pytest_asyncio.fixture(loop_scope="module")
async def plant(hosted):
    hosted.server.rig = hosted.rig = new_rig()
    await hosted.tick()
    return hosted


@pytest_asyncio.fixture(loop_scope="module")
async def client(plant):
    async with patient(Client, plant.endpoint) as client:
        client.index = await client.get_namespace_index(NAMESPACE)
        client.tag = lambda name: client.get_node(ua.NodeId(PREFIX + name, client.index))
        yield client


def real(value):
    return ua.Variant(value, ua.VariantType.Float)


async def write(client, *items):
    nodes = [
        ua.WriteValue(client.tag(name).nodeid, ua.AttributeIds.Value, Value=ua.DataValue(value))
        for name, value in items
    ]
    return [answer.name for answer in await client.uaclient.write(ua.WriteParameters(nodes))]


async def test_browsing_finds_every_tag_with_its_unit_and_range(client):
    found, folders = {}, [await client.nodes.objects.get_child(f"{client.index}:Boiler1")]
    while folders:
        for node in await folders.pop().get_children():
            if await node.read_node_class() == ua.NodeClass.Object:
                folders.append(node)
            else:
                found[node.nodeid.Identifier.removeprefix(PREFIX).replace(AWKWARD_ID, "FeedwaterFlow")] = node
    assert set(found) == {name for name, tag in TAGS.items() if not tag.optional}
    for name, node in found.items():
        assert (await node.read_description()).Text == TAGS[name].meaning
        if TAGS[name].unit:
            ends, unit = [await (await node.get_child(key)).read_value() for key in ("EURange", "EngineeringUnits")]
            assert (ends.Low, ends.High) == TAGS[name].range
            assert unit.DisplayName.Text == TAGS[name].unit


async def test_a_string_id_keeps_its_semicolons_and_spaces(client):
    found = await resolve(client, {"feed": SITE.bindings["FeedwaterFlow"].address})
    assert found["feed"].Identifier == AWKWARD_ID
    assert await client.get_node(found["feed"]).read_value() == approx(12, abs=0.3)


async def test_what_the_dcs_writes_is_read_only(plant, client):
    before = repr(plant.rig.tags)
    for name in (name for name, tag in TAGS.items() if tag.writer == "DCS" and not tag.optional):
        if name != "FeedwaterFlow":
            assert await client.tag(name).get_user_access_level() == {ua.AccessLevel.CurrentRead}
            assert await write(client, (name, ua.Variant(1, ua.VariantType[TAGS[name].type]))) == ["BadNotWritable"]
    assert repr(plant.rig.tags) == before


async def test_bad_values_are_refused_item_by_item(plant, client):
    items = [
        ("LetDown.Command", real(25.0), "Good"),
        ("LetDown.Command", real(math.nan), "BadOutOfRange"),
        ("LetDown.Command", real(math.inf), "BadOutOfRange"),
        ("LetDown.Command", real(100.5), "BadOutOfRange"),
        ("LetDown.Command", real([1.0, 2.0]), "BadTypeMismatch"),
        ("LetDown.Command", ua.Variant(30.0, ua.VariantType.Double), "BadTypeMismatch"),
        ("LetDown.Command", ua.Variant("30"), "BadTypeMismatch"),
        ("LetDown.Command", ua.Variant(), "BadTypeMismatch"),
        ("NoSuchTag", real(1.0), "BadNodeIdUnknown"),
        ("Feedwater.Command", real(11.0), "Good"),
    ]
    assert await write(client, *(item[:2] for item in items)) == [item[2] for item in items]
    assert await client.tag("LetDown.Command").read_value() == plant.rig.tags["LetDown.Command"] == 25
    assert plant.rig.tags["Feedwater.Command"] == 11


async def test_there_is_no_administrator(plant, client):
    admin = patient(Client, plant.endpoint)
    admin.set_user("admin")
    with pytest.raises(ua.UaStatusCodeError, match="BadIdentityTokenRejected"):
        await admin.connect()
    with pytest.raises(ua.UaStatusCodeError, match="BadUserAccessDenied"):
        await client.nodes.objects.add_folder(client.index, "Mine")
    with pytest.raises(ua.UaStatusCodeError, match="BadUserAccessDenied"):
        await client.delete_nodes([client.tag("DrumLevel")])
    with pytest.raises(ua.UaStatusCodeError, match="BadNotWritable"):
        await client.tag("LetDown.Command").write_attribute(ua.AttributeIds.AccessLevel, ua.DataValue(ua.Variant(0)))


async def test_a_failed_transmitters_status_reaches_the_client(plant, client):
    for fault in [("bad_quality", "DrumLevel"), ("nan", "SteamFlow"), ("uncertain", "DrumPressure", 100)]:
        plant.rig.faults.start(*fault)
    for _ in range(5):
        await plant.tick()
    level, steam, pressure = [
        await client.tag(name).read_data_value(raise_on_bad_status=False)
        for name in ("DrumLevel", "SteamFlow", "DrumPressure")
    ]
    assert level.StatusCode.name == "BadSensorFailure"
    assert level.Value.Value is None
    assert steam.StatusCode.name == "Good"
    assert math.isnan(steam.Value.Value)
    assert pressure.StatusCode.name == "UncertainSensorNotAccurate"
    assert pressure.Value.Value == approx(1700, abs=3)


@pytest.mark.parametrize(("kind", "answer"), [("refused_writes", "BadNotWritable"), ("lost_writes", "Good")])
async def test_a_gateway_refuses_or_loses_the_writes_to_one_tag(plant, client, kind, answer):
    plant.rig.faults.start(kind, "LetDown.Command")
    await plant.tick()
    assert await write(client, ("LetDown.Command", real(5.0)), ("Feedwater.Command", real(5.0))) == [answer, "Good"]
    assert (plant.rig.tags["LetDown.Command"], plant.rig.tags["Feedwater.Command"]) == (0, 5)


@pytest.mark.parametrize(("kind", "kept"), [("link_drop", 5), ("restart", 0)])
async def test_a_link_goes_down_for_all_but_the_bench_tool_that_ends_it(plant, client, kind, kept):
    await write(client, ("LetDown.Command", real(5.0)))
    async with connect_to_simulator(plant.endpoint) as simulator:
        await simulator.call("StartFault", kind)
        await plant.tick()
        with pytest.raises((ConnectionError, ua.UaError)):
            await client.tag("DrumLevel").read_value()
        with pytest.raises(ua.UaStatusCodeError, match="BadServerHalted"):
            await patient(Client, plant.endpoint).connect()
        await simulator.call("EndFault")
        await plant.tick()
    async with patient(Client, plant.endpoint) as again:
        assert await again.get_node(client.tag("LetDown.Command").nodeid).read_value() == kept


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (("Step",), r"duration_s \(a number\)"),
        (("Step", "10"), r"duration_s \(a number\)"),
        (("Step", -1), "longer than 0 s"),
        (("HoldAt", math.nan), "cannot be NaN"),
        (("Freeze", 1), "should be: none"),
        (("SetSpeed", 0), "from 0.01"),
        (("HandOver", "Fedwater"), "Did you mean Feedwater?"),
        (("SetSetpoint", "DrumLevel", math.nan), "cannot be nan mm"),
        (("SetSetpoint", "ReceiverPressure", 1700), "must be below"),
        (("Restore", "{}"), "not a snapshot"),
    ],
)
async def test_a_method_says_why_it_refuses(plant, call, words):
    async with connect_to_simulator(plant.endpoint) as simulator:
        with pytest.raises(Refused, match=words):
            await simulator.call(*call)


async def test_the_tick_is_compiled_before_a_client_can_be_kept_waiting_for_it():
    script = "from tests.support.loop import new_rig\nfrom sim_plant.mill.tick import one_tick\n"
    script += "new_rig()\nassert one_tick.signatures"
    assert await asyncio.to_thread(subprocess.call, [sys.executable, "-c", script], cwd=ROOT) == 0
