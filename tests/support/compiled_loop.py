"""The service's step and the plant in the study's compiled loop, for cases that take minutes of plant time."""

from plantctl.settings import Settings
from sim_plant.settings import PlantSettings
from sim_plant.study import runs
from sim_plant.study.setup import run_of

_LONGEST_S = 600


class CompiledLoop:
    """It begins with every loop in remote, and runs for whole seconds."""

    def __init__(self, laws="refined", **plant):
        run = run_of(PlantSettings.model_validate(plant), Settings(laws=laws), 1, _LONGEST_S)._replace(stride=1)
        self._drive = next(runs.drives(run))
        self.rig = runs.ClosedLoop(run, run.built_plant(), self._drive)

    def run(self, seconds):
        assert seconds <= len(self._drive.noise_starts)
        assert len(self.rig.run(self._drive, seconds).level_mm) == seconds, "the boiler tripped"
        self._drive = self._drive.after(seconds)
        return self

    @property
    def state(self):
        return self.rig.client.state.program

    def remote(self):
        return {name for name, handover in self.rig.handovers.items() if handover.remote}
