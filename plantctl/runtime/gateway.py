"""The tags of one session: one Read for all of them and, except in shadow mode, one Write."""

from collections.abc import Callable
from contextlib import AbstractAsyncContextManager, nullcontext
from typing import NamedTuple

from asyncua import ua

from opcua_config.binding import Binding
from plantctl.runtime import nodes
from plantctl.runtime.requests import Batcher, limit_of, name_of
from plantctl.runtime.scan import PEGGED, Limited, Sample
from plantctl.runtime.session import Session

_MAINTENANCE, _NO_DATA, _HEALTHY = 0, 1, 200
NODES = [
    ua.ReadValueId(ua.NodeId(identifier), ua.AttributeIds.Value)
    for identifier in (ua.ObjectIds.Server_ServiceLevel, ua.ObjectIds.Server_ServerStatus_State)
]
_STATES = {state.value: state.name for state in ua.ServerState}
_MISSING = "is not on the server"
_VARIANT_TYPES = dict(ua.VariantType.__members__)  # an enum's own lookups are slow, and a scan makes one for each tag
_WHOLE_ARRAY = "the server has not shown that it honours an index range, so the whole array might be replaced"


# What a server says of itself. OPC 10000-4, 6.6.2.4.2, gives the ranges of ServiceLevel.


class Health(NamedTuple):
    """A server that does not say is taken to be well, and judged by its values."""

    service_level: int = 255
    state: int = ua.ServerState.Running

    @property
    def is_in_maintenance(self) -> bool:
        """Clients must then disconnect."""
        return self.service_level == _MAINTENANCE

    @property
    def is_serving(self) -> bool:
        return self.service_level > _NO_DATA and self.state == ua.ServerState.Running

    @property
    def trouble(self) -> str:
        if self.state != ua.ServerState.Running:
            return f"the server's state is {_STATES.get(self.state, self.state)}"
        meaning = {_MAINTENANCE: "is in maintenance", _NO_DATA: "has no data"}.get(self.service_level, "is degraded")
        return f"the server {meaning}, by its ServiceLevel" if self.service_level < _HEALTHY else ""


def health_in(answers: list[ua.DataValue]) -> Health:
    """From the answers to `NODES`."""
    said = (one.Value.Value if one.Value and (one.StatusCode or ua.StatusCode()).is_good() else None for one in answers)
    return Health._make(value if isinstance(value, int) else usual for value, usual in zip(said, Health(), strict=True))


def decode(binding: Binding, answer: ua.DataValue) -> Sample:
    status, variant, element = answer.StatusCode or ua.StatusCode(), answer.Value, binding.address.element
    is_plainly_good = status.value == ua.StatusCodes.Good
    if not is_plainly_good and (doubt := _doubt(binding, status)):
        return doubt
    if variant is None or variant.Value is None:
        return "has no value"
    if variant.VariantType is not _VARIANT_TYPES[binding.wire_type] or (variant.is_array and element is None):
        shape = "an array of " if variant.is_array else ""
        return f"is {shape}{variant.VariantType.name} on the server, but {binding.wire_type} in the site map"
    raw = variant.Value if element is None else _element_of(variant.Value, element)
    if raw is None:
        return f"has no element {element}"
    value = binding.from_wire(raw)
    return value if is_plainly_good or binding.tag.is_transmitter or not limit_of(status.value) else Limited(value)


def _doubt(binding: Binding, status: ua.StatusCode) -> str:
    """Even a Good status may say that a transmitter's value is not the process's."""
    name, limit = name_of(status.value), limit_of(status.value)
    if not status.is_good():
        return _MISSING if name == "BadNodeIdUnknown" else f"has status {name}" + (limit and f" (limit: {limit})")
    if not binding.tag.is_transmitter:
        return ""
    if name == "GoodLocalOverride" or limit == "constant":
        return "is forced to a value"
    return PEGGED if limit == "high" or (limit == "low" and not binding.tag.is_flow) else ""


def _element_of(array: object, element: int) -> float | str | None:
    """A server that ignores the index range answers with the whole array."""
    if not isinstance(array, list):
        return None
    place = 0 if len(array) == 1 else element
    return array[place] if place < len(array) and isinstance(array[place], int | float | str) else None


class _Place(NamedTuple):
    """Where a request finds a tag. Tags that share one are read once."""

    node_id: ua.NodeId
    index_range: str | None


