"""Holds the scan's state from one scan to the next, and keeps a law's failure from reaching the plant."""

import math
import traceback

from plantctl.control import program
from plantctl.control.program import Inputs, Setup, State
from plantctl.control.tuning import Tuning
from plantctl.runtime.scan import Cause, Computation


def where_and_what(error: Exception) -> str:
    return f"in {traceback.extract_tb(error.__traceback__)[-1].name}: {error!r}"


def compute(setup: Setup, tuning: Tuning, before: State, inputs: Inputs, dt_s: float) -> Computation:
    """`program.scan`, except that laws which raise or give a NaN start again from nothing."""
    try:
        after = program.scan(setup, tuning, before, inputs, dt_s)
        if not math.isfinite(sum(station.command for station in after.stations)):
            raise ArithmeticError("a command is not a finite number")
        outputs, failure = program.outputs_of(after), None
    except Exception as error:
        after = State(screens=program.step_screens(setup, before.screens, inputs, dt_s))
        outputs = program.Outputs(*after.stations, *[math.nan] * (len(program.Outputs._fields) - len(after.stations)))
        failure = Cause("law", f"a control law failed {where_and_what(error)}")
    return Computation(setup, tuning, before, inputs, dt_s, after, outputs, failure)


class Program:
    def __init__(self, setup: Setup, tuning: Tuning) -> None:
        self.setup = setup
        self.tuning = tuning
        self.state = State()
        self.retuned = False

    def retune(self, tuning: Tuning) -> None:
        """Takes effect whole at the next scan, without a bump."""
        self.tuning, self.retuned = tuning, True

    def run(self, inputs: Inputs, dt_s: float) -> Computation:
        computation = compute(self.setup, self.tuning, self.state, inputs, dt_s)
        self.state, self.retuned = computation.after, False
        return computation
