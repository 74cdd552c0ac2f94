"""What a scenario expects of a signal, as its file says it."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from opcua_config.tags import LOOPS, TAGS
from plantctl.common.userio.toml_files import Section
from sim_plant.acceptance.trace import is_boolean, sample_at, signal_named, unit_of
from sim_plant.sizes import Number, Time, sizes_in

Text = Annotated[str, Field(max_length=2000)]
Measure = Literal["value", "lowest", "highest", "mean", "sd", "travel", "step", "step_pct"]


class Expectation(Section):
    signal: str  # "*.Remote" stands for each loop's
    why: Text = ""
    from_s: Time = 0.0
    to_s: Time | None = None
    measure: Measure = "value"
    compared: Literal["difference", "ratio"] | None = None
    within: Annotated[Number, Field(ge=0)] | None = None
    or_within_pct: Annotated[Number, Field(gt=0)] | None = None  # of the second run's largest value, if that is more
    at_least: Number | None = None
    at_most: Number | None = None
    stays: bool | None = None
    becomes: bool | None = None
    within_s: Time | None = None

    @field_validator("signal")
    @classmethod
    def _known(cls, name: str) -> str:
        if name.startswith("*."):
            return "*." + signal_named(next(iter(LOOPS)) + name[1:]).partition(".")[2]
        return signal_named(name)

    @field_validator("within", "at_least", "at_most", mode="before")
    @classmethod
    def _in_the_signals_unit(cls, given: Any, info: ValidationInfo) -> Any:
        if not {"signal", "measure", "compared"} <= info.data.keys():  # that mistake is reported instead
            return None
        unit = "%" if info.data["measure"] == "step_pct" else unit_of(info.data["signal"])
        return sizes_in(info).worked_out(given, "" if info.data["compared"] == "ratio" else unit)

    @field_validator("or_within_pct", mode="before")
    @classmethod
    def _in_percent(cls, given: Any, info: ValidationInfo) -> Any:
        return sizes_in(info).worked_out(given, "%")

    @model_validator(mode="after")
    def _can_be_judged(self) -> Self:
        signal = self.signals(tuple(LOOPS))[0]
        problem = self._boolean_problem() if is_boolean(signal) else self._analogue_problem(signal)
        if problem:
            raise ValueError(problem)
        return self

    @property
    def limits(self) -> tuple[float | None, float | None]:
        return (self.at_least, self.at_most) if self.within is None else (-self.within, self.within)

    @property
    def needs_second_run(self) -> bool:
        return bool(self.compared or self.or_within_pct)

    @property
    def is_of_readings(self) -> bool:
        """Whether its measure is a value that the signal might have, and not a spread or a change."""
        return self.measure in ("value", "lowest", "highest", "mean")

    def signals(self, loops: tuple[str, ...]) -> list[str]:
        return [loop + self.signal[1:] for loop in loops] if self.signal.startswith("*") else [self.signal]

    def end_s(self, duration_s: float) -> float:
        if self.within_s is not None:
            return self.from_s + self.within_s
        return duration_s if self.to_s is None else self.to_s

    def window_problem(self, duration_s: float) -> str:
        key = "within_s" if self.within_s is not None else "to_s" if self.to_s is not None else "from_s"
        first, last = sample_at(self.from_s), sample_at(self.end_s(duration_s))
        if max(first, last) > sample_at(duration_s):
            return f"{key}: it reaches past duration_s, {duration_s:g}"
        return f"{key}: it leaves no time to judge, from {self.from_s:g} s" if last <= first else ""

    def _given(self, *keys: str) -> list[str]:
        return [key for key in keys if key in self.model_fields_set]

    def _boolean_problem(self) -> str:
        if wrong := self._given("measure", "compared", "within", "or_within_pct", "at_least", "at_most"):
            return f"{wrong[0]} does not apply to {self.signal}, which is true or false: use stays or becomes"
        if (self.stays is None) == (self.becomes is None):
            return "give one of stays and becomes"
        if (self.becomes is None) != (self.within_s is None) or len(self._given("to_s", "within_s")) == 2:
            return "becomes goes with within_s, and stays with to_s"
        return ""

    def _analogue_problem(self, signal: str) -> str:
        if wrong := self._given("stays", "becomes", "within_s"):
            return f"{wrong[0]} does not apply to {self.signal}, which is a number: use within, at_least or at_most"
        low, high = self.limits
        if (low is None and high is None) or (self.within is not None and self._given("at_least", "at_most")):
            return "give within, or else at_least, at_most or both"
        if low is not None and high is not None and low > high:
            return "at_least is above at_most"
        if self.measure == "step_pct" and not (signal in TAGS and TAGS[signal].range):
            return f'measure: {signal} has no range to take a percentage of; use "step"'
        if self.or_within_pct and (self.within is None or self.measure != "value"):
            return "or_within_pct goes with within, and with no measure"
        if self.compared and self.measure == "value":
            return 'compared needs a measure that gives one figure, such as "sd" or "lowest"'
        return ""
