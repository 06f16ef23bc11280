import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import overyear
from overyear.records.sample import SAMPLE_PATH
from support import overyear_command, write_store

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture(scope="module")
def store(parameters, tmp_path_factory):
    where = tmp_path_factory.mktemp("commands") / "basin.zarr"
    return write_store(where, parameters, realizations=45, years=80, shard_size=20)


def test_validate_gives_its_verdict_writes_a_page_and_replaces_none(store, tmp_path):
    done = overyear_command("validate", store, "--record", SAMPLE_PATH, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert done.stdout.splitlines()[0] in (tmp_path / "basin-report.html").read_text().replace(
        "&#39;", "'"
    )
    again = overyear_command("validate", store, "--record", SAMPLE_PATH, cwd=tmp_path)
    assert (again.returncode, "--overwrite" in again.stderr) == (1, True)


def test_validate_prints_only_json_when_asked(store, sample, tmp_path):
    arguments = "--record", SAMPLE_PATH, "--json", "--sites", sample.sites[1], "--workers", 1
    done = overyear_command("validate", store, *arguments, cwd=tmp_path)
    expected = overyear.validate(store, sample, sites=[sample.sites[1]]).to_dict()
    assert json.loads(done.stdout) == expected
    assert not list(tmp_path.iterdir())


def test_reservoir_prints_rows_and_draws_their_curves(store, sample, tmp_path):
    options = "--site", sample.sites[0], "--demand", "0.3,0.9", "--capacity", "0.5"
    done = overyear_command("reservoir", store, *options, "--json", "--plot", tmp_path / "c.png")
    safe, strained = json.loads(done.stdout)
    assert (safe["reliability"], safe["recurrence_years"]) == (1, None)
    assert strained["recurrence_years"] == pytest.approx(1 / (1 - strained["reliability"]))
    assert (tmp_path / "c.png").read_bytes().startswith(b"\x89PNG")


def test_reservoir_tabulates_the_storage_needed(store, sample, tmp_path):
    options = "--site", sample.sites[0], "--demand", "0.8:0.9:0.1", "--reliability", "0.95"
    done = overyear_command("reservoir", store, *options, "--plot", tmp_path / "c.svg")
    needed = overyear.reservoir(store, site=sample.sites[0], demand=0.9, reliability=0.95)
    assert f"{needed.capacity[0]:.3f} (" in done.stdout
    assert "<svg" in (tmp_path / "c.svg").read_text()


def test_export_says_what_it_wrote(store, sample, tmp_path):
    options = "--format", "csv", "--sites", sample.sites[2], "--realizations", "0:2"
    done = overyear_command("export", store, "-o", tmp_path / "f.csv", *options)
    assert "2 realizations at 1 site, 2025-01 to 2104-12, in m3/s" in done.stdout
    assert pd.read_csv(tmp_path / "f.csv").shape == (2 * 960, 5)


def test_the_example_of_a_users_own_simulation_runs(store, sample):
    command = [sys.executable, EXAMPLES / "run_of_river.py", store, sample.sites[0]]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    flow = overyear.open_ensemble(store).flow.isel(site=0)
    turbined = np.clip(flow.to_numpy() - 20, 0, 150) * flow.time.dt.days_in_month.to_numpy()
    expected = np.median(turbined.sum(axis=1) / 80) * 24 * 9.81 * 12 * 0.88 / 1e6
    assert f"median {expected:.1f}" in done.stdout


def test_select_prints_rows_that_export_takes_with_their_weights(store, sample, tmp_path):
    site, drought = sample.sites[0], ("--duration", 3, "--return-period", 100)
    done = overyear_command("select", store, "--count", 4, "--site", site, *drought, "--json")
    rows = json.loads(done.stdout)
    expected = overyear.select(store, 4, site=site, duration=3, return_period=100)
    pd.testing.assert_frame_equal(pd.DataFrame(rows), expected)
    (tmp_path / "chosen.json").write_text(done.stdout)
    arguments = "-o", "traces.csv", "--format", "csv", "--realizations", "chosen.json"
    assert overyear_command("export", store, *arguments, cwd=tmp_path).returncode == 0
    written = pd.read_csv(tmp_path / "traces.csv").groupby("realization")["realization_weight"]
    weights = expected.groupby("realization")["weight"].sum()
    assert written.first().to_dict() == pytest.approx(weights.to_dict())
