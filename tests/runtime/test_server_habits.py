"""What real servers do, and the simulator does not: limits, aliases, arrays, structs and refusals."""

from dataclasses import replace

import pytest
import pytest_asyncio
from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.server.uaprocessor import UaProcessor
from asyncua.ua.ua_binary import struct_from_binary

from opcua_config.binding import Address
from opcua_config.site import SiteMap
from opcua_config.tags import NAMESPACE
from plantctl.commission.tag_import.browse import browse_server
from plantctl.commission.visit import visiting
from plantctl.runtime.gateway import NODES, Gateway, decode
from plantctl.runtime.requests import children_of
from plantctl.runtime.scan import Limited
from plantctl.settings import Settings
from plantctl.userio.errors import CheckFailed
from tests.support.stepped import Hosted, SteppedService

on_the_server = pytest.mark.asyncio(loop_scope="module")
SITE = SiteMap(tags={"DrumLevel": {"node": "i=3000000001"}})
FLOAT = ua.VariantType.Float


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def plant():
    async with Hosted(SITE) as hosted:
        server = hosted.server.opcua
        hosted.index = index = await server.get_namespace_index(NAMESPACE)
        hosted.attributes, hosted.views = server.iserver.attribute_service, server.iserver.view_service
        hosted.settings = Settings(endpoint=hosted.endpoint)
        block = await server.nodes.objects.add_folder(ua.NodeId("DB1", index), f"{index}:DB1")
        array = await block.add_variable(ua.NodeId("Reals", index), f"{index}:Reals", [10.0, 11.0, 12.0], FLOAT)
        await array.write_value_rank(ua.ValueRank.OneDimension)
        struct = await block.add_variable(ua.NodeId("LT9", index), f"{index}:LT9", ua.Range(0, 1))
        member = await struct.add_variable(ua.NodeId("LT9.PV", index), f"{index}:PV", 7.0, FLOAT)
        await member.add_property(ua.NodeId("LT9.PV.Digits", index), f"{index}:Digits", 2.0)
        yield hosted


def at(name, **address):
    return replace(SITE.bindings[name], address=Address(NAMESPACE, **address))


def watched(monkeypatch, service, method, answer=None):
    """Collects the requests that reach a method of the server. `answer` may stand in for it, and gets it first."""
    requests, real = [], getattr(service, method)

    def serve(request, **named):
        if "user" not in named or named["user"].role.name != "Admin":
            requests.append(request)
            if answer:
                return answer(lambda changed=request: real(changed, **named), request)
        return real(request, **named)

    monkeypatch.setattr(service, method, serve)
    return requests


def answering(monkeypatch, service, answer):
    """Puts `answer(header, body)` before one of the server's services. Where it returns None, the server goes on."""
    process = UaProcessor._process_message

    async def serve(self, type_id, header, sequence, body):
        is_it = ua.ObjectIdNames[type_id.Identifier] == f"{service}Request_Encoding_DefaultBinary"
        if is_it and (response := answer(header, body.copy())):
            self.send_response(header.RequestHandle, sequence, response)
            return True
        return await process(self, type_id, header, sequence, body)

    monkeypatch.setattr(UaProcessor, "_process_message", serve)


def refuse(name):
    raise ServiceError(getattr(ua.StatusCodes, name))


@on_the_server
async def test_a_scan_tells_the_server_its_timeout_and_how_old_a_value_may_be(plant, monkeypatch):
    async with SteppedService(plant, site=SITE, timing={"timeout_s": 0.7, "max_age_s": 0.25}) as ours:
        await ours.until_ready()
        hints_ms = []
        for service in ("Read", "Write"):
            answering(monkeypatch, service, lambda header, _: hints_ms.append(header.TimeoutHint))
        reads = watched(monkeypatch, plant.attributes, "read")
        await ours.scan()
        assert hints_ms == [700, 700]
        (read,) = [request for request in reads if len(request.NodesToRead) > 1]
        assert read.MaxAge == 250
        assert ua.NodeId(3_000_000_001, plant.index) in [item.NodeId for item in read.NodesToRead]


