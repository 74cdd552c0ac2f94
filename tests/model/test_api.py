import pickle
import re
import subprocess
import sys

import numpy as np
import pytest

import sim_plant
from plantctl.userio.errors import InputError
from sim_plant import BoilerSettings, build, load_plant, simulate, steady_state
from sim_plant.model.boiler import advance, read, saturated_steam
from tests.model.boilers import VARIANTS, variant
from tests.support.commands import ROOT

MANUAL = ROOT / "docs" / "simulator.md"


def test_the_manuals_example_prints_what_it_says(capsys):
    (example,) = re.findall(r"```python\n(.*?)```", MANUAL.read_text(encoding="utf-8"), re.DOTALL)
    exec(example, {})
    promised = re.findall(r"^print\(.*  # (.*)$", example, re.MULTILINE)
    assert promised
    assert capsys.readouterr().out.splitlines() == promised


def test_the_manual_has_every_public_name_and_setting():
    manual = MANUAL.read_text(encoding="utf-8")
    tables = load_plant("high-pressure").boiler
    names = [*sim_plant.__all__, *dict(tables), *dict(tables.astrom_bell), *dict(tables.superheater)]
    assert [name for name in names if not re.search(rf"[`.]{name}\b", manual)] == []
    assert all(getattr(sim_plant, name) for name in sim_plant.__all__)


def test_importing_the_package_loads_no_compiler():
    check = "import sys, sim_plant.cli; sim_plant.BoilerSettings(); print('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check], capture_output=True, text=True).stdout == "False\n"


def test_one_compiled_version_serves_every_boiler_even_after_pickling():
    def step(boiler, steam_kg_s, heat_W):
        return advance(boiler, steady_state(boiler, steam_kg_s), steam_kg_s, steam_kg_s, 0.0, heat_W, 0.1)

    step(*variant("boiler1"))
    versions = len(advance.signatures)
    assert [step(*pickle.loads(pickle.dumps(variant(name)))) for name in VARIANTS] == [0] * len(VARIANTS)
    assert len(advance.signatures) == versions


def test_a_copy_of_the_state_goes_on_exactly_as_the_original():
    boiler, steam_kg_s, heat_W = variant("high-pressure")
    state = steady_state(boiler, steam_kg_s)
    advance(boiler, state, 70.0, 50.0, 0.0, heat_W, 0.7)
    restored = np.array(state.tolist())
    for each in (state, restored):
        advance(boiler, each, 30.0, 50.0, 1.0, heat_W, 20.0)
    assert (state == restored).all()


@pytest.mark.parametrize("dt_s", [0.01, 0.5, 1.0, 20.0])
def test_advance_gives_the_same_whatever_the_length_of_its_calls(dt_s):
    boiler, steam_kg_s, heat_W = variant("boiler1")
    state = steady_state(boiler, steam_kg_s)
    whole = simulate(boiler, [0, 20], 16, 12, heat_W, drain_kg_s=1, state=state)
    for _ in range(round(20 / dt_s)):
        advance(boiler, state, 16.0, 12.0, 1.0, heat_W, dt_s)
    assert read(boiler, state).level_m == pytest.approx(whole.level_m[-1], abs=1e-4)


def test_saturated_steam_for_the_receiver():
    density, slope = saturated_steam(build(), 1.5e6)
    assert density == pytest.approx(7.592, abs=1e-3)
    assert slope == pytest.approx((saturated_steam(build(), 1.501e6)[0] - density) / 1e3, rel=1e-3)


@pytest.mark.parametrize("name", ["boiler1", "astrom-bell", "high-pressure"])
def test_heat_and_level_are_recovered_from_the_pressure(name):
    boiler, usual_kg_s, usual_W = variant(name)
    time_s = np.arange(0, 120, 0.25)
    steam_kg_s, heat_W = usual_kg_s * (1 + 0.2 * np.sin(time_s / 5)), usual_W * (1 + 0.1 * np.sin(time_s / 9))
    fired = simulate(boiler, time_s, steam_kg_s, usual_kg_s, heat_W)
    inferred = simulate(boiler, time_s, steam_kg_s, usual_kg_s, pressure_Pa=fired.pressure_Pa)
    assert inferred.pressure_Pa == pytest.approx(fired.pressure_Pa)
    assert inferred.heat_W == pytest.approx(heat_W, rel=0.01)
    assert inferred.level_m == pytest.approx(fired.level_m, abs=2e-4)


