"""A scenario file: a starting state, timed events and expectations. It holds data, never code."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from opcua_config.tags import LOOPS
from plantctl.common.userio.errors import InputError, did_you_mean
from plantctl.common.userio.toml_files import Section
from sim_plant.acceptance.expectation import Expectation, Text
from sim_plant.acceptance.trace import sample_at, unit_of_key
from sim_plant.events import CONTROLLER_ACTIONS, Event
from sim_plant.mill.names import one_of
from sim_plant.sizes import Sizes, Time, sizes_in

BUILT_IN = Path(__file__).parent / "scenarios"
_MOST_ENTRIES = 500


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
        return [one_of([*LOOPS, "all"], str(name), "a loop") for name in names]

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


class Scenario(Section):
    title: Text
    about: Text = ""
    skip: Text = ""  # why it is not to be run
    duration_s: Annotated[Time, Field(ge=1)]
    clock: Literal["lockstep", "wall"] = "lockstep"
    start: Start = Start()
    plant: dict[str, Any] = Field(default_factory=dict)
    tuning: dict[str, Any] = Field(default_factory=dict)
    site_tags: dict[str, Any] = Field(default_factory=dict)  # of the controller's map alone, and not the gateway's
    compare: Comparison | None = None
    event: Annotated[list[Event], Field(max_length=_MOST_ENTRIES)] = Field(default_factory=list)
    expect: Annotated[list[Expectation], Field(min_length=1, max_length=_MOST_ENTRIES)]

    @field_validator("plant")
    @classmethod
    def _in_each_keys_unit(cls, changes: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
        return {key: _plant_value(key, value, sizes_in(info)) for key, value in changes.items()}

    @model_validator(mode="after")
    def _can_be_run(self) -> Self:
        if problems := [*self._event_problems(), *self._expectation_problems()]:
            raise ValueError("; ".join(problems[:10]))
        return self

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
