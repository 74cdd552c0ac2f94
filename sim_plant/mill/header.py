"""What joins the boilers of a house: the header's pressure, and the master that shares out the load.

Each boiler is a plant of its own, and so is the header, which has the let-down valve and the heartbeat. A tick of the
house is a tick of each boiler and then of the header. The header's plant has a boiler too, which stands still.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from sim_plant.compiled import inlined, rarely, record_type
from sim_plant.mill.addresses import HEARTBEAT
from sim_plant.mill.dynamics import lagged, limited, limited_pi
from sim_plant.mill.gateway import Gateway
from sim_plant.mill.settings import TICK_S, Mill

LONE, BOILER, HEADER = range(3)
MOST_STEAM = 0.95  # of the highest feed
_LEAST_STEAM = 0.3  # of the rating
_SHARED = ("kPa", "loading", "least_loading", "most_loading", "usual_kg_s", "integral")
_SUMMED = ("steam_kg_s", "safety_kg_s", "kg_s_per_kPa")

Header = Any
"""A record that a house's plants share. `loading` is the master's output, as a share of each boiler's usual steam. It
is NaN for a lone boiler. The boilers add up their flows here, and how steeply those fall as the pressure rises."""


def new_header(kPa: float, boilers: Sequence[Mill]) -> Header:
    header = np.zeros(1, record_type(np.dtype([(name, float) for name in (*_SHARED, *_SUMMED)])))[0]
    header["kPa"], header["loading"] = kPa, 1.0 if boilers else math.nan
    for mill in boilers:
        usual_kg_s = mill.setpoints.steam_kg_s
        header["usual_kg_s"] += usual_kg_s
        header["least_loading"] = min(header["least_loading"] or 1.0, share_kg_s(mill, 0.0) / usual_kg_s)
        header["most_loading"] = max(header["most_loading"], share_kg_s(mill, math.inf) / usual_kg_s)
    return header


@inlined
def share_kg_s(mill: Mill, loading: float) -> float:
    """A boiler's steam setpoint. The master keeps it within what the boiler can burn and feed."""
    usual_kg_s, rated_kg_s = mill.setpoints.steam_kg_s, mill.steam_valve.rated_kg_s
    if not rarely(loading >= 0.0):
        return usual_kg_s
    most_kg_s = min(MOST_STEAM * mill.feedwater.max_kg_s - mill.feedwater.blowdown_kg_s, rated_kg_s)
    return limited(loading * usual_kg_s, min(_LEAST_STEAM * rated_kg_s, usual_kg_s), max(most_kg_s, usual_kg_s))


@inlined
def supply(header: Header, steam_kg_s: float, safety_kg_s: float, dp_kPa: float) -> None:
    header.steam_kg_s += steam_kg_s
    header.safety_kg_s += safety_kg_s
    header.kg_s_per_kPa += steam_kg_s / dp_kPa if dp_kPa > 0.0 else 0.0


@inlined
def step_header(mill: Mill, header: Header, kPa: float) -> None:
    """The master has transmitters of its own, which no fault reaches."""
    master = mill.master
    proportional = master.kg_s_per_kPa * (mill.setpoints.receiver_kPa - kPa) / header.usual_kg_s
    increment = proportional * TICK_S / master.integral_s
    wanted, header.integral = limited_pi(
        1.0 + proportional, header.integral, increment, header.least_loading, header.most_loading
    )
    header.kPa, header.loading = kPa, lagged(header.loading, wanted, master.lag_s)
    header.steam_kg_s = header.safety_kg_s = header.kg_s_per_kPa = 0.0


@inlined
def relay_heartbeat(of_header: Gateway, of_boiler: Gateway) -> None:
    """Each boiler's logic in the DCS watches the one heartbeat."""
    of_boiler["tags"][HEARTBEAT] = of_header["tags"][HEARTBEAT]
