import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from distributed import LocalCluster
from typer.testing import CliRunner

import overyear
from overyear.errors import ExistsError, StoreError
from overyear.options.analysis import WorkerOptions
from overyear.records.sample import SAMPLE_DAYS_PATH
from overyear.store.lifecycle import sole_writer
from overyear.store.store import Store
from overyear.studies.checking import load_study
from overyear.studies.planned import basin_seed
from overyear.studies.results import StudyError
from overyear.warning import gathered_warnings
from overyear_flows.studies.folder import OutputFolder
from overyear_flows.studies.running import Observer, run_study
from overyear_service.cli import app
from support import OVERYEAR, made_up_record, wait_until

STUDY = """
realizations = 30
years = 12
seed = 7
shard_size = 10

[basins.upper]
record = "upper.csv"
units = "hm3"
model = "mpar"

[basins.lower]
record = "lower.csv"
units = "hm3"
model = "mpar"

[scenarios.baseline]

[scenarios.dry]
change_factors = 0.75

[[reservoirs]]
basin = "upper"
demand = 0.9
capacity = 0.3

[[selections]]
basin = "upper"
scenarios = "dry"
count = 4

[[exports]]
basin = "upper"
selection = "selection"
format = "riverware"
"""
STEPS = 2 * (1 + 2 + 2 + 1) + 2  # for each basin a fit, stores, summaries and a report


@pytest.fixture(scope="module")
def scheduler():
    with LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        yield cluster.scheduler_address


class Folder:
    def __init__(self, path, scheduler):
        self.path, self.results, self.scheduler = path, path / "results", scheduler

    def edit(self, old, new, name="plan.toml"):
        text = (self.path / name).read_text()
        assert old in text
        (self.path / name).write_text(text.replace(old, new))

    def run(self, output=None, **settings):
        study, workers = (
            load_study(self.path / "plan.toml"),
            WorkerOptions(scheduler=self.scheduler),
        )
        return run_study(study, output or self.results, workers, **settings)

    def command(self, *flags):
        words = ["run", self.path / "plan.toml", "-o", self.results, *flags]
        return CliRunner().invoke(app, list(map(str, words)))

    def files(self, pattern="*"):
        found = (file for file in self.results.rglob(pattern) if file.is_file())
        return {
            file.relative_to(self.results).as_posix(): file.stat().st_mtime_ns for file in found
        }

    def written_since(self, files):
        changed = (name for name, _ in self.files().items() - files.items())
        return {"/".join(name.split("/")[:2]) for name in changed if not name.startswith("_")}

    def flow(self, name):
        return overyear.open_ensemble(self.results / f"{name}.zarr").flow

    def table(self):
        return pd.read_csv(self.results / "results.csv")


@pytest.fixture(scope="module")
def first(tmp_path_factory, scheduler):
    """A finished study, whose two basins have the same record."""
    folder = Folder(tmp_path_factory.mktemp("study"), scheduler)
    for name in ("upper", "lower"):
        made_up_record(sites=1, years=12).to_csv(folder.path / f"{name}.csv")
    (folder.path / "plan.toml").write_text(STUDY)
    folder.told = []
    folder.result = folder.run(observer=Observer(lambda *now: folder.told.append(now)))
    return folder


@pytest.fixture
def again(first, tmp_path):
    return Folder(shutil.copytree(first.path, tmp_path / "copy"), first.scheduler)


