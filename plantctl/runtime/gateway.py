"""The tags of one session: one Read for all of them and, except in shadow mode, one Write."""

from asyncua import ua

from opcua_config.binding import Binding
from plantctl.runtime import nodes
from plantctl.runtime.scan import PEGGED, Sample
from plantctl.runtime.session import Session

_MISSING = "is not on the server"

# The fields of a StatusCode, from OPC 10000-4.
_CODE_BITS, _INFO_TYPE_BITS, _LIMIT_BITS = 0xFFFF0000, 0x0C00, 0x0300
_OF_A_DATA_VALUE, _LOW, _HIGH, _CONSTANT = 0x0400, 0x0100, 0x0200, 0x0300


def decode(binding: Binding, answer: ua.DataValue) -> Sample:
    status, variant = answer.StatusCode, answer.Value
    if status is not None and not status.is_good():
        return _MISSING if status.value == ua.StatusCodes.BadNodeIdUnknown else f"has status {status.name}"
    if status is not None and binding.tag.is_transmitter and (doubt := _not_measured(binding, status.value)):
        return doubt
    if variant is None or variant.Value is None:
        return "has no value"
    if variant.VariantType.name != binding.wire_type or variant.is_array:
        shape = "an array of " if variant.is_array else ""
        return f"is {shape}{variant.VariantType.name} on the server, but {binding.wire_type} in the site map"
    return binding.from_wire(variant.Value)


def _not_measured(binding: Binding, status: int) -> str:
    """A Good status may still say that the value is not the process's."""
    limit = status & _LIMIT_BITS if status & _INFO_TYPE_BITS == _OF_A_DATA_VALUE else 0
    if status & _CODE_BITS == ua.StatusCodes.GoodLocalOverride or limit == _CONSTANT:
        return "is forced to a value"
    return PEGGED if limit == _HIGH or (limit == _LOW and not binding.tag.is_flow) else ""


class ReadOnlyGateway:
    """Has no way to write."""

    def __init__(self, session: Session, bindings: dict[str, Binding]) -> None:
        self.session = session
        self.limits = nodes.OperationLimits(0, 0)
        self.node_ids: dict[str, ua.NodeId] = {}
        self.lacks_tags = False
        self._bindings = bindings
        self._unresolved: dict[str, Sample] = {}
        self._reads: list[tuple[list[str], ua.ReadParameters]] = []

    async def find_tags(self) -> None:
        """A tag that cannot be found costs only the loops that need it."""
        client = self.session.client
        limits = await nodes.read_limits(client)
        found = await nodes.resolve(client, {name: binding.address for name, binding in self._bindings.items()})
        self.limits = limits
        self.node_ids = {name: node for name, node in found.items() if not isinstance(node, str)}
        self._unresolved = {name: reason for name, reason in found.items() if isinstance(reason, str)}
        self._reads = [(names, self._read_of(names)) for names in nodes.batches(list(self.node_ids), limits.per_read)]

    async def read(self) -> dict[str, Sample]:
        self.session.check()
        samples = dict(self._unresolved)
        if not self._reads:
            await self.session.client.get_namespace_array()  # proves the link even with nothing to read
        for names, request in self._reads:
            answers = await self.session.client.uaclient.read(request)
            for name, answer in zip(names, answers, strict=True):
                samples[name] = decode(self._bindings[name], answer)
        self.lacks_tags = bool(self._unresolved) or _MISSING in samples.values()
        return samples

    def _read_of(self, names: list[str]) -> ua.ReadParameters:
        return ua.ReadParameters(
            TimestampsToReturn=ua.TimestampsToReturn.Neither,
            NodesToRead=[ua.ReadValueId(self.node_ids[name], ua.AttributeIds.Value) for name in names],
        )


class Gateway(ReadOnlyGateway):
    async def write(self, values: dict[str, float]) -> dict[str, str]:
        """Returns the reason for each item that was not accepted."""
        refusals = {name: "it is not on the server" for name in values if name not in self.node_ids}
        items = [(name, self._write_of(name, value)) for name, value in values.items() if name not in refusals]
        self.session.write_in_flight = True
        for batch in nodes.batches(items, self.limits.per_write):
            request = ua.WriteParameters(NodesToWrite=[item for _, item in batch])
            results = await self.session.client.uaclient.write(request)
            for (name, _), result in zip(batch, results, strict=True):
                if not result.is_good():
                    refusals[name] = result.name
        self.session.write_in_flight = False
        return refusals

    def _write_of(self, name: str, value: float) -> ua.WriteValue:
        binding = self._bindings[name]
        variant = ua.Variant(binding.to_wire(value), ua.VariantType[binding.wire_type])
        # No status and no timestamps: many servers refuse a write that carries either.
        return ua.WriteValue(self.node_ids[name], ua.AttributeIds.Value, Value=ua.DataValue(variant, StatusCode=None))