class ReadOnlyGateway:
    """Has no way to write."""

    def __init__(self, session: Session, bindings: dict[str, Binding]) -> None:
        self.session = session
        self.node_ids: dict[str, ua.NodeId] = {}
        self.health = Health()  # as of the last Read
        self._bindings = bindings
        self._reads, self._writes = Batcher(), Batcher()
        self._aliases: dict[ua.NodeId, ua.NodeId] | None = None
        self._places: dict[str, _Place] = {}
        self._asked: list[tuple[ua.ReadValueId, list[str]]] = []
        self._unresolved: dict[str, Sample] = {}
        self._missing: list[str] = []
        self._lone_elements: set[str] = set()  # the tags whose index range the server has honoured

    @property
    def limits(self) -> nodes.OperationLimits:
        """As the server states them, or as its refusals have shown them."""
        return nodes.OperationLimits(self._reads.size, self._writes.size)

    @property
    def lacks_tags(self) -> bool:
        return bool(self._unresolved or self._missing)

    async def find_tags(self, step: Callable[[str], AbstractAsyncContextManager[object]] = nullcontext) -> None:
        """A tag that cannot be found costs only the loops that need it. `step` bounds each part of the work."""
        client = self.session.client
        async with step("tags"):
            found = await nodes.resolve(client, {name: binding.address for name, binding in self._bindings.items()})
        node_ids = {name: node for name, node in found.items() if not isinstance(node, str)}
        if is_first_look := self._aliases is None:
            async with step("registration"):
                self._reads.size, self._writes.size = await nodes.read_limits(client)
                self._aliases = await nodes.register(client, list(dict.fromkeys(node_ids.values())))
        self._use(node_ids, self._aliases or {})
        self._unresolved = {name: reason for name, reason in found.items() if isinstance(reason, str)}
        if is_first_look:
            async with step("first read"):
                await self.read()  # finds an unstated limit now, and not within a scan's timeout

    async def read(self) -> dict[str, Sample]:
        self.session.check()
        samples, asked = dict(self._unresolved), self._asked
        answers = await self._reads.ask(self._read_batch, [item for item, _ in asked] + NODES)
        self.health = health_in(answers[len(asked) :])
        for (item, names), answer in zip(asked, answers, strict=False):
            for name in names:
                samples[name] = decode(self._bindings[name], answer)
            if item.IndexRange and answer.Value and answer.Value.is_array and len(answer.Value.Value or ()) == 1:
                self._lone_elements.update(names)
        self._missing = [name for name, sample in samples.items() if sample == _MISSING]
        return samples

    def _use(self, node_ids: dict[str, ua.NodeId], aliases: dict[ua.NodeId, ua.NodeId]) -> None:
        for name in self._missing:  # a download to the PLC may void an alias and keep its node
            aliases.pop(node_ids.get(name), None)
        self.node_ids, self._places = node_ids, {}
        sharers: dict[_Place, list[str]] = {}
        for name, node_id in node_ids.items():
            element = self._bindings[name].address.element
            self._places[name] = _Place(aliases.get(node_id, node_id), None if element is None else str(element))
            sharers.setdefault(self._places[name], []).append(name)
        self._asked = [
            (ua.ReadValueId(place.node_id, ua.AttributeIds.Value, place.index_range), names)
            for place, names in sharers.items()
        ]

    async def _read_batch(self, items: list[ua.ReadValueId]) -> list[ua.DataValue]:
        request = ua.ReadParameters(1000 * self.session.timing.max_age_s, ua.TimestampsToReturn.Neither, items)
        answers: list[ua.DataValue] = await self.session.client.uaclient.read(request)
        return answers


class Gateway(ReadOnlyGateway):
    async def write(self, values: dict[str, float]) -> dict[str, str]:
        """Returns the reason for each item that was not accepted."""
        refusals = {name: reason for name in values if (reason := self._why_unwritable(name))}
        items = {name: self._write_of(name, value) for name, value in values.items() if name not in refusals}
        self.session.write_in_flight = True
        results = await self._writes.ask(self._write_batch, list(items.values()))
        self.session.write_in_flight = False
        for name, result in zip(items, results, strict=True):
            if not result.is_good():
                refusals[name] = name_of(result.value)
        return refusals

    def _why_unwritable(self, name: str) -> str:
        if name not in self._places:
            return f"it {_MISSING}"
        return _WHOLE_ARRAY if self._places[name].index_range and name not in self._lone_elements else ""

    def _write_of(self, name: str, value: float) -> ua.WriteValue:
        binding, (node_id, index_range) = self._bindings[name], self._places[name]
        raw = binding.to_wire(value)
        variant = ua.Variant([raw] if index_range else raw, _VARIANT_TYPES[binding.wire_type])
        # No status and no timestamps: many servers refuse a write that carries either.
        return ua.WriteValue(node_id, ua.AttributeIds.Value, index_range, ua.DataValue(variant, StatusCode=None))

    async def _write_batch(self, items: list[ua.WriteValue]) -> list[ua.StatusCode]:
        results: list[ua.StatusCode] = await self.session.client.uaclient.write(ua.WriteParameters(items))
        return results