def test_a_study_gives_what_the_library_gives_step_by_step(first):
    assert (first.result.errors, first.result.made, first.result.kept) == ([], STEPS, 0)
    record = overyear.read_record(first.path / "upper.csv", units="hm3")
    parameters = overyear.fit(record, "mpar", units="hm3")
    assert overyear.load_parameters(first.results / "upper/parameters.json") == parameters
    dry = overyear.generate(parameters, 30, 12, seed=basin_seed(7, "upper"), change_factors=0.75)
    assert first.flow("upper/dry").equals(dry)

    rows = first.table().query(
        "basin == 'upper' and scenario == 'dry' and measure == 'reliability'"
    )
    expected = overyear.reservoir(dry, demand=0.9, capacity=0.3).reliability
    np.testing.assert_allclose(rows.value, expected, rtol=1e-5)

    basin = first.result.basins[0]
    report = overyear.validate(first.results / basin.scenarios[0].store, record)
    assert (basin.passed, basin.verdict) == (report.passed, str(report).splitlines()[0])
    assert f'href="{basin.report}"' in (first.results / "index.html").read_text()
    chosen = json.loads((first.results / basin.scenarios[1].selections["selection"]).read_text())
    export = first.results / basin.scenarios[1].exports["selection.riverware"]
    assert len(list(export.glob("trace*"))) == len(chosen) == 4


def test_scenarios_share_random_numbers_and_basins_do_not(first):
    baseline = first.flow("upper/baseline")
    np.testing.assert_allclose(first.flow("upper/dry"), 0.75 * baseline, rtol=1e-6)
    upper, lower = (
        each.sum("time").values.ravel() for each in (baseline, first.flow("lower/baseline"))
    )
    assert abs(np.corrcoef(upper, lower)[0, 1]) < 3 / np.sqrt(30)


def test_a_network_days_given_years_and_another_model_are_as_in_the_library(tmp_path, scheduler):
    folder, links = Folder(tmp_path, scheduler), {"USGS-01434000": "USGS-01438500"}
    days = pd.read_csv(SAMPLE_DAYS_PATH, comment="#", index_col=0, parse_dates=True).loc[
        "2010":"2021"
    ]
    days = days.iloc[:, :2].set_axis([*links, *links.values()], axis=1)
    for name, step in (("days", "D"), ("months", "MS"), ("years", "YS")):
        days.resample(step).mean().to_csv(tmp_path / f"{name}.csv")
    (tmp_path / "plan.toml").write_text(
        """realizations = 4
        years = 3
        seed = 1
        [basins.river]
        record = "months.csv"
        units = "m3/s"
        model = "mpar"
        daily = "days.csv"
        network = {USGS-01434000 = "USGS-01438500"}
        [scenarios.outlook]
        step = "day"
        variability = 1.2
        condition_on = true
        [scenarios.given]
        annual = "years.csv"
        transition = "full"
        [[exports]]
        scenarios = "outlook"
        format = "csv"
        step = "week"
        """
    )
    result = folder.run()
    assert result.errors == []
    baseline, _, given = (
        overyear.load_parameters(folder.results / each.parameters)
        for each in result.basins[0].scenarios
    )
    assert baseline.content.network
    assert given.content.given_options == baseline.content.given_options | {"transition": "full"}
    seed, record = basin_seed(1, "river"), overyear.read_record(tmp_path / "months.csv")
    with gathered_warnings():
        outlook = {"step": "day", "variability": 1.2, "condition_on": record}
        assert folder.flow("river/outlook").equals(
            overyear.generate(baseline, 4, 3, seed=seed, **outlook)
        )
        assert folder.flow("river/given").equals(
            overyear.disaggregate(given, tmp_path / "years.csv", 4, seed=seed)
        )


def test_progress_rises_to_its_total(first):
    tasks = [(done, total) for stage, done, total in first.told if stage == "Tasks"]
    assert tasks == sorted(tasks)
    assert tasks[-1][0] == tasks[-1][1] > STEPS


def test_a_second_run_writes_nothing_and_needs_no_cluster(first, again):
    files, again.scheduler = again.files(), "an address that is never tried"
    result = again.run()
    assert (result.made, result.kept, result.basins) == (0, STEPS, first.result.basins)
    assert again.files() == files


