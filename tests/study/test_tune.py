import json
import os
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest

from plantctl.settings import load_configuration
from plantctl.userio.errors import InputError
from plantctl.userio.nested import plain
from sim_plant.study.runs import play
from sim_plant.study.scores import limits_for_study, missed
from sim_plant.study.workers import open_workers
from sim_plant.tuning import job
from sim_plant.tuning.job import as_document
from sim_plant.tuning.journal import Journal
from sim_plant.tuning.recipe import Recipe, load_recipe
from tests.support.commands import sim_plant
from tests.support.in_process import run_sim_plant
from tests.support.processes import wait_for

SAMPLES = Path(__file__).parent / "samples"
RECIPE = SAMPLES / "recipe-v1.toml"


def tuned(workers, folder):
    return job.tune(*job.prepare(load_recipe(RECIPE)), workers, Journal(folder / "journal"))


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    """The search in this process, undisturbed."""
    with open_workers(1) as workers:
        return tuned(workers, tmp_path_factory.mktemp("alone"))


@contextmanager
def started(*arguments, **options):
    with subprocess.Popen([sys.executable, "-m", *map(str, arguments)], start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def test_the_search_mends_a_poor_start_and_keeps_to_the_users_vent_limit(alone):
    assert alone.after.scores.level_sd_mm < 0.9 * alone.before.scores.level_sd_mm
    assert alone.limits_missed == []
    assert 1.6 < alone.after.scores.vented_pct <= 2.5
    vented, sds = zip(*((one.scores.vented_pct, one.scores.level_sd_mm) for one in alone.prices.values()), strict=True)
    assert vented[:4] == tuple(sorted(vented[:4]))
    assert sds[:4] == tuple(sorted(sds[:4], reverse=True))


def test_ctrl_c_leaves_no_process_and_the_resumed_search_gives_the_same_settings(alone, tmp_path):
    out, journal = tmp_path / "new/tuned.toml", tmp_path / "new/tuned.toml.journal"
    flags = ["tune", "--recipe", RECIPE, "--out", out, "--json"]
    with started("sim_plant", *flags, "--jobs", 2, "--trials", 1000, stderr=subprocess.PIPE, text=True) as process:
        wait_for(lambda: journal.exists() and journal.read_text().count("\n") >= 4)
        children = psutil.Process(process.pid).children()
        os.killpg(process.pid, signal.SIGINT)
        errors = process.communicate(timeout=60)[1]
    assert process.returncode == 130
    assert "Traceback" not in errors
    assert not out.exists()
    assert len(children) >= 2
    wait_for(lambda: not any(child.is_running() and child.status() != "zombie" for child in children))

    result = sim_plant(*flags, "--jobs", 1, check=True)
    assert "Resuming" in result.stderr
    assert json.loads(result.stdout) == as_document(alone)
    settings, site = load_configuration(out)
    assert settings.tuning == alone.found.tuning
    assert settings.timing.scan_s == 0.2
    assert site.loops == ("LetDown", "Feedwater")
    assert "Steam vented" in out.with_suffix(".html").read_text(encoding="utf-8")
    assert not journal.exists()
    assert "--overwrite" in run_sim_plant(*flags).stderr


def test_a_resumed_search_runs_nothing_twice_even_after_a_torn_line(tmp_path):
    recipe, played = load_recipe(RECIPE).model_copy(update={"trials": 3, "confirm_days": 0.001}), []

    def workers(work, runs):
        played.extend(run for run in runs if run.seed < recipe.seed + recipe.seeds)
        return map(work, runs)

    job.tune(*job.prepare(recipe), workers, Journal(path := tmp_path / "journal"))
    first, _ = len(played), path.write_text(path.read_text()[:-20])
    job.tune(*job.prepare(recipe), workers, Journal(path))
    assert len(played) - first == first / 4  # the existing controls and three trials, of which the last was torn


def test_a_cluster_gives_the_same_result_though_a_worker_is_killed_midway(alone, tmp_path):
    distributed = pytest.importorskip("distributed")
    on_loopback = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, processes=False, protocol="tcp://", **on_loopback) as cluster:
        worker = ["distributed.cli.dask_worker", cluster.scheduler_address, "--host", "127.0.0.1", "--nthreads", 1]
        worker += ["--no-nanny", "--no-dashboard", "--local-directory", tmp_path]
        quiet = {"stderr": subprocess.DEVNULL}
        with started(*worker, "--name", "doomed", **quiet) as doomed, started(*worker, **quiet):
            wait_for(lambda: len(cluster.scheduler.workers) == 2)
            victim = next(one for one in list(cluster.scheduler.workers.values()) if one.name == "doomed")
            with open_workers(scheduler=cluster.scheduler_address) as on_cluster:
                batches = []

                def workers(work, runs):
                    batches.append(runs)
                    if len(batches) != 5:
                        return on_cluster(work, runs)
                    doomed.send_signal(signal.SIGSTOP)  # so that it dies with runs in its hands
                    results = on_cluster(work, runs)
                    wait_for(lambda: victim.processing)
                    doomed.kill()
                    return results

                result = tuned(workers, tmp_path)
            assert len(batches) > 10
            assert len(cluster.scheduler.workers) == 1
    assert as_document(result) == as_document(alone)


