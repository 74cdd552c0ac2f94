"""What only a simulator knows: the plant's values without noise, delay or faulty instruments."""

from collections.abc import Callable
from operator import attrgetter

from sim_plant.mill.process import Flows
from sim_plant.plant import Plant

TRUE_VALUES: dict[str, Callable[[Plant], float]] = {
    "Level_mm": attrgetter("field.drum.level_mm"),
    "DrumPressure_kPa": attrgetter("field.drum.drum_kPa"),
    "OutletPressure_kPa": attrgetter("field.drum.outlet_kPa"),
    "OutletTemperature_C": lambda plant: plant.reading.outlet_temperature_K - 273.15,
    "ReceiverPressure_kPa": attrgetter("field.process.receiver_kPa"),
    "DeltaP_kPa": lambda plant: plant.field.drum.outlet_kPa - plant.field.process.receiver_kPa,
    **{name[0].upper() + name[1:]: attrgetter(f"field.flows.{name}") for name in Flows._fields},
    "Drain_kg_s": lambda plant: (
        plant.mill.feedwater.blowdown_kg_s + sum(map(plant.faults.amount, ("tube_leak", "blowdown")))
    ),
    "SteamValveOpening_pct": attrgetter("field.process.steam_valve.position"),
    "LetDownOpening_pct": attrgetter("field.process.letdown.position"),
    "Demand_kg_s": attrgetter("field.load.demand_kg_s"),
    "Moisture_pct": attrgetter("field.load.moisture_pct"),
    "SteamTotal_kg": attrgetter("field.steam_kg"),
    "VentedTotal_kg": attrgetter("field.vented_kg"),
}