def test_a_changed_record_touches_only_its_basin(again):
    files = again.files()
    made_up_record(sites=1, years=13).to_csv(again.path / "lower.csv")
    assert again.run().made == 6
    assert {
        name.split("/")[0] for name in again.written_since(files) - {"upper/comparison.html"}
    } == {
        "lower",
        "index.html",
        "results.csv",
    }
    digest = overyear.load_parameters(again.results / "lower/parameters.json").digest
    assert again.flow("lower/dry").attrs["parameter_digest"] == digest


def test_a_changed_scenario_or_reservoir_remakes_only_what_follows_from_it(again):
    stores = again.files("zarr.json")
    again.edit("capacity = 0.3", "capacity = 0.4")
    assert (again.run().made, again.files("zarr.json")) == (2, stores)
    again.edit("= 0.75", "= 0.75\n[scenarios.dry.basins.upper]\nchange_factors = 0.5")
    assert again.run().made == 4  # its store, summary, selection and export
    np.testing.assert_allclose(again.flow("upper/dry"), 0.5 * again.flow("upper/baseline"))


def test_what_is_missing_or_damaged_is_made_again(first, again):
    shards = again.files("0")
    (again.results / "upper/dry.zarr/flow/c/1/0/0").unlink()
    (again.results / "upper/parameters.json").unlink()
    (again.results / "results.csv").unlink()
    shutil.rmtree(again.results / "lower/baseline.zarr")
    assert again.run().made == 3
    assert again.files("0")["upper/dry.zarr/flow/c/0/0/0"] == shards["upper/dry.zarr/flow/c/0/0/0"]
    assert again.flow("upper/dry").equals(first.flow("upper/dry"))
    assert again.table().equals(first.table())


def test_damage_within_a_shard_fails_its_scenario_once_and_is_then_repaired(first, again):
    with (again.results / "lower/dry.zarr/flow/c/1/0/0").open("r+b") as shard:
        shard.write(b"oops")
    (again.results / "lower/dry/summary.json").unlink()
    (error,) = again.run().errors
    assert error.startswith("lower, dry: ")
    assert "damaged" in error
    assert again.run().succeeded
    assert again.table().equals(first.table())


def test_a_failed_basin_stops_no_other_and_shows_nothing_old(again):
    (again.path / "lower.csv").write_text("The gauge is out of order.")
    again.edit("count = 4", "count = 5")
    done = again.command("--scheduler", again.scheduler)
    assert isinstance(done.exception, StudyError)
    result = done.exception.result
    assert ([bool(basin.errors) for basin in result.basins], result.made) == ([False, True], 2)
    assert "lower/baseline.zarr" in result.warnings[0]  # it is kept, and said to be old
    assert "lower.csv" in (again.results / "index.html").read_text()
    assert set(again.table().dropna(subset="value").basin) == {"upper"}


def test_a_failed_scenario_stops_no_other_of_its_basin(again):
    frame = made_up_record(sites=1, years=12).resample("YS").sum()
    (-frame).to_csv(again.path / "years.csv")
    again.edit('[basins.lower]\nrecord = "lower.csv"\nunits = "hm3"\nmodel = "mpar"', "")
    again.edit(
        "[scenarios.baseline]",
        '[scenarios.given]\nannual = "years.csv"\n[scenarios.wet]\nchange_factors = 2',
    )
    (basin,) = again.run().basins
    assert {each.name: bool(each.summary) for each in basin.scenarios} == {
        "baseline": True,
        "given": False,
        "wet": True,
        "dry": True,
    }
    assert "negative" in basin.errors[0]


@pytest.mark.parametrize(
    "name", ["index.html", "upper/parameters.json", "lower/dry.zarr/x", "upper"]
)
def test_a_file_of_the_users_in_the_way_stops_the_run_before_it_starts(first, tmp_path, name):
    (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / name).write_text("mine")
    with pytest.raises(ExistsError, match="in the way"):
        first.run(tmp_path)
    assert [file.read_text() for file in tmp_path.rglob("*") if file.is_file()] == ["mine"]