def test_a_run_goes_on_from_another_and_leaves_its_state_alone():
    boiler = build()
    whole = simulate(boiler, [100, 110, 120], [12, 16, 10], 12, 28e6)
    first = simulate(boiler, [100, 110], [12, 16], 12, 28e6)
    kept = first.state.copy()
    second = simulate(boiler, [110, 120], [16, 10], 12, 28e6, state=first.state)
    assert second.level_m[-1] == whole.level_m[-1]
    assert second.end_s == 120
    assert (first.state == kept).all()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"time_s": [0, 0]}, "time_s must be a list of times that increase"),
        ({"time_s": []}, "time_s must be a list"),
        ({"time_s": [0, np.inf]}, "time_s must span at most 400 days"),
        ({"steam_kg_s": [12, 12, 12]}, "steam_kg_s must be one number, or one for each of the 2 times"),
        ({"heat_W": [28e6, np.nan]}, "heat_W is not a finite number at 10 s"),
        ({"heat_W": None}, "either heat_W or pressure_Pa"),
        ({"pressure_Pa": 1.6e6}, "either heat_W or pressure_Pa"),
        ({"report_s": [5, 11]}, "report_s must lie within time_s"),
        ({"state": np.ones(3)}, "not a state of this boiler"),
        ({"steam_kg_s": 500}, "no steady state at 500 kg/s"),
        ({"steam_kg_s": -1}, "the steam flow is out of range"),
    ],
)
def test_bad_arrays_are_refused(changes, words):
    usual = {"time_s": [0, 10], "steam_kg_s": 12, "feedwater_kg_s": 12, "heat_W": 28e6}
    with pytest.raises(InputError, match=words):
        simulate(build(), **{**usual, **changes})


@pytest.mark.parametrize(
    ("point", "words"),
    [
        ((12, 1600), "off the steam tables"),
        ((12, 1.6e6, 50), "outside the drum"),
        ((12, 1.6e6, -0.6), "drum is empty"),
    ],
)
def test_an_impossible_steady_state_is_explained(point, words):
    with pytest.raises(InputError, match=words):
        steady_state(build(), *point)


def test_a_pressure_in_the_wrong_unit_gives_no_heat():
    with pytest.raises(ValueError, match="off the steam tables"):
        sim_plant.steady_heat_W(build(), 12.0, 1600.0)


def test_the_shipped_boiler_1_is_the_default():
    assert dict(load_plant("boiler1").boiler) == dict(BoilerSettings())


SUPERHEATER = "[boiler.superheater]\nvolume_m3 = 3\nmetal_kg = 5000\nrated_steam_kg_s = 12\n"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("drum_volume_m3 = -1", "line 2: boiler.drum_volume_m3"),
        ("drum_volume = 10", "Did you mean drum_volume_m3"),
        ("pressure_kPa = 1.6e6", "boiler.pressure_kPa"),
        ("k = true", "boiler.k"),
        ("k = nan", "boiler.k"),
        ("sections = 0", "boiler.sections"),
        ("sections = 1001", "boiler.sections"),
        ("model = 'bell'", "boiler.model"),
        ("drum_area_m2 = 1.48", "drum_volume_m3 and drum_area_m2 make a drum 8.78 m across"),
        ("riser_area_m2 = 0.015", "riser_volume_m3 and riser_area_m2 make risers 700 m long"),
        ("downcomer_water = true\ndowncomer_volume_m3 = 1", "downcomer_volume_m3 is less than"),
        ("feedwater_enthalpy_kJ_kg = 900", "feedwater_enthalpy_kJ_kg is above that of boiling water, 858.5"),
        ("model = 'astrom-bell'\nastrom_bell.uncondensed_steam_m3 = 6", "astrom_bell.uncondensed_steam_m3"),
        (SUPERHEATER + "pressure_drop_kPa = 50", "boiler.superheater.outlet_temperature_C is missing"),
        (SUPERHEATER + "pressure_drop_kPa = 50\noutlet_temperature_C = 190", "above the drum's 201.4 °C"),
        (
            SUPERHEATER + "pressure_drop_kPa = 500\noutlet_temperature_C = 300",
            "superheater.pressure_drop_kPa",
        ),
    ],
)
def test_a_boiler_that_makes_no_sense_is_refused_by_its_key(tmp_path, text, words):
    path = tmp_path / "plant.toml"
    path.write_text(f"[boiler]\n{text}\n")
    with pytest.raises(InputError, match=re.escape(words)):
        load_plant(path)
