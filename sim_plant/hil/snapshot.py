"""A rig's whole state as versioned JSON, from which the same plant goes on exactly as it would have."""

import hashlib
import json
import math
from typing import Any

from pydantic import BaseModel

from opcua_config.simulator import SNAPSHOT_LIMIT_BYTES
from plantctl.common.nested import plain
from plantctl.common.userio.errors import InputError
from plantctl.common.userio.toml_files import validate
from sim_plant.hil.rig import Rig
from sim_plant.hil.snapshot_format import SavedRig, put_back, saved_from
from sim_plant.settings import PlantSettings

FORMAT_VERSION = 1


class _Content(BaseModel):
    settings: PlantSettings
    load: list[float]
    state: SavedRig


def save(rig: Rig) -> str:
    content = _strict_json(plain({"settings": rig.settings, "load": _mark_of_load(rig), "state": saved_from(rig)}))
    return json.dumps({"format_version": FORMAT_VERSION, "sha256": _digest(content), "snapshot": content}) + "\n"


def restore(rig: Rig, text: str) -> None:
    """Nothing is changed unless all of it can be."""
    content = validate(_unwrapped(text), _Content)
    if content.settings != rig.settings or len(content.state.plant.boiler) != rig.memory.boiler_state.size:
        raise InputError("this snapshot is of another plant: serve it with the same --config")
    if content.load != _mark_of_load(rig):
        raise InputError("this snapshot is of another load: serve it with the same --load, --seed and --repeat-load-s")
    put_back(rig, content.state)


def _unwrapped(text: str) -> object:
    try:
        document = json.loads(text[:SNAPSHOT_LIMIT_BYTES])
        stated, digest, content = document["format_version"], document["sha256"], document["snapshot"]
        is_whole = digest == _digest(content)
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError("this is not a snapshot, or not the whole of one") from None
    if stated != FORMAT_VERSION:
        raise InputError(f"format_version is {stated!r:.20}, but this release reads only up to {FORMAT_VERSION}")
    if not is_whole:
        raise InputError("this snapshot has been changed or damaged since it was saved")
    return content


def _mark_of_load(rig: Rig) -> list[float]:
    """Tells loads apart, and is the same on every machine."""
    return [round(float(column.mean()), 6) for column in next(rig.load_from_start())]


def _digest(content: object) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _strict_json(value: Any) -> Any:
    """JSON has no NaN or infinity, so they go as text."""
    if isinstance(value, dict):
        return {key: _strict_json(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_strict_json(item) for item in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value
