"""What stands under `Simulator.`: the bench's controls, and what it shows."""

import inspect
import json
import math
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any

from asyncua import Server, ua

from opcua_config.house import qualified
from opcua_config.simulator import FOLDER
from opcua_config.site import SiteMap
from opcua_config.tags import LOOPS, NAMESPACE
from plantctl.userio.errors import InputError
from sim_plant import operator
from sim_plant.hil import snapshot
from sim_plant.hil.pacer import Pacer
from sim_plant.hil.rig import TRUE_VALUES, Rig, true_values_of
from sim_plant.mill.faults import describe
from sim_plant.mill.handshake import SHED_WORDS
from sim_plant.model.boiler import CONDITIONS

Method = Callable[..., Awaitable[Any]]
Value = Callable[[], float | str | bool]

_DATA_TYPES = {float: ua.ObjectIds.Double, str: ua.ObjectIds.String, bool: ua.ObjectIds.Boolean}
SPEEDS = (0.01, 1e4)


async def add_bench_nodes(server: Server, values: dict[str, Value], methods: dict[str, Method]) -> None:
    index = await server.register_namespace(NAMESPACE)

    def named(name: str) -> tuple[ua.NodeId, ua.QualifiedName]:
        text = f"{FOLDER}.{name}" if name else FOLDER
        return ua.NodeId(text, index), ua.QualifiedName(name or FOLDER, index)

    folder = await server.nodes.objects.add_object(*named(""))
    for name, value_of in values.items():
        node = await folder.add_variable(*named(name), value_of())
        server.iserver.set_attribute_value_callback(node.nodeid, _on_demand(value_of))
    for name, method in methods.items():
        signature = inspect.signature(method)
        inputs = {name: parameter.annotation for name, parameter in signature.parameters.items()}
        outputs = {} if signature.return_annotation is None else {"result": signature.return_annotation}
        await folder.add_method(*named(name), _checked(method, inputs), _arguments(inputs), _arguments(outputs))


def _on_demand(value_of: Value) -> Callable[..., ua.DataValue]:
    return lambda *_: ua.DataValue(ua.Variant(value_of()))


def _arguments(types: dict[str, type]) -> list[ua.Argument]:
    return [
        ua.Argument(Name=name, DataType=ua.NodeId(_DATA_TYPES[kind]), ValueRank=ua.ValueRank.Scalar)
        for name, kind in types.items()
    ]


def _checked(method: Method, inputs: dict[str, type]) -> Method:
    """Arguments with a default may be left off the end. A refusal's reason goes in the diagnostics."""
    required = sum(parameter.default is parameter.empty for parameter in inspect.signature(method).parameters.values())
    wanted = ", ".join(f"{name} ({'text' if kind is str else 'a number'})" for name, kind in inputs.items())

    async def call(_: ua.NodeId, *variants: ua.Variant) -> list[ua.Variant] | ua.CallMethodResult:
        values = [float(variant.Value) if type(variant.Value) is int else variant.Value for variant in variants]
        try:
            if len(values) < required or [type(value) for value in values] != list(inputs.values())[: len(values)]:
                raise InputError(f"the arguments should be: {wanted or 'none'}")
            result = await method(*values)
        except InputError as error:
            return ua.CallMethodResult(
                StatusCode=ua.StatusCode(ua.StatusCodes.BadInvalidArgument),
                InputArgumentDiagnosticInfos=[ua.DiagnosticInfo(AdditionalInfo=str(error))] * max(len(values), 1),
            )
        return [] if result is None else [ua.Variant(result)]

    return call


def _condition(rig: Rig) -> str:
    return CONDITIONS[max(one.field.condition for one in rig.members)]


def _faults(rig: Rig) -> list[str]:
    """One that every member has is named once."""
    shared = [words for words in rig.faults.described() if all(words in one.faults.described() for one in rig.members)]
    return shared + [
        f"{one.name}: {words}" for one in rig.members for words in one.faults.described() if words not in shared
    ]