@on_the_server
async def test_limits_that_the_server_does_not_state_are_found_by_halving(plant, monkeypatch):
    def at_most(most, items):
        return lambda serve, request: refuse("BadTooManyOperations") if len(getattr(request, items)) > most else serve()

    watched(monkeypatch, plant.attributes, "read", at_most(10, "NodesToRead"))
    watched(monkeypatch, plant.attributes, "write", at_most(3, "NodesToWrite"))
    watched(monkeypatch, plant.views, "browse", at_most(2, "NodesToBrowse"))
    async with SteppedService(plant, site=SITE) as ours:
        await ours.hand_over()
        assert ours.service.link.gateway.limits == (8, 2)
    assert {"i=3000000001", "s=Boiler1.SteamFlow"} <= {tag.node for tag in await browse_server(plant.settings)}


@on_the_server
async def test_registered_nodes_are_used_until_the_server_forgets_them(plant, monkeypatch):
    registered, used = {}, []

    def register(_, body):
        node_ids = struct_from_binary(ua.RegisterNodesParameters, body).NodesToRegister
        aliases = {ua.NodeId(len(registered) + number + 1, 99): node_id for number, node_id in enumerate(node_ids)}
        registered.update(aliases)
        return ua.RegisterNodesResponse(Parameters=ua.RegisterNodesResult(list(aliases)))

    def through_aliases(items):
        def answer(serve, request):
            asked = getattr(request, items)
            used.extend(item.NodeId for item in asked if item.NodeId.NamespaceIndex)
            real = [replace(item, NodeId=registered.get(item.NodeId, item.NodeId)) for item in asked]
            return serve(replace(request, **{items: real}))

        return answer

    answering(monkeypatch, "RegisterNodes", register)
    watched(monkeypatch, plant.attributes, "read", through_aliases("NodesToRead"))
    watched(monkeypatch, plant.attributes, "write", through_aliases("NodesToWrite"))
    async with SteppedService(plant, site=SITE) as ours:
        await ours.hand_over()
        assert set(used) == set(registered)
        registered.clear()
        await ours.run(5)
        await ours.until_ready()
        assert not registered


@on_the_server
async def test_a_server_need_not_register_nodes(plant, monkeypatch):
    asked = []
    answering(monkeypatch, "RegisterNodes", lambda header, _: asked.append(header) or refuse("BadServiceUnsupported"))
    async with SteppedService(plant, site=SITE) as ours:
        await ours.hand_over()
    assert len(asked) == 1


@on_the_server
async def test_tags_that_share_a_node_are_read_once(plant, monkeypatch):
    async with visiting(plant.settings) as session:
        gateway = Gateway(session, {name: at(name, node="s=LT9.PV") for name in ("DrumLevel", "SteamFlow")})
        await gateway.find_tags()
        reads = watched(monkeypatch, plant.attributes, "read")
        assert await gateway.read() == {"DrumLevel": 7.0, "SteamFlow": 7.0}
    assert {len(request.NodesToRead) for request in reads} == {1 + len(NODES)}


ELEMENTS = {
    name: at(name, node="s=Reals", element=element)
    for name, element in {"DrumLevel": 0, "Feedwater.Command": 2, "SteamFlow": 3}.items()
}


@on_the_server
async def test_one_element_of_an_array_is_read_and_written(plant, monkeypatch):
    def cut(item, answer):
        if not item.IndexRange:
            return answer
        part = answer.Value.Value[int(item.IndexRange) :][:1]
        no_data = ua.DataValue(StatusCode=ua.StatusCode(ua.StatusCodes.BadIndexRangeNoData))
        return ua.DataValue(ua.Variant(part, FLOAT)) if part else no_data

    watched(monkeypatch, plant.attributes, "read", lambda serve, request: list(map(cut, request.NodesToRead, serve())))
    writes = watched(monkeypatch, plant.attributes, "write")
    async with visiting(plant.settings) as session:
        gateway = Gateway(session, ELEMENTS)
        await gateway.find_tags()
        samples = await gateway.read()
        await gateway.write({"Feedwater.Command": 9.0})
    assert samples == {"DrumLevel": 10.0, "Feedwater.Command": 12.0, "SteamFlow": "has status BadIndexRangeNoData"}
    ((item,),) = [request.NodesToWrite for request in writes]
    assert item.IndexRange == "2"
    assert item.Value.Value == ua.Variant([9.0], FLOAT)


