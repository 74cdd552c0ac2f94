import json

from sim_plant.datasheet.sheet import read_datasheet

# Boiler 1, as its engineer might write it down.
BOILER_1 = {
    "rated_steam": "63 t/h",
    "usual_steam": "43.2 t/h",
    "drum_pressure": "16 bar absolute",
    "header_pressure": "15 bar absolute",
    "feedwater_temperature": "95.4 C",
    "drum_diameter": "1.373 m",
    "drum_length": "6.89 m",
}


def write_sheet(folder, **changes):
    values = {key: value for key, value in (BOILER_1 | changes).items() if value is not None}
    (path := folder / "datasheet.toml").write_text("".join(f"{k} = {json.dumps(v)}\n" for k, v in values.items()))
    return path


def sheet_of(folder, **changes):
    return read_datasheet(write_sheet(folder, **changes))
