"""Makes the steam tables from CoolProp's IAPWS-95, once: importing CoolProp alone takes seconds."""

import functools
from collections.abc import Callable
from pathlib import Path

import numpy as np

from sim_plant import cache
from sim_plant.model import steam
from sim_plant.model.layout import Floats


@functools.cache
def saturation_table() -> Floats:
    return _cached("saturation", _tabulate_saturation).reshape(steam.SATURATION_SHAPE)


@functools.cache
def superheat_table() -> Floats:
    return _cached("superheat", _tabulate_superheat).reshape(steam.SUPERHEAT_SHAPE)


def _cached(name: str, tabulate: Callable[[], Floats]) -> Floats:
    key = "".join(Path(source).read_text(encoding="utf-8") for source in (__file__, steam.__file__))
    with cache.taking_turns(name, key):
        content = cache.load(name, key)
        if content is None:
            content = tabulate().tobytes()
            cache.store(name, key, content)
    return np.frombuffer(content)


def _tabulate_saturation() -> Floats:
    import CoolProp

    water = CoolProp.AbstractState("HEOS", "Water")  # the only backend with saturation derivatives

    def value_and_slope(pressure_Pa: float, quality: int, key: int) -> tuple[float, float]:
        water.update(CoolProp.PQ_INPUTS, pressure_Pa, quality)
        return water.keyed_output(key), water.first_saturation_deriv(key, CoolProp.iP)

    density, enthalpy = CoolProp.iDmass, CoolProp.iHmass
    properties = [(0, density), (1, density), (0, enthalpy), (1, enthalpy), (0, CoolProp.iT)]
    nodes = np.array([[value_and_slope(P, *which) for which in properties] for P in steam.PRESSURE_NODES_PA])
    values, start, end = nodes[..., 0], nodes[:-1, :, 1], nodes[1:, :, 1]
    width = np.diff(steam.PRESSURE_NODES_PA)[:, None]
    chord = np.diff(values, axis=0) / width
    terms = [values[:-1], start, (3 * chord - 2 * start - end) / width, (start + end - 2 * chord) / width**2]
    return np.stack(terms, axis=-1)


def _tabulate_superheat() -> Floats:
    import CoolProp

    P, h = CoolProp.iP, CoolProp.iHmass
    table = np.empty(steam.SUPERHEAT_SHAPE)
    gas = CoolProp.AbstractState("HEOS", "Water")
    gas.specify_phase(CoolProp.iphase_gas)
    for row, pressure_Pa in enumerate(steam.PRESSURE_NODES_PA[:: steam.SUPERHEAT_STRIDE]):
        sat = steam.saturation(saturation_table(), pressure_Pa)
        point = np.array([sat.steam_density, sat.temperature])
        keys = (CoolProp.iDmass, CoolProp.iT)
        for column in range(steam.SUPERHEAT_CELLS + 1):
            target = (pressure_Pa, sat.steam_enthalpy + column * steam.SUPERHEAT_CELL_J_KG)
            for _ in range(6):  # Newton's method from the last node: far quicker than CoolProp's own flash
                gas.update(CoolProp.DmassT_INPUTS, *point)
                slopes = [[gas.first_partial_deriv(key, *by) for by in ((P, h), (h, P))] for key in keys]
                point += np.dot(slopes, np.subtract(target, (gas.p(), gas.hmass())))
            for which, (key, (by_P, by_h)) in enumerate(zip(keys, slopes, strict=True)):
                by_Ph = gas.second_partial_deriv(key, P, h, h, P)
                by_hh = gas.second_partial_deriv(key, h, P, h, P)
                shift = sat.steam_enthalpy_slope  # the table's enthalpy axis moves with pressure
                table[row, column, which] = point[which], by_P + shift * by_h, by_h, by_Ph + shift * by_hh
    return table
