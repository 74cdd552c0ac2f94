"""The plant's tags in the server's address space, wherever and however a site map puts them."""

import math
from collections.abc import Collection
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from asyncua import Node, Server, ua

from opcua_config.binding import INTEGER_RANGES, Address, Binding
from opcua_config.node_ids import node_id_of
from opcua_config.site import SiteMap

_UNITS_NAMESPACE = "http://www.opcfoundation.org/UA/units/un/cefact"
_UNECE_CODES = {"mm": "MMT", "kPa absolute": "KPA", "kg/s": "KGS", "%": "P1"}
_GOOD = ua.StatusCode()
_AUTO, _REMOTE_MODES = 16, frozenset((64, 80, 128, 144))  # as DeltaV numbers them


def status(name: str) -> ua.StatusCode:
    return ua.StatusCode(getattr(ua.StatusCodes, name))


class TagNodes:
    def __init__(self, server: Server, site: SiteMap) -> None:
        self._server = server
        self._site = site
        self._folders: dict[tuple[str, ...], Node] = {(): server.nodes.objects}
        self._paths: dict[str, tuple[str, ...]] = {}
        self.node_ids: dict[str, ua.NodeId] = {}
        self.bindings: dict[ua.NodeId, list[Binding]] = {}  # several, for a word or an array

    async def create(self) -> None:
        by_place: dict[Address, list[Binding]] = {}
        for member in self._site.members:
            for name, own in member.own_bindings.items():
                binding = replace(own, tag=replace(own.tag, name=member.qualified(name)))
                self._paths[binding.tag.name] = (member.prefix.strip(".") or "Tags", *name.split("."))
                by_place.setdefault(binding.address._replace(element=None), []).append(binding)
        for bindings in by_place.values():
            node_id = (await self._add(bindings)).nodeid
            self.node_ids |= {binding.tag.name: node_id for binding in bindings}
            self.bindings[node_id] = bindings

    async def publish(
        self,
        values: dict[str, float],
        statuses: dict[str, str] | None = None,
        only: Collection[ua.NodeId] | None = None,
    ) -> None:
        """A value with no status of its own is Bad if it is NaN, and Good otherwise."""
        now, statuses = datetime.now(UTC), statuses or {}
        for node_id in self.bindings if only is None else only:
            bindings = self.bindings[node_id]
            code = next((statuses[one.tag.name] for one in bindings if one.tag.name in statuses), None)
            is_lost = any(math.isnan(values[one.tag.name]) for one in bindings)
            if is_lost and (code != "Good" or bindings[0].resolution):  # counts carry no NaN
                answer = ua.DataValue(None, status("BadSensorFailure"), now, now)
            else:
                answer = ua.DataValue(_variant(bindings, values), status(code) if code else _GOOD, now, now)
            await self._server.write_attribute_value(node_id, answer)

    async def _add(self, bindings: list[Binding]) -> Node:
        binding = bindings[0]
        address, tag = binding.address, binding.tag
        if len({(one.wire_type, one.address.element is None) for one in bindings}) > 1:
            raise ValueError(f"tags.{tag.name}: the tags at {address.place} must all be of one type and shape")
        index = await self._server.register_namespace(address.namespace)
        path = address.path or self._paths[tag.name]
        node_id = node_id_of(address.node or "s=" + "/".join(path), index)
        wire_type = ua.VariantType[binding.wire_type]
        access = 1 if all(one.tag.writer == "DCS" for one in bindings) else 3  # CurrentRead, and CurrentWrite
        item = ua.AddNodesItem(
            ParentNodeId=(await self._folder(path[:-1], index)).nodeid,
            ReferenceTypeId=ua.NodeId(ua.ObjectIds.Organizes),
            RequestedNewNodeId=node_id,
            BrowseName=ua.QualifiedName(path[-1], index),
            NodeClass=ua.NodeClass.Variable,
            NodeAttributes=ua.VariableAttributes(
                DisplayName=ua.LocalizedText(path[-1]),
                Description=ua.LocalizedText(tag.meaning),
                Value=_variant(bindings, {one.tag.name: 0.0 for one in bindings}),
                DataType=ua.NodeId(wire_type.value),
                ValueRank=ua.ValueRank.Scalar if address.element is None else ua.ValueRank.OneDimension,
                AccessLevel=access,
                UserAccessLevel=access,
            ),
            TypeDefinition=ua.NodeId(ua.ObjectIds.AnalogItemType if tag.unit else ua.ObjectIds.BaseDataVariableType),
        )
        (result,) = await self._server.iserver.isession.add_nodes([item])
        if not result.StatusCode.is_good():
            raise ValueError(f"tags.{tag.name}: {address} cannot be served: {result.StatusCode.name}")
        node = self._server.get_node(node_id)
        if tag.unit and address.element is None:
            await _describe_scale(node, binding)
        return node

    async def _folder(self, path: tuple[str, ...], index: int) -> Node:
        if path not in self._folders:
            parent = await self._folder(path[:-1], index)
            node_id = ua.NodeId("/".join(path) + "/", index)
            self._folders[path] = await parent.add_folder(node_id, ua.QualifiedName(path[-1], index))
        return self._folders[path]


