"""A scenario file: a starting state, timed events and expectations. It holds data, never code."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from opcua_config.tags import LOOPS, TAGS
from plantctl.userio.errors import InputError, did_you_mean, one_of
from plantctl.userio.toml_files import Section
from sim_plant.acceptance.trace import is_boolean, sample_at, signal_named, unit_of, unit_of_key
from sim_plant.events import CONTROLLER_ACTIONS, Event
from sim_plant.sizes import Number, Sizes, Time, sizes_in

Text = Annotated[str, Field(max_length=2000)]
Measure = Literal["value", "lowest", "highest", "mean", "sd", "travel", "step", "step_pct"]
BUILT_IN = Path(__file__).parent / "scenarios"
_MOST_ENTRIES = 500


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


class Start(Section):
    load: str = "steady"  # or "swings", or a load file
    seed: Annotated[int, Field(strict=True, ge=0)] = 1
    noise: Literal["own", "study"] = "own"
    remote: tuple[str, ...] = ("all",)

    @field_validator("remote", mode="before")
    @classmethod
    def _loops(cls, names: Any) -> Any:
        names = [names] if isinstance(names, str) else names
        if not isinstance(names, list | tuple):
            return names
        parts = (str(name).rpartition(".") for name in names)  # in a house, it may begin with a boiler's
        return [whose + dot + one_of([*LOOPS, "all"], loop, "a loop") for whose, dot, loop in parts]

    def loops(self, of_site: tuple[str, ...]) -> tuple[str, ...]:
        return of_site if "all" in self.remote else self.remote


class Comparison(Section):
    """A second run that differs from the first in only this."""

    name: Text
    tuning: dict[str, Any] = Field(default_factory=dict)
    dcs_only: bool = False

    @model_validator(mode="after")
    def _differs(self) -> Self:
        if bool(self.tuning) == self.dcs_only:
            raise ValueError("give either tuning or dcs_only = true")
        return self


class Changes(Section):
    """To a boiler's files, or to its header's for the keys that are that one's."""

    plant: dict[str, Any] = Field(default_factory=dict)
    tuning: dict[str, Any] = Field(default_factory=dict)
    site_tags: dict[str, Any] = Field(default_factory=dict)  # of the controller's map alone, and not the gateway's

    @field_validator("plant")
    @classmethod
    def _in_each_keys_unit(cls, changes: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
        return {key: _plant_value(key, value, sizes_in(info)) for key, value in changes.items()}


class Scenario(Changes):
    title: Text
    about: Text = ""
    skip: Text = ""  # why it is not to be run
    duration_s: Annotated[Time, Field(ge=1)]
    clock: Literal["lockstep", "wall"] = "lockstep"
    start: Start = Start()
    boiler: Text = ""  # of a house: the only one on which it is run
    members: dict[str, Changes] = Field(default_factory=dict)  # of a house, by name
    compare: Comparison | None = None
    event: Annotated[list[Event], Field(max_length=_MOST_ENTRIES)] = Field(default_factory=list)
    expect: Annotated[list[Expectation], Field(min_length=1, max_length=_MOST_ENTRIES)]

    @model_validator(mode="after")
    def _can_be_run(self) -> Self:
        if problems := [*self._event_problems(), *self._expectation_problems()]:
            raise ValueError("; ".join(problems[:10]))
        return self

    @property
    def changes_the_controller(self) -> bool:
        return any(one.tuning or one.site_tags for one in (self, *self.members.values()))

    def timeline(self) -> list[tuple[int, Event]]:
        """The events in the order of their times, each with its number in the file."""
        return sorted(enumerate(self.event, 1), key=lambda numbered: numbered[1].at_s)

    def _event_problems(self) -> Iterator[str]:
        is_running = True
        for number, event in self.timeline():
            if sample_at(event.at_s) >= sample_at(self.duration_s):
                yield f"event[{number}].at_s: it is not before duration_s, {self.duration_s:g}"
            if event.do not in CONTROLLER_ACTIONS:
                continue
            if self.clock != "wall":
                yield f'event[{number}].do: {event.do} needs clock = "wall", since in lockstep the plant would stop'
            if is_running == (event.do == "start_controller"):
                yield f"event[{number}].do: the controller is {'already' if is_running else 'not'} running then"
            is_running = event.do == "start_controller"

    def _expectation_problems(self) -> Iterator[str]:
        for number, expect in enumerate(self.expect, 1):
            if problem := expect.window_problem(self.duration_s):
                yield f"expect[{number}].{problem}"
            if expect.needs_second_run and not self.compare:
                key = "compared" if expect.compared else "or_within_pct"
                yield f"expect[{number}].{key}: there is no [compare] table"


def _plant_value(key: str, given: Any, sizes: Sizes) -> Any:
    """Text without a letter is a number in quotes, which a plant file takes."""
    if isinstance(given, dict):
        return {name: _plant_value(f"{key}.{name}", value, sizes) for name, value in given.items()}
    if not (isinstance(given, str) and unit_of_key(key) and re.search("[a-z]{2}", given, re.I)):
        return given
    try:
        return sizes.worked_out(given, unit_of_key(key))
    except InputError as error:
        raise InputError(f"{key} = {given!r:.60}: {error}") from None


def scenario_files(wanted: list[str]) -> dict[str, Path]:
    """Files, folders of them and built-in scenarios' names, by the name under which each is reported."""
    built_in = {path.stem: path for path in sorted(BUILT_IN.glob("*.toml"))}
    found: dict[str, Path] = {}
    for word in wanted:
        path = Path(word)
        if word in built_in and not path.is_file():
            paths = [built_in[word]]
        elif path.is_dir():
            paths = sorted(file for file in path.iterdir() if file.suffix.casefold() == ".toml")
        elif path.exists() or path.suffix:
            paths = [path]
        else:
            raise InputError(f"is neither a file nor a built-in scenario. {did_you_mean(word, built_in)}", word)
        if not paths:
            raise InputError("holds no .toml file", path)
        for path in paths:
            found[path.stem if found.get(path.stem, path) == path else str(path)] = path
    return found if wanted else built_in