@on_the_server
async def test_a_server_that_ignores_index_ranges_is_read_but_its_array_is_not_overwritten(plant, monkeypatch):
    writes = watched(monkeypatch, plant.attributes, "write")
    async with visiting(plant.settings) as session:
        gateway = Gateway(session, ELEMENTS)
        await gateway.find_tags()
        assert await gateway.read() == {"DrumLevel": 10.0, "Feedwater.Command": 12.0, "SteamFlow": "has no element 3"}
        refusals = await gateway.write({"Feedwater.Command": 9.0})
    assert "the whole array might be replaced" in refusals["Feedwater.Command"]
    assert not writes


@on_the_server
async def test_a_browse_finds_the_members_of_a_struct_and_no_properties(plant):
    tags = await browse_server(plant.settings)
    assert {tag.name: tag.type for tag in tags if "DB1" in tag.name} == {"DB1/Reals": "array", "DB1/LT9/PV": "Float"}


@on_the_server
async def test_a_refused_browse_is_named(plant, monkeypatch, capsys):
    denied = ua.BrowseResult(ua.StatusCode(ua.StatusCodes.BadUserAccessDenied))

    def hide_the_block(serve, request):
        pairs = zip(request.NodesToBrowse, serve(), strict=True)
        return [denied if item.NodeId.Identifier == "DB1" else result for item, result in pairs]

    watched(monkeypatch, plant.views, "browse", hide_the_block)
    assert await browse_server(plant.settings)
    assert "refuses to browse Objects/DB1 (BadUserAccessDenied)" in capsys.readouterr().err
    async with visiting(plant.settings) as session:
        gateway = Gateway(session, {"DrumLevel": at("DrumLevel", path=("DB1", "LT9", "PV"))})
        await gateway.find_tags()
        said = (await gateway.read())["DrumLevel"]
    assert said == "lies in Objects/DB1, which the server refuses to browse (BadUserAccessDenied)"

    answering(monkeypatch, "Browse", lambda *_: refuse("BadServiceUnsupported"))
    with pytest.raises(CheckFailed, match=r"refuses to browse Objects \(BadServiceUnsupported\)"):
        await browse_server(plant.settings)


@on_the_server
async def test_long_folders_come_whole_from_a_server_that_keeps_its_place_in_only_one(plant, monkeypatch):
    folders, rest = [ua.NodeId("DB1", plant.index), ua.NodeId(ua.ObjectIds.ObjectsFolder)], []

    def first_child(serve, request):
        first, *others = serve()
        rest[:] = first.References[1:]
        no_room = ua.BrowseResult(ua.StatusCode(ua.StatusCodes.BadNoContinuationPoints))
        return [replace(first, References=first.References[:1], ContinuationPoint=b"on"), *(no_room for _ in others)]

    def the_rest(*_):
        return ua.BrowseNextResponse(Parameters=ua.BrowseNextResult([ua.BrowseResult(References=rest)]))

    async with visiting(plant.settings) as session:
        whole = await children_of(session.client, folders)
        watched(monkeypatch, plant.views, "browse", first_child)
        answering(monkeypatch, "BrowseNext", the_rest)
        assert await children_of(session.client, folders) == whole


def decoded(tag, status):
    return decode(SITE.bindings[tag], ua.DataValue(ua.Variant(5.0, FLOAT), ua.StatusCode(status)))


def test_limit_bits_leave_a_status_its_name():
    status = ua.StatusCodes.UncertainEngineeringUnitsExceeded | 0x0600
    assert decoded("DrumLevel", status) == "has status UncertainEngineeringUnitsExceeded (limit: high)"


@pytest.mark.parametrize(
    ("tag", "status", "kind"),
    [
        ("Feedwater.Applied", 0x0500, Limited),
        ("Feedwater.Applied", 0x0600, Limited),
        ("Feedwater.Applied", 0x0700, Limited),
        ("Feedwater.Applied", 0x0400, float),
        ("Feedwater.Applied", 0x0200, float),  # without their info type, the bits mean nothing
        ("SteamFlow", 0x0500, float),
    ],
)
def test_a_good_value_that_the_dcs_limits_is_marked(tag, status, kind):
    value = decoded(tag, status)
    assert value == 5.0
    assert type(value) is kind
