"""A case as a scenario file, for `sim-plant test` to repeat through both real processes."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from plantctl.common.userio.toml_files import write_toml
from sim_plant.campaign.twins import Twins, run_for
from sim_plant.campaign.verdicts import allowed_mm
from sim_plant.study.runs import Run

_NEED_THE_WALL_CLOCK = ("kill_controller", "link_drop", "restart")


def save_scenario(folder: Path, run: Run, twins: Twins) -> Path:
    """It fails if the case does harm. Its limits come from what the DCS alone did in the campaign."""
    case, mill, end_s = twins.case, run_for(run, twins.case).plant.mill, twins.case.fault_s + twins.window_s
    events = [event for event in case.events if event.at_s < end_s]
    is_wall = any((event.do or event.fault) in _NEED_THE_WALL_CLOCK for event in events)
    scenario = {
        "title": f"Campaign {run.seed}, case {case.number}: {case.family}",
        "about": f"{case.describe()}. The DCS alone stayed within {twins.dcs.worst_mm:.0f} mm of the setpoint. "
        "Give the campaign's own --config and --settings.",
        "duration_s": end_s,
        "clock": "wall" if is_wall else "lockstep",
        "start": {"load": case.load, "seed": case.seed},
        "plant": {
            "mill": {
                "setpoints": {"steam_kg_s": mill.setpoints.steam_kg_s},
                "other_boilers": {"base_kg_s": mill.other_boilers.base_kg_s},
            }
        },
        "event": [event.model_dump(exclude_unset=True) for event in events],
        "expect": list(_expectations(run, twins, end_s)),
    }
    write_toml(path := folder / f"campaign-{run.seed}-{case.number}.toml", scenario)
    return path


def _expectations(run: Run, twins: Twins, end_s: int) -> Iterator[dict[str, Any]]:
    mill, from_s = run.plant.mill, twins.case.fault_s
    most_mm = round(allowed_mm(twins.dcs, mill.trip.level_mm), 1)
    setpoints_mm = {from_s: mill.setpoints.level_mm} | {
        int(event.at_s): event.value or 0.0
        for event in twins.case.events
        if (event.do, event.target) == ("setpoint", "DrumLevel") and event.at_s < end_s
    }
    for (start_s, setpoint_mm), stop_s in zip(setpoints_mm.items(), [*list(setpoints_mm)[1:], end_s], strict=True):
        limits = {"at_least": setpoint_mm - most_mm, "at_most": setpoint_mm + most_mm}
        yield {"signal": "Level_mm", "from_s": start_s, "to_s": stop_s, **limits}
    yield {"signal": "Tripped", "stays": False}
    if not twins.dcs.lifted:
        yield {"signal": "Safety_kg_s", "from_s": from_s, "at_most": 0}
