"""Summaries of the compiled loop's days, as the service would have made them, with its loops on and off."""

import numpy as np

from opcua_config.tags import LOOPS
from plantctl.control.monitors.valves import Health
from plantctl.recording.summary import Look, Summariser
from plantctl.step_setup import setup_of
from plantctl.userio.nested import changed
from sim_plant.study.runs import ClosedLoop, drives
from tests.support.recordings import START_S

SOUND = [Health()] * len(LOOPS)


def trial(run, turns, turn_s=3600):
    """`turns` has, for each, whether it is ours and how large its swings are. The values are true ones."""
    summariser, setup, time_s = Summariser(), setup_of(run.config), START_S
    for number, (is_ours, swings) in enumerate(turns):
        pulse_kg_s = tuple(swings * size for size in run.plant.load.pulse_kg_s)
        own = changed(run, {"plant.load.pulse_kg_s": pulse_kg_s, "seed": 1000 * run.seed + number})
        own = own._replace(remote=run.remote * is_ours, duration_s=turn_s)
        trace = ClosedLoop(own, drive := next(drives(own))).run(drive, turn_s)
        for level_mm, steam_kg_s, receiver_kPa, letdown_pct in np.array(
            [trace.level_mm, trace.steam_kg_s, trace.receiver_kPa, trace.letdown_pct]
        ).T.tolist():
            values = {"DrumLevel": level_mm, "SteamFlow": steam_kg_s, "ReceiverPressure": receiver_kPa}
            values["LetDown.Applied"], time_s = letdown_pct, time_s + 1
            summariser.add(Look(time_s, setup, values, own.remote, letdown_pct, False, True, SOUND))
    return summariser.summaries
