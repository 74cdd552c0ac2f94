"""The laws and the guard on a test rack: measurements are set by hand, and a remote command is applied at once."""

import math

from plantctl.control import tags
from plantctl.control.inputs.screening import Believable
from plantctl.control.signals import Loops, Samples, Signals
from plantctl.control.stations import REMOTE, TRACKING
from plantctl.control.step import new_state
from plantctl.control.tuning import Tuning, valves_of
from plantctl.runtime.program import Handed, outputs_of, run_laws_as_handed
from plantctl.settings import SIGNAL_TAGS
from plantctl.step_setup import DEFAULT_SETUP
from plantctl.userio.nested import changed

LAWS = Loops._fields
STEADY = Signals(0.0, 0.0, 1600.0, 1600.0, 1500.0, 1500.0, 12.0, 12.0, 12.0, math.nan)
STEADY_OPENING_PCT = 100 * 12 / (17.5 * 2**0.5)
DT_S = 0.1
UNSCREENED = DEFAULT_SETUP._replace(
    believable=Believable(),
    terms=DEFAULT_SETUP.terms._replace(
        ride_through_s=0.0, listed=tuple(tag != tags.EXHAUST for tag in range(tags.ALL))
    ),
    guard=DEFAULT_SETUP.guard._replace(is_on=False),
)
GUARDED = UNSCREENED._replace(guard=DEFAULT_SETUP.guard)


def tuned(**values):
    return changed(Tuning(), {key.replace("__", "."): float(value) for key, value in values.items()})


class Rack:
    def __init__(self, tuning=None, setup=UNSCREENED, **modes):
        self.tuning, self.state, self.plant = tuning or Tuning(), new_state(setup), STEADY
        self.setup = changed(setup, {"guard.valves": valves_of(self.tuning)})
        self.modes = dict.fromkeys(LAWS, REMOTE) | modes
        self.applied = {"steam_valve": STEADY_OPENING_PCT, "letdown": 0.0, "feedwater": 12.0}
        self.delay_s, self.retuned = 0.4, False
        modes, self.modes = self.modes, dict.fromkeys(LAWS, TRACKING)
        self.run(3 * DT_S).modes = modes  # a signal counts from its third read
        self.run(6)

    def run(self, seconds, dt_s=DT_S, **measurements):
        self.plant = self.plant._replace(**{name: float(value) for name, value in measurements.items()})
        for _ in range(round(seconds / dt_s)):
            shown = dict(zip(SIGNAL_TAGS, self.plant, strict=True))
            shown |= zip(tags.NAMES[tags.APPLIED :], Loops(**self.applied), strict=False)
            samples = Samples([shown.get(name, math.nan) for name in tags.NAMES], is_retuned=self.retuned)
            handed = Handed(Loops(**self.modes), Loops(True, True, True), self.delay_s)
            run_laws_as_handed(self.setup, self.tuning, self.state, samples, handed, dt_s)
            self.out, self.laws = outputs_of(self.state), self.state.program.strategy
            self.retuned = False
            self.applied |= {law: self.command(law) for law in LAWS if self.modes[law] == REMOTE}
        return self

    def command(self, law):
        return getattr(self.out, law).command

    def span(self, law):
        limits = getattr(self.tuning, law).output
        return limits.high - limits.low
