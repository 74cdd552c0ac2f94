"""A rig's whole state as versioned JSON, from which the same plant goes on exactly as it would have.

It has a `format_version`, a `sha256` of its content, and the content. One that is damaged, newer, or of another plant,
load or seed is refused. It holds nothing of the controller, which sees the heartbeat jump and lets go.
"""

import hashlib
import json
import math
from typing import Any, NamedTuple

from pydantic import BaseModel

from opcua_config.simulator import SNAPSHOT_LIMIT_BYTES
from opcua_config.tags import LOOPS, TAGS
from plantctl.userio.errors import InputError
from plantctl.userio.nested import plain
from plantctl.userio.toml_files import validate
from sim_plant.hil.rig import Rig, statuses_named
from sim_plant.mill import addresses
from sim_plant.mill.dcs import Dcs
from sim_plant.mill.faults import LONGEST_DELAY_S, Fault
from sim_plant.mill.gateway import ROWS, row_of
from sim_plant.mill.handshake import Handover, Handshakes, Watchdog
from sim_plant.mill.instruments import DcsInputs, Transmitters, healthy_inputs
from sim_plant.mill.process import Drum, Flows, Load, Process, upset_load
from sim_plant.mill.settings import TICK_S, Setpoints
from sim_plant.mill.tick import PlantState, true_values
from sim_plant.settings import PlantSettings

_SIGNALS = {TAGS[name].signal or name: addresses.at(name) for name in addresses.DELAYED_TAGS[: addresses.ECHO]}
FORMAT_VERSION = 1


class Sensed(NamedTuple):
    level_mm: float
    flows: Flows


class SavedPlant(NamedTuple):
    ticks: int
    load_began_tick: int
    condition: int
    steam_kg: float
    vented_kg: float
    setpoints: Setpoints
    boiler: list[float]
    process: Process
    dcs: Dcs
    sensed: Sensed
    faults: list[Fault]
    noise: dict[str, Any]
    chance: dict[str, Any]
    measured: dict[str, float]  # these two repeat the newest in transit
    statuses: dict[str, str]


class InTransit(NamedTuple):
    measured: dict[str, float]
    statuses: dict[str, str]
    heartbeat: float


class Derived(NamedTuple):
    """These follow from the rest, but compiled code may round their last bit differently. Older snapshots lack them."""

    drum: Drum
    flows: Flows
    load: Load
    receiver_kg_per_kPa: float


class Polled(NamedTuple):
    """Only behind blocks in remote modes, or a gateway that polls."""

    unwritten_s: dict[str, float]
    read_back: dict[str, float]
    answers: list[dict[str, float]]  # newest first


class SavedRig(NamedTuple):
    plant: SavedPlant
    watchdog: Watchdog
    handovers: dict[str, Handover]
    tags: dict[str, float]
    statuses: dict[str, str]
    in_transit: list[InTransit]  # newest first
    late_ticks: int
    derived: Derived | None = None
    polled: Polled | None = None
    inputs: DcsInputs | None = None  # older snapshots lack them


def saved_from(rig: Rig) -> SavedRig:
    state, field = rig.state, rig.field
    oldest = rig.design.delay_ticks + round(2 * LONGEST_DELAY_S / TICK_S)
    in_transit = [_in_transit(rig, row_of(state.ticks - age)) for age in range(oldest + 1)]
    plant = SavedPlant(
        ticks=state.ticks,
        load_began_tick=rig.load_began_tick,
        condition=field.condition,
        steam_kg=field.steam_kg,
        vented_kg=field.vented_kg,
        setpoints=rig.mill.setpoints,
        boiler=rig.memory.boiler_state.tolist(),
        process=field.process,
        dcs=state.dcs,
        sensed=Sensed(state.sensed.level_mm, field.flows._replace(steam_kg_s=state.sensed.steam_kg_s)),
        faults=list(rig.faults.present.values()),
        noise=dict(rig.noise.bit_generator.state),
        chance=dict(rig.chance.bit_generator.state),
        measured=in_transit[0].measured,
        statuses=in_transit[0].statuses,
    )
    late_ticks = int(rig.memory.gateway["late_ticks"])
    derived = Derived(field.drum, field.flows, field.load, field.receiver_kg_per_kPa)
    polled = _polled(rig, len(in_transit)) if rig.mill.blocks.remote_modes or rig.design.update_ticks else None
    shown = (rig.held_tags, statuses_named(rig.memory.gateway["statuses"].tolist()), in_transit, late_ticks)
    return SavedRig(plant, state.handshakes.watchdog, rig.handovers, *shown, derived, polled, state.inputs)


