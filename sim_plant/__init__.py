"""A simulated boiler, mill and DCS for testing plantctl.

The names in `__all__` are the public Python API, described in docs/simulator.md. All else may change.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sim_plant.model.boiler import Boiler, build, steady_heat_W, steady_state
    from sim_plant.model.settings import BoilerSettings
    from sim_plant.model.simulation import Run, simulate
    from sim_plant.settings import load_plant

__all__ = [
    "Boiler",
    "BoilerSettings",
    "Run",
    "build",
    "load_plant",
    "simulate",
    "steady_heat_W",
    "steady_state",
]

_HOMES = ("model.settings", "model.boiler", "model.simulation", "settings")

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """Import on first use, so that the commands start without numba."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        homes = (importlib.import_module(f"{__name__}.{home}") for home in _HOMES)
        return next(getattr(home, name) for home in homes if hasattr(home, name))


def __dir__() -> list[str]:
    return __all__