def test_a_load_file_is_split_so_that_the_confirmation_is_unseen(tmp_path):
    (load := tmp_path / "load.csv").write_text("time_s,demand_kg_s,moisture_pct\n0,30,50\n900,39,50\n")
    _, seen, unseen = job.prepare(Recipe(load=load))
    assert seen.load.demand_kg_s.tolist() == [30, 36]
    assert unseen.load.demand_kg_s.tolist() == [36, 39]


def test_without_settings_the_search_starts_from_the_plants_own_valve(tmp_path):
    (plant := tmp_path / "plant.toml").write_text("[mill.steam_valve]\nrated_kg_s = 20\nrangeability = 30")
    valve = plain(job.prepare(Recipe(plant=str(plant)))[1].tuning.steam_valve.valve)
    assert (valve["rated_kg_s"], valve["rangeability"]) == (20, 30)


def test_a_version_1_journal_opens_and_another_file_is_left_alone(tmp_path):
    (path := tmp_path / "journal").write_bytes((SAMPLES / "journal-v1.jsonl").read_bytes())
    assert Journal(path).recall("0123").scores[0].level_sd_mm == 9.0
    path.write_text("my notes")
    with pytest.raises(InputError, match="is not a journal"):
        Journal(path)
    assert path.read_text() == "my notes"


def test_a_misspelt_key_in_a_recipe_is_explained(tmp_path):
    (path := tmp_path / "recipe.toml").write_text('keys = ["feedwater.kg_s_per_m"]')
    with pytest.raises(InputError, match=r"Did you mean feedwater\.kg_s_per_mm"):
        load_recipe(path)


def test_a_superheater_halves_the_days_of_a_trial_unless_they_are_stated():
    asked = [Recipe(), Recipe(plant="high-pressure"), Recipe(plant="high-pressure", days=10)]
    assert [job.prepare(recipe)[0].days for recipe in asked] == [10, 5, 10]


def test_a_site_with_the_level_loop_alone_is_not_held_to_three_loops_targets(tmp_path):
    (tmp_path / "site.toml").write_text('loops = ["Feedwater"]')
    (settings := tmp_path / "settings.toml").write_text('site_map = "site.toml"')
    suited, run, _ = job.prepare(Recipe(start=settings))
    assert (suited.limits.feed_travel_ratio, suited.limits.mirror) == (1.25, -1)
    assert job.prepare(Recipe(start=settings), ["limits.feed_travel_ratio"])[0].limits.feed_travel_ratio == 0.5
    old, new = (play(one._replace(duration_s=7200)).scores() for one in (run._replace(remote=()), run))
    assert not {"level_sd_mm", "mirror"} & set(missed(limits_for_study(run), old, new))
