"""The scan on a test rack: measurements are set by hand, and a remote command is applied at once."""

import math

from plantctl.common.nested import changed
from plantctl.control.program import Inputs, State, outputs_of, scan
from plantctl.control.screening import ANYTHING
from plantctl.control.signals import Loops, Signals, for_all_loops, for_all_signals
from plantctl.control.stations import REMOTE
from plantctl.control.tuning import Tuning
from plantctl.settings import DEFAULT_SETUP

LAWS = Loops._fields
STEADY = Signals(0.0, 0.0, 1600.0, 1600.0, 1500.0, 1500.0, 12.0, 12.0, 12.0, math.nan)
STEADY_OPENING_PCT = 100 * 12 / (17.5 * 2**0.5)
DT_S = 0.1
UNSCREENED = DEFAULT_SETUP._replace(
    believable=for_all_signals(ANYTHING),
    believable_applied=for_all_loops(ANYTHING),
    ride_through_s=0.0,
    guard=DEFAULT_SETUP.guard._replace(is_on=False),
)
GUARDED = UNSCREENED._replace(guard=DEFAULT_SETUP.guard)


def tuned(**values):
    return changed(Tuning(), {key.replace("__", "."): float(value) for key, value in values.items()})


class Rack:
    def __init__(self, tuning=None, setup=UNSCREENED, **modes):
        self.setup, self.tuning, self.state, self.plant = setup, tuning or Tuning(), State(), STEADY
        self.modes = dict.fromkeys(LAWS, REMOTE) | modes
        self.applied = {"steam_valve": STEADY_OPENING_PCT, "letdown": 0.0, "feedwater": 12.0}
        self.delay_s, self.retuned = 0.4, False
        self.run(6)

    def run(self, seconds, dt_s=DT_S, **measurements):
        self.plant = self.plant._replace(**{name: float(value) for name, value in measurements.items()})
        for _ in range(round(seconds / dt_s)):
            inputs = Inputs(self.plant, Loops(**self.applied), Loops(**self.modes), self.delay_s, True, self.retuned)
            self.state = scan(self.setup, self.tuning, self.state, inputs, dt_s)
            self.out, self.laws = outputs_of(self.state), self.state.strategy
            self.retuned = False
            self.applied |= {law: self.command(law) for law in LAWS if self.modes[law] == REMOTE}
        return self

    def command(self, law):
        return getattr(self.out, law).command

    def span(self, law):
        limits = getattr(self.tuning, law).output
        return limits.high - limits.low
