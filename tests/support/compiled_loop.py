"""The service's step and the plant in the study's compiled loop, for cases that take minutes of plant time."""

from opcua_config.tags import LOOPS
from plantctl.control.handover.phases import is_ready
from plantctl.control.tags import LOOP_NAMES
from plantctl.settings import Settings
from sim_plant.run import run_of
from sim_plant.settings import PlantSettings
from sim_plant.study import runs


class CompiledLoop:
    """It begins with the loops of `remote` handed over, and runs for whole seconds."""

    def __init__(self, laws="refined", longest_s=600, remote=tuple(LOOPS), wires=(), **plant):
        run = run_of(PlantSettings.model_validate(plant), Settings(laws=laws), 1, longest_s)
        run = run._replace(stride=1, remote=remote, miswired=tuple(wires))
        self._drive, self.worst_mm = next(runs.drives(run)), 0.0
        self.rig = runs.ClosedLoop(run, self._drive)
        self.rig.is_running = True

    def run(self, seconds):
        assert seconds <= len(self._drive.noise_starts)
        level_mm = self.rig.run(self._drive, seconds).level_mm
        assert len(level_mm) == seconds, "the boiler tripped"
        self._drive, self.worst_mm = self._drive.after(seconds), abs(level_mm).max()
        return self

    @property
    def state(self):
        return self.rig.client.state.program

    def remote(self):
        return {name for name, handover in self.rig.handovers.items() if handover.remote}

    def ready(self):
        offers = self.rig.client.state.handover.offers
        return {name for loop, name in enumerate(LOOP_NAMES) if is_ready(offers[loop])}
