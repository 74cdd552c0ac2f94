"""A case as a scenario file, for `sim-plant test` to repeat through both real processes."""

import re
import shlex
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from plantctl.common.nested import dotted, undotted
from plantctl.common.userio.errors import InputError
from plantctl.common.userio.terminal import printable
from plantctl.common.userio.toml_files import write_toml
from sim_plant.campaign.job import Outcome
from sim_plant.campaign.mistakes import entries_of
from sim_plant.campaign.twins import Twins
from sim_plant.campaign.verdicts import allowed_mm
from sim_plant.events import CONTROLLER_ACTIONS
from sim_plant.mill.fault_kinds import OF_ONE_SERVER
from sim_plant.run import Run

CANNOT_REPEAT = "it was found with --no-guard, and the service cannot be run without its guard"
_OF_THE_LOAD = ("mill.setpoints.steam_kg_s", "mill.other_boilers.base_kg_s")
_SAVED = re.compile(r"campaign-\d+-\d+\.toml")


def save_harmful(folder: Path, outcome: Outcome, flags: str = "") -> dict[int, Path]:
    """By each case's number. An earlier campaign's cases go, and nothing else in the folder is touched."""
    try:
        for stale in (path for path in folder.glob("*") if _SAVED.fullmatch(path.name)):
            stale.unlink()
    except OSError as error:
        raise InputError(f"an earlier campaign's cases cannot be removed: {error.strerror}", folder) from None
    with suppress(OSError):
        folder.rmdir()
    return {twins.case.number: save_scenario(folder, outcome.run, twins, flags) for twins in outcome.harmful}


def save_scenario(folder: Path, run: Run, twins: Twins, flags: str = "") -> Path:
    """It fails if the case does harm. Its limits come from what the DCS alone did in the campaign."""
    case, end_s = twins.case, twins.case.fault_s + twins.window_s
    events = [event for event in case.events if event.at_s < end_s]
    is_wall = any(
        event.do in CONTROLLER_ACTIONS or event.fault in ("link_drop", "restart", *OF_ONE_SERVER) for event in events
    )
    plant = dotted((played := case.of(run)).plant)
    scenario = {
        "title": f"Campaign {run.seed}, case {case.number}: {case.family}",
        "about": f"{case.describe(run.units)}. The DCS alone stayed within "
        f"{run.units.level_difference.text(twins.dcs.worst_mm, 0)} of the setpoint.",
        "skip": None if run.has_guard else CANNOT_REPEAT,
        "duration_s": end_s,
        "clock": "wall" if is_wall else "lockstep",
        "start": {"load": case.load, "seed": case.seed, "noise": "study", "remote": twins.taken},
        "plant": undotted({key: plant[key] for key in (*_OF_THE_LOAD, *dict(case.mill))}),
        "tuning": undotted({key: value for mistake in case.mistakes for key, value in mistake.tuning}) or None,
        "site_tags": entries_of(played.miswired, run.site) or None,
        "event": [event.model_dump(exclude_unset=True) for event in events] or None,
        "expect": list(_expectations(run, twins, end_s)),
    }
    path = folder / f"campaign-{run.seed}-{case.number}.toml"
    write_toml(path, scenario, repeat_words(run, path, flags))
    return path


def repeat_words(run: Run, path: Path, flags: str) -> str:
    if not run.has_guard:
        return f"{path.name} cannot be repeated: {CANNOT_REPEAT}."
    return printable(f"sim-plant test {shlex.quote(str(path))} {flags}".strip())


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
