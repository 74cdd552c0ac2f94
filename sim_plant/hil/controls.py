"""What stands under `Simulator.`: the bench's controls, and what it shows."""

import inspect
import json
import math
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any

from asyncua import Server, ua

from opcua_config.simulator import FOLDER
from opcua_config.tags import LOOPS, NAMESPACE
from plantctl.userio.errors import InputError
from sim_plant import operator
from sim_plant.hil import snapshot
from sim_plant.hil.pacer import Pacer
from sim_plant.hil.rig import TRUE_VALUES, Rig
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


class Controls:
    def __init__(self, rig: Callable[[], Rig], pacer: Pacer, publish: Callable[[], Awaitable[None]]) -> None:
        self._rig = rig
        self._pacer = pacer
        self._publish = publish

    def values(self) -> dict[str, Value]:
        return {
            "Time_s": lambda: self._pacer.time_s,
            "PlantTime_s": lambda: self._rig().time_s,
            "Speed": lambda: float(self._pacer.speed),
            "Frozen": lambda: self._pacer.is_held,
            "Condition": lambda: CONDITIONS[self._rig().field.condition],
            "Faults": lambda: "\n".join(self._rig().faults.described()),
            "Status": self._status,
            **{name: partial(self._true_value, name) for name in TRUE_VALUES},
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

    def _true_value(self, name: str) -> float:
        return float(TRUE_VALUES[name](self._rig()))

    def _status(self) -> str:
        """One moment's view, as JSON, which needs no site map to read."""
        rig, pacer = self._rig(), self._pacer
        loops = {
            name: {
                "ready": bool(rig.tags[loop.ready]),
                "requested": bool(rig.tags[loop.request]),
                "remote": rig.handovers[name].remote,
                "last_shed": SHED_WORDS[rig.handovers[name].shed_cause],
            }
            for name, loop in LOOPS.items()
        }
        return json.dumps(
            {
                "time_s": round(rig.time_s, 1),
                "speed": pacer.speed if math.isfinite(pacer.speed) else None,
                "frozen": pacer.is_held,
                "lockstep": pacer.lockstep,
                "condition": CONDITIONS[rig.field.condition],
                "tripped": rig.dcs.tripped,
                "loops": loops,
                "faults": rig.faults.described(),
                "values": {name: self._true_value(name) for name in TRUE_VALUES},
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

    async def _hand_over(self, loop: str = "all") -> None:
        operator.hand_over(self._rig(), loop)

    async def _take_back(self, loop: str = "all") -> None:
        operator.take_back(self._rig(), loop)

    async def _set_setpoint(self, name: str, value: float) -> None:
        operator.change_setpoint(self._rig(), name, value)

    async def _trip(self) -> None:
        operator.trip(self._rig())

    async def _reset_trip(self) -> None:
        operator.reset_trip(self._rig())

    async def _start_fault(self, kind: str, target: str = "", size: float = math.nan, for_s: float = math.inf) -> str:
        return describe(*self._rig().start_fault(kind, target, size, for_s)[:3])

    async def _end_fault(self, kind: str = "all", target: str = "") -> None:
        self._rig().faults.end(kind, target)