class Controls:
    def __init__(
        self, rig: Callable[[], Rig], pacer: Pacer, publish: Callable[[], Awaitable[None]], site: SiteMap
    ) -> None:
        self._rig = rig
        self._site = site
        self._pacer = pacer
        self._publish = publish

    def values(self) -> dict[str, Value]:
        return {
            "Time_s": lambda: self._pacer.time_s,
            "PlantTime_s": lambda: self._rig().time_s,
            "Speed": lambda: float(self._pacer.speed),
            "Frozen": lambda: self._pacer.is_held,
            "Condition": lambda: _condition(self._rig()),
            "Faults": lambda: "\n".join(_faults(self._rig())),
            "Status": self._status,
            **{
                qualified(member.name, name): partial(self._true_value, place, name)
                for place, member in enumerate(self._site.members)
                for name in true_values_of(member.member)
            },
        }

    def methods(self) -> dict[str, Method]:
        return {
            "RunUntil": self._pacer.run_until,
            "HoldAt": self._pacer.hold_at,
            "Freeze": self._freeze,
            "Resume": self._resume,
            "Step": self._step,
            "SetSpeed": self._set_speed,
            "Save": self._save,
            "Restore": self._restore,
            "HandOver": self._hand_over,
            "TakeBack": self._take_back,
            "SetSetpoint": self._set_setpoint,
            "Trip": self._trip,
            "ResetTrip": self._reset_trip,
            "StartFault": self._start_fault,
            "EndFault": self._end_fault,
        }

    def _true_value(self, place: int, name: str) -> float:
        return float(TRUE_VALUES[name](self._rig().members[place]))

    def _status(self) -> str:
        """One moment's view, as JSON, which needs no site map to read."""
        rig, pacer = self._rig(), self._pacer
        loops = {
            qualified(member.name, name): {
                "ready": bool(member.tags[LOOPS[name].ready]),
                "requested": bool(member.tags[LOOPS[name].request]),
                "remote": member.handovers[name].remote,
                "last_shed": SHED_WORDS[member.handovers[name].shed_cause],
                **({"of": member.name, "tripped": member.dcs.tripped} if member.name else {}),
            }
            for member, site in zip(rig.members, self._site.members, strict=True)
            for name in (site.loops if member.name else LOOPS)
        }
        return json.dumps(
            {
                "time_s": round(rig.time_s, 1),
                "speed": pacer.speed if math.isfinite(pacer.speed) else None,
                "frozen": pacer.is_held,
                "lockstep": pacer.lockstep,
                "condition": _condition(rig),
                "tripped": any(one.dcs.tripped for one in rig.members),
                **(
                    {"boilers": {name: {"tripped": one.dcs.tripped} for name, one in rig.boilers.items()}}
                    if rig.boilers
                    else {}
                ),
                "loops": loops,
                "faults": _faults(rig),
                "values": rig.of_all(lambda one: {name: TRUE_VALUES[name](one) for name in true_values_of(one.name)}),
            }
        )

    async def _freeze(self) -> None:
        await self._pacer.hold_at(self._pacer.time_s)

    async def _resume(self) -> None:
        await self._pacer.hold_at(math.inf)

    async def _step(self, duration_s: float) -> float:
        """Returns at once, with the Time_s at which the plant will freeze."""
        if not 0 < duration_s <= 1e9:
            raise InputError("a step must be longer than 0 s, and finite")
        return await self._pacer.hold_after(duration_s)

    async def _set_speed(self, speed: float) -> None:
        if not SPEEDS[0] <= speed <= SPEEDS[1]:
            raise InputError(f"the speed must be from {SPEEDS[0]:g} to {SPEEDS[1]:g} times real time")
        self._pacer.speed = speed

    async def _save(self) -> str:
        return snapshot.save(self._rig())

    async def _restore(self, text: str) -> float:
        snapshot.restore(self._rig(), text)
        await self._publish()
        return self._rig().time_s

    async def _hand_over(self, loop: str = "all", boiler: str = "") -> None:
        operator.hand_over(self._rig(), loop, boiler)

    async def _take_back(self, loop: str = "all", boiler: str = "") -> None:
        operator.take_back(self._rig(), loop, boiler)

    async def _set_setpoint(self, name: str, value: float, boiler: str = "") -> None:
        operator.change_setpoint(self._rig(), name, value, boiler)

    async def _trip(self, boiler: str = "") -> None:
        operator.trip(self._rig(), boiler)

    async def _reset_trip(self, boiler: str = "") -> None:
        operator.reset_trip(self._rig(), boiler)

    async def _start_fault(
        self, kind: str, target: str = "", size: float = math.nan, for_s: float = math.inf, boiler: str = ""
    ) -> str:
        return describe(*operator.start_fault(self._rig(), kind, target, size, for_s, boiler)[:3])

    async def _end_fault(self, kind: str = "all", target: str = "", boiler: str = "") -> None:
        operator.end_fault(self._rig(), kind, target, boiler)