def _variant(bindings: list[Binding], values: dict[str, float]) -> ua.Variant:
    first, words = bindings[0], dict[int | None, Any]()
    for binding in bindings:
        word = _word(binding, values[binding.tag.name])
        words[binding.address.element] = word if binding.bit is None else words.get(binding.address.element, 0) + word
    if None in words:
        return ua.Variant(words[None], ua.VariantType[first.wire_type])
    spare, length = type(first.to_wire(0.0))(), max(element or 0 for element in words) + 1
    return ua.Variant([words.get(element, spare) for element in range(length)], ua.VariantType[first.wire_type])


def _word(binding: Binding, value: float) -> bool | int | float | str:
    word = binding.to_wire(value)
    if binding.bit is not None:
        lowest, highest = INTEGER_RANGES[binding.wire_type]
        return int(word) % 2 * (2**binding.bit if 2**binding.bit <= highest else lowest)
    is_local_mode = _REMOTE_MODES.intersection(binding.true_when) and word not in binding.true_when
    return type(word)(_AUTO) if is_local_mode and _AUTO not in binding.true_when else word


async def _describe_scale(node: Node, binding: Binding) -> None:
    low, high = sorted(float(binding.to_wire(end)) for end in binding.transmitter_span or (binding.low, binding.high))
    code = _UNECE_CODES.get(binding.wire_unit)
    unit = ua.EUInformation(
        NamespaceUri=_UNITS_NAMESPACE,
        UnitId=int.from_bytes(code.encode()) if code else -1,
        DisplayName=ua.LocalizedText(binding.wire_unit or "counts"),
        Description=ua.LocalizedText(binding.wire_unit or "raw counts"),
    )
    for name, value in (("EURange", ua.Range(low, high)), ("EngineeringUnits", unit)):
        node_id = ua.NodeId(f"{node.nodeid.Identifier}/{name}", node.nodeid.NamespaceIndex)
        await node.add_property(node_id, ua.QualifiedName(name, 0), value)


def element_of(answer: ua.DataValue, index_range: str) -> ua.DataValue:
    variant = answer.Value
    if variant is None or not variant.is_array or not index_range.isdecimal():
        return answer
    if not (element := variant.Value[int(index_range) : int(index_range) + 1]):
        return ua.DataValue(None, status("BadIndexRangeNoData"))
    return replace(answer, Value=ua.Variant(element, variant.VariantType))


def checked_write(bindings: list[Binding], item: ua.WriteValue) -> dict[str, float] | ua.StatusCode:
    """The values that a client's write means, or the status with which it is refused."""
    variant = item.Value.Value
    addressed = [one for one in bindings if str(one.address.element) == (item.IndexRange or "None")]
    writable = [one for one in addressed or bindings if one.tag.writer != "DCS"]
    if not writable or item.AttributeId != ua.AttributeIds.Value:
        return status("BadNotWritable")
    if not addressed or (item.Value.StatusCode and not item.Value.StatusCode.is_good()):
        return status("BadWriteNotSupported")
    if variant is None or variant.VariantType.name != writable[0].wire_type:
        return status("BadTypeMismatch")
    if variant.is_array != bool(item.IndexRange) or (variant.is_array and len(variant.Value) != 1):
        return status("BadTypeMismatch")
    values = {one.tag.name: one.from_wire(variant.Value[0] if variant.is_array else variant.Value) for one in writable}
    return values if all(_fits(one, values[one.tag.name]) for one in writable) else status("BadOutOfRange")


def _fits(binding: Binding, value: float) -> bool:
    rounding = 1e-6 * binding.span + binding.resolution / 2
    return binding.low - rounding <= value <= binding.high + rounding
