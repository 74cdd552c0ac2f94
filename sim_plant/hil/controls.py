"""What stands under `Simulator.`: the bench's controls, and what it shows."""

import json
import math
from collections.abc import Awaitable, Callable
from functools import partial

from opcua_config.tags import LOOPS
from plantctl.common.userio.errors import InputError
from sim_plant import operator
from sim_plant.hil import snapshot
from sim_plant.hil.bench_nodes import Method, Value
from sim_plant.hil.pacer import Pacer
from sim_plant.hil.rig import Rig
from sim_plant.hil.true_values import TRUE_VALUES
from sim_plant.mill.fault_kinds import describe
from sim_plant.mill.handshake import SHED_WORDS
from sim_plant.model.boiler import CONDITIONS

SPEEDS = (0.01, 1e4)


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
