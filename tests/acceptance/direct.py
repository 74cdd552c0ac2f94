"""The bench with the service's decisions called directly: no process, no network, and a tenth of the cost."""

from functools import partial
from types import SimpleNamespace

from plantctl.runtime.controller import Controller
from plantctl.runtime.house import controller_for
from sim_plant.acceptance.bench import Bench, BenchOptions
from sim_plant.acceptance.plan import plan_for
from sim_plant.acceptance.runner import run_scenario
from sim_plant.acceptance.scenario import scenario_files
from sim_plant.acceptance.trace import sample_at
from tests.support.loop import ClosedLoop


class DirectBench(Bench):
    def __init__(self, given):
        super().__init__(given, BenchOptions(), SimpleNamespace(rig=None, after_tick=[]), "")

    async def _connect(self, rig, run, is_real_time):
        self.server.rig, self._config = rig, run.config
        self._loop = ClosedLoop(rig, scan_s=run.settings.timing.scan_s)
        await self._act_on_controller("start_controller")

    async def _act_on_controller(self, action):
        if action == "start_controller":
            self._loop.controller = controller_for(self._config, partial(Controller, seed=0))
        elif action == "stop_controller":
            self._loop.controller.stop()
        else:
            self._loop.controller = None

    async def run(self, duration_s):
        for _ in range(sample_at(duration_s)):
            self._loop.scan()
            if self._is_tracing:
                self.trace.take(self.rig)

    async def end(self):
        self._is_tracing = False


async def run_directly(given, scenario, boiler=""):
    ((name, path),) = scenario_files([str(scenario)]).items()
    return await run_scenario(DirectBench(given), plan_for(name, path, given, boiler=boiler))
