"""What happens during a run, at a stated time: a fault, or an operator's action."""

import math
import re
from typing import Annotated, Any, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from opcua_config.house import said_of
from opcua_config.tags import BOILERS_LOOPS, TAGS
from plantctl.display_units import TAG_UNITS, Units
from plantctl.userio.errors import one_of
from plantctl.userio.toml_files import Section
from sim_plant import operator
from sim_plant.mill.faults import KINDS, TRANSMITTERS, checked_size, describe, fault_named, size_unit
from sim_plant.operator import loops_named
from sim_plant.plant import Plant
from sim_plant.sizes import Number, Time, sizes_in

CONTROLLER_ACTIONS = ("kill_controller", "stop_controller", "start_controller")


_ACTIONS = ("hand_over", "take_back", "setpoint", "trip", "reset_trip", *CONTROLLER_ACTIONS)


class Event(Section):
    at_s: Time = 0.0
    fault: str | None = None
    do: str | None = None
    target: str = ""
    boiler: str = ""  # in a house
    size: Number | None = None
    for_s: Annotated[Time, Field(gt=0)] | None = None
    value: Number | None = None

    @field_validator("fault")
    @classmethod
    def _known_fault(cls, kind: str) -> str:
        return one_of(KINDS, kind, "a fault")

    @field_validator("do")
    @classmethod
    def _known_action(cls, action: str) -> str:
        return one_of(_ACTIONS, action, "an action")

    @field_validator("size", mode="before")
    @classmethod
    def _in_the_faults_unit(cls, given: Any, info: ValidationInfo) -> Any:
        if not isinstance(given, str):
            return given
        if not info.data.get("fault"):  # that mistake is reported instead
            return None
        (kind, target), sizes = fault_named(info.data["fault"], info.data.get("target", "")), sizes_in(info)
        if kind == "weak_pump":
            return sizes.pump_loss_pct(sizes.worked_out(given, "kg/s"))
        unit = size_unit(kind, target).removesuffix(" absolute")
        return sizes.worked_out(given, unit if unit in ("mm", "kPa", "kg/s", "s") else "")

    @field_validator("value", mode="before")
    @classmethod
    def _in_the_setpoints_unit(cls, given: Any, info: ValidationInfo) -> Any:
        if not isinstance(given, str):
            return given
        return sizes_in(info).worked_out(
            given, TAGS[_measured(info.data.get("target", ""))].unit.removesuffix(" absolute")
        )

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.fault is None) == (self.do is None):
            raise ValueError("give one of fault and do")
        keys = {"hand_over": {"target"}, "take_back": {"target"}, "setpoint": {"target", "value"}}
        allowed = {"fault", "target", "size", "for_s"} if self.fault else {"do", *keys.get(str(self.do), ())}
        if extra := sorted(self.model_fields_set - allowed - {"at_s", "boiler"}):
            raise ValueError(f"{extra[0]} does not apply to {self.fault or self.do}")
        if self.do == "setpoint" and (self.value is None or not self.target):
            raise ValueError("setpoint needs target and value")
        self.describe()  # which checks the target and the size
        return self

    @property
    def loops(self) -> list[str]:
        """Those that it names one by one."""
        is_named = self.do in ("hand_over", "take_back") and self.target.casefold() not in ("", "all")
        return loops_named(self.target) if is_named else []

    @property
    def needs_a_boiler(self) -> bool:
        """In a house: it means nothing without one, or names a loop that each has."""
        if self.fault:
            return operator.reach_of(*fault_named(self.fault, self.target)) == "boiler"
        if self.do == "setpoint":
            return not TAGS[_measured(self.target)].of_header
        return self.do in ("trip", "reset_trip") or any(loop in BOILERS_LOOPS for loop in self.loops)

    @property
    def size_or_nan(self) -> float:
        return math.nan if self.size is None else self.size

    def apply_to(self, plant: Plant) -> None:
        """For any event but one of the controller's own."""
        match self.do:
            case None:
                for_s = self.for_s or math.inf
                operator.start_fault(plant, str(self.fault), self.target, self.size_or_nan, for_s, self.boiler)
            case "hand_over":
                operator.hand_over(plant, self.target or "all", self.boiler)
            case "take_back":
                operator.take_back(plant, self.target or "all", self.boiler)
            case "setpoint":
                operator.change_setpoint(plant, self.target, self.value or 0.0, self.boiler)
            case "trip":
                operator.trip(plant, self.boiler)
            case "reset_trip":
                operator.reset_trip(plant, self.boiler)

    def describe(self, units: Units = TAG_UNITS) -> str:
        return said_of(self.boiler, self._what(units))

    def _what(self, units: Units) -> str:
        if self.fault:
            (kind, target), size = fault_named(self.fault, self.target), checked_size(self.fault, self.size_or_nan)
            shown = (units.reading if kind in ("forced", "pegged", "false_read") else units.difference)(
                size_unit(kind, target)
            )
            words = describe(kind, target, size)
            words = words if shown[1:] == (1, 0) else f"{words.rpartition(', ')[0]}, {shown.brief(size)}"
            return f"{words}, for {self.for_s:g} s" if self.for_s else words
        if self.do == "setpoint":
            value = f"{self.value:g}"
            if units != TAG_UNITS:
                value = units.reading(TAGS[_measured(self.target)].unit).brief(self.value or 0.0)
            return f"{self.target} setpoint to {value}"
        return " ".join([str(self.do).replace("_", " "), *self.loops])


def _measured(setpoint: str) -> str:
    return one_of(TRANSMITTERS, re.sub("(?i)setpoint$", "", setpoint), "a setpoint")