def put_back(rig: Rig, saved: SavedRig) -> None:
    plant = saved.plant
    _fill_gateway(rig, saved)
    rig.design = rig.design._replace(mill=rig.mill._replace(setpoints=plant.setpoints))
    rig.memory.boiler_state[:] = plant.boiler
    rig.faults.replace_all(plant.faults)
    rig.noise.bit_generator.state, rig.chance.bit_generator.state = plant.noise, plant.chance
    rig.load_began_tick = plant.load_began_tick
    rig.rewind_load()
    field = rig.field_at(plant.process, upset_load(rig.faults.table, rig.load_at(plant.ticks)))
    field = field._replace(**saved.derived._asdict()) if saved.derived else field
    sensed = true_values(field)._replace(level_mm=plant.sensed.level_mm, steam_kg_s=plant.sensed.flows.steam_kg_s)
    last = Transmitters(*(plant.measured[name] for name in Transmitters._fields))
    last = Transmitters(*(true if math.isnan(shown) else shown for shown, true in zip(last, sensed, strict=True)))
    rig.state = PlantState(
        ticks=plant.ticks,
        field=field._replace(condition=plant.condition, steam_kg=plant.steam_kg, vented_kg=plant.vented_kg),
        sensed=sensed,
        inputs=saved.inputs or healthy_inputs(rig.mill, sensed, last),
        dcs=plant.dcs,
        handshakes=Handshakes(saved.watchdog, **{LOOPS[name].law: one for name, one in saved.handovers.items()}),
    )


def _in_transit(rig: Rig, row: int) -> InTransit:
    values, statuses = (rig.memory.gateway[name][row].tolist() for name in ("sent", "sent_statuses"))
    measured = {signal: values[place] for signal, place in _SIGNALS.items()}
    return InTransit(measured, statuses_named(statuses), values[addresses.ECHO])


def _polled(rig: Rig, rows: int) -> Polled:
    gateway, names = rig.memory.gateway, addresses.TAG_NAMES
    answers = (gateway["answers"][row_of(rig.state.ticks - age)].tolist() for age in range(rows))
    return Polled(
        unwritten_s={names[tag]: float(gateway["unwritten_s"][tag]) for tag in addresses.COMMANDS},
        read_back={names[tag]: float(gateway["read_back"][tag]) for tag in addresses.COMMANDS},
        answers=[{names[tag]: value for tag, value in zip(addresses.ANSWERS, row, strict=True)} for row in answers],
    )


def _fill_gateway(rig: Rig, saved: SavedRig) -> None:
    gateway = rig.memory.gateway
    for name, value in saved.tags.items():
        rig.write(name, value)
    gateway["statuses"], gateway["late_ticks"] = _codes(saved.statuses), saved.late_ticks
    for age in range(ROWS):
        row, sent = row_of(saved.plant.ticks - age), saved.in_transit[min(age, len(saved.in_transit) - 1)]
        gateway["sent"][row, [_SIGNALS[signal] for signal in sent.measured]] = list(sent.measured.values())
        gateway["sent"][row, addresses.ECHO] = sent.heartbeat
        gateway["sent_statuses"][row] = _codes(sent.statuses)[: addresses.DELAYED]
    if polled := saved.polled:
        for field, values in (("unwritten_s", polled.unwritten_s), ("read_back", polled.read_back)):
            gateway[field][list(map(addresses.at, values))] = list(values.values())
        for age in range(ROWS):
            answers = polled.answers[min(age, len(polled.answers) - 1)]
            row = row_of(saved.plant.ticks - age)
            gateway["answers"][row] = [answers[addresses.TAG_NAMES[tag]] for tag in addresses.ANSWERS]


def _codes(statuses: dict[str, str]) -> list[int]:
    return [addresses.STATUSES.index(statuses.get(name, "")) for name in addresses.TAG_NAMES]


class _Content(BaseModel):
    settings: PlantSettings
    load: list[float]
    state: SavedRig
    boilers: list[SavedRig] = []  # of a house
    header: dict[str, float] = {}


def save(rig: Rig) -> str:
    saved = {"settings": rig.settings, "load": _mark_of_load(rig), "state": saved_from(rig)}
    if rig.boilers:
        header = dict(zip(rig.memory.header.dtype.names, rig.memory.header.item(), strict=True))
        saved |= {"boilers": [*map(saved_from, rig.boilers.values())], "header": header}
    content = _strict_json(plain(saved))
    return json.dumps({"format_version": FORMAT_VERSION, "sha256": _digest(content), "snapshot": content}) + "\n"


def restore(rig: Rig, text: str) -> None:
    """Nothing is changed unless all of it can be."""
    content = validate(_unwrapped(text), _Content)
    if content.settings != rig.settings or len(content.state.plant.boiler) != rig.memory.boiler_state.size:
        raise InputError("this snapshot is of another plant: serve it with the same --config")
    if content.load != _mark_of_load(rig):
        raise InputError("this snapshot is of another load: serve it with the same --load, --seed and --repeat-load-s")
    put_back(rig, content.state)
    for boiler, saved in zip(rig.boilers.values(), content.boilers, strict=True):
        put_back(boiler, saved)
    for name, value in content.header.items():
        rig.memory.header[name] = value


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