def test_what_the_user_changed_or_added_outlives_the_outputs_that_held_it(again):
    export = "upper/dry/exports/selection.riverware"
    for name in ("results.csv", "upper/dry.zarr/notes.txt", f"{export}/model.mdl"):
        (again.results / name).write_text("mine")
    again.edit("= 0.75", "= 0.75\n[scenarios.dry.basins.upper]\nchange_factors = 0.5")
    result = again.run()
    for name in ("results~1.csv", "upper/dry~1.zarr/notes.txt", f"{export}/model.mdl"):
        assert (again.results / name).read_text() == "mine"
    assert (result.succeeded, len(result.warnings)) == (True, 2)
    assert "measure" in again.table()


@pytest.mark.parametrize("where", ["{}/next", "memory://{}/next"])
def test_a_new_folder_reuses_an_earlier_run_and_then_stands_alone(first, again, where):
    output = where.format(again.path)
    again.edit("capacity = 0.3", "capacity = 0.4")
    result = again.run(output, reuse=again.results)
    assert (result.errors, result.made, result.kept) == ([], 2, STEPS - 2)
    shutil.rmtree(again.results)
    assert overyear.open_ensemble(f"{output}/upper/dry.zarr").flow.equals(first.flow("upper/dry"))
    assert again.run(output).made == 0


def test_a_seed_that_was_not_given_is_kept_from_run_to_run(again):
    again.edit("seed = 7", "")
    result = again.run()
    assert (result.seed, result.made) == (7, 0)


def test_a_stopped_run_leaves_no_comparison_and_its_workers_write_no_more(again):
    def stop(*now):
        raise KeyboardInterrupt

    again.edit("seed = 7", "seed = 8")
    with pytest.raises(KeyboardInterrupt):
        again.run(observer=Observer(stop))
    assert not {"index.html", "results.csv"} & again.files().keys()
    with OutputFolder.at(again.results).shared() as shared:
        shared.check_run()
    with pytest.raises(StoreError, match="another run"):
        shared.check_run()


def test_two_runs_cannot_write_one_folder(again):
    with sole_writer(Store.at(again.results)), pytest.raises(StoreError, match="Another process"):
        again.run()


def test_a_dry_run_shows_the_size_and_what_is_to_be_made(again):
    files = again.files()
    again.edit("count = 4", "count = 5")
    done = again.command("--dry-run")
    assert "2 basins, 2 fits and 4 ensembles: 120 realizations" in done.stdout
    assert f"2 of {STEPS} to be made" in done.stdout
    assert (done.exit_code, again.files()) == (0, files)


@pytest.mark.skipif(sys.platform == "win32", reason="it has no kill -9")
def test_a_command_that_was_killed_is_finished_by_the_next_with_no_prefect(first, again):
    shutil.rmtree(again.results)
    environment = os.environ | {"PREFECT_HOME": str(again.path / "prefect")}
    environment.pop("PREFECT_API_URL", None)
    words = [OVERYEAR, "run", "plan.toml", "-o", "results", "--workers", "1"]
    with psutil.Popen(words, cwd=again.path, env=environment, stdout=subprocess.DEVNULL) as command:
        wait_until(
            lambda: any(again.results.glob("*/*.zarr/flow/c/1")) or command.poll() is not None
        )
        workers = command.children(recursive=True)
        command.kill()
    wait_until(lambda: not any(map(_is_alive, workers)))
    assert not Path(again.results / "index.html").exists()
    result = again.run()
    assert (result.succeeded, result.warnings, result.kept > 0) == (True, [], True)
    assert again.table().equals(first.table())
    assert not (again.path / "prefect").exists()


def _is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_the_example_is_a_sound_study():
    study = load_study(Path(__file__).parents[3] / "examples/study.toml")
    assert (study.failures, study.warnings, study.size.ensembles) == ({}, [], 18)
