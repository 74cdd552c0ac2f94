"""The example house as `sim-plant init` wrote it, and a house's decisions joined to it without a network."""

from functools import cache, partial
from operator import attrgetter

from opcua_config.house import qualified
from plantctl.runtime.controller import Controller
from plantctl.runtime.house import HouseController
from plantctl.settings import Settings, nameplates_of, site_of
from sim_plant import operator
from sim_plant.hil.rig import Rig
from sim_plant.mill.loads import endless_load
from sim_plant.run import load_run, run_of
from sim_plant.settings import plant_of
from tests.support.commands import ROOT
from tests.support.loop import STEADY_LOAD, ClosedLoop

EXAMPLE = ROOT / "tests" / "formats" / "v1" / "house"
THREE_BOILER_1S = ROOT / "tuning" / "house" / "plant.toml"


@cache
def example():
    return load_run(EXAMPLE / "plant.toml", EXAMPLE / "settings.toml")


def house_of(*loops, site=None, settings=None, **plant):
    """A Boiler 1 for each list of loops, named A, B and so on, under a steady load of 11 kg/s each."""
    names = "ABCDEF"[: len(loops)]
    load = STEADY_LOAD | {"mean_kg_s": 11.0 * len(loops)}
    plant = plant_of({"load": load, "boilers": [{"name": name} for name in names], **plant})
    settings = Settings.model_validate({"boilers": [{"name": name} for name in names], **(settings or {})})
    boilers = [{"name": name, "loops": own} for name, own in zip(names, loops, strict=True)]
    return run_of(plant, settings, site=site_of({"boilers": boilers, **(site or {})}, *nameplates_of(settings)))


def rig_of(run, load=None):
    return Rig(run.plant, endless_load(load, run.plant.load, run.seed), run.seed)


class HouseLoop(ClosedLoop):
    def __init__(self, run):
        super().__init__(rig_of(run), HouseController(run.config, partial(Controller, seed=0)))
        self.loops = set(run.site.qualified_loops)

    def hand_over(self, *loops):
        wanted = set(loops or self.loops)
        self.until(lambda: self.ready() >= wanted)
        for name in wanted:
            self.rig.take_write(f"{name}.RemoteRequest", 1.0)
        return self.until(lambda: self.remote() >= wanted, 3).run(2)

    def fault(self, kind, target="", **how):
        operator.start_fault(self.rig, kind, target, **how)
        return self

    def ready(self):
        return self._with("Ready")

    def remote(self):
        return self._with("Remote")

    def causes(self):
        members = {**self.decision.boilers, "": self.decision}.items()
        return {
            qualified(name, loop): one.cause.kind
            for name, own in members
            for loop, one in own.loops.items()
            if one.cause
        }

    def _with(self, role):
        tags = self.rig.of_all(attrgetter("tags"))
        return {name for name in self.loops if tags[f"{name}.{role}"]}
