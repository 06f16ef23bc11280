import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import httpx
import pytest
from prefect.client.orchestration import get_client
from prefect.client.schemas.actions import WorkPoolCreate
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker
from prefect.settings import PREFECT_API_AUTH_STRING, PREFECT_API_URL, temporary_settings
from prefect.workers.process import ProcessWorker
from typer.testing import CliRunner

import overyear
from overyear.records.sample import SAMPLE_PATH
from overyear.studies.results import StudyError
from overyear_flows import fit_flow, generate_flow
from overyear_flows.prefect_server import prefect_server
from overyear_service.cli import app
from overyear_service.cli.run import QUIET
from support import made_up_record, wait_until


@pytest.fixture(scope="module", autouse=True)
def server(tmp_path_factory):
    with prefect_server(tmp_path_factory.mktemp("prefect")) as settings:
        chosen = {each: settings[each.name] for each in (PREFECT_API_URL, PREFECT_API_AUTH_STRING)}
        with temporary_settings(chosen):
            yield settings
            EventsWorker.drain_all()
            APILogWorker.drain_all()


def attempts(state):
    """Return how often each task of a flow run ran, as the server recorded it."""

    def recorded():
        runs = get_client(sync_client=True).read_task_runs()
        ours = [run for run in runs if run.flow_run_id == state.state_details.flow_run_id]
        return all(run.state.is_final() for run in ours) and {
            run.name[:-4]: run.run_count for run in ours
        }

    return wait_until(recorded)


def test_the_flows_give_the_librarys_values_even_after_a_retry(tmp_path, sample):
    file, store, seen = str(tmp_path / "p.json"), str(tmp_path / "e.zarr"), []
    parameters = overyear.fit(sample, "mpar", units="m3/s")
    assert fit_flow(str(SAMPLE_PATH), file, {"model": "mpar", "units": "m3/s"}) == parameters.digest

    def fail_once_half_way(count):
        seen.append(count)
        if count.made == 6 and not count.found:
            raise ConnectionError("a passing fault")

    state = generate_flow(
        file, store, 12, 5, seed=3, workers=1, progress=fail_once_half_way, return_state=True
    )
    assert state.is_completed()
    assert attempts(state)["make_shards"] == 2
    assert seen[-1].found >= 6
    assert overyear.open_ensemble(store).flow.equals(overyear.generate(parameters, 12, 5, seed=3))


def test_the_flows_take_options_of_reading(tmp_path):
    record, file, store = (str(tmp_path / name) for name in ("r.csv", "p.json", "e.zarr"))
    made_up_record(sites=2, years=12).assign(note=1).to_csv(record)
    fit_flow(record, file, {"model": "mpar", "value_columns": "site1"})
    assert overyear.load_parameters(file).sites == ("site1",)
    with pytest.raises(overyear.InputError, match="lacks 1 of the parameter set's sites"):
        generate_flow(file, store, 2, 2, condition_on=record, reading={"value_columns": "site0"})


def recorded(server, kind, run):
    """Return what the server holds of one kind for a flow run."""
    url, auth = server["PREFECT_API_URL"], tuple(server["PREFECT_API_AUTH_STRING"].split(":"))
    chosen = {kind: {"flow_run_id": {"any_": [str(run.id)]}}}
    return httpx.post(f"{url}/{kind}/filter", json=chosen, auth=auth, timeout=60).json()


@pytest.fixture
def small_study(tmp_path):
    made_up_record(sites=1, years=12).to_csv(tmp_path / "good.csv")
    basin = '[basins.good]\nrecord = "good.csv"\nunits = "hm3"\nmodel = "mpar"\n'
    (tmp_path / "study.toml").write_text(f"realizations = 20\nyears = 12\n{basin}")
    return tmp_path


def test_a_deployed_study_is_run_by_a_worker(server, small_study):
    shutil.copy(Path(__file__).parents[2] / "examples/prefect.yaml", small_study)
    home = {"PREFECT_HOME": str(small_study / "home"), "PWD": str(small_study)}
    environment, client = os.environ | server | home, get_client(sync_client=True)

    def prefect(words, folder):
        command = [Path(sys.executable).with_name("prefect"), "--no-prompt", *words.split()]
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr

    # `prefect work-pool create` would have the server ask the internet for its list of workers.
    template = ProcessWorker.get_default_base_job_template()
    client.create_work_pool(
        WorkPoolCreate(name="overyear", type="process", base_job_template=template)
    )
    prefect("deploy --all", small_study)
    deployment = client.read_deployment_by_name("overyear-study/monthly")
    run = client.create_flow_run_from_deployment(deployment.id, parameters={"workers": 1})
    prefect("worker start --pool overyear --run-once --install-policy never", small_study.parent)

    assert client.read_flow_run(run.id).state.is_completed()
    assert (small_study / "results/index.html").exists()
    verdict = json.loads((small_study / "results/good/report.json").read_text())["summary"][0]
    artifacts = {each["type"]: each["data"] for each in recorded(server, "artifacts", run)}
    assert (artifacts["progress"], verdict[:20] in artifacts["markdown"]) == (100, True)
    assert wait_until(lambda: [each["name"] for each in recorded(server, "task_runs", run)]) == [
        "good"
    ]


def test_the_command_reports_a_failed_basin_to_the_server_it_is_told_of(server, tmp_path):
    (tmp_path / "bad.csv").write_text("The gauge is out of order.")
    (tmp_path / "s.toml").write_text('realizations = 2\nyears = 2\nbasins.bad.record = "bad.csv"')
    words = ["run", str(tmp_path / "s.toml"), "-o", str(tmp_path / "out"), "--scheduler", "unused"]
    environment = {"PREFECT_API_URL": server["PREFECT_API_URL"], QUIET: "CRITICAL"}
    assert isinstance(CliRunner().invoke(app, words, env=environment).exception, StudyError)
    runs = get_client(sync_client=True).read_flow_runs()
    (run,) = [each for each in runs if "1 of 1 basin failed" in str(each.state.message)]
    assert run.state.is_failed()
    assert wait_until(lambda: any("bad.csv" in x["message"] for x in recorded(server, "logs", run)))


def test_bad_input_fails_the_flow_without_a_retry(tmp_path):
    state = fit_flow(str(tmp_path / "gone.csv"), str(tmp_path / "p.json"), return_state=True)
    assert attempts(state) == {"fit_and_save": 1}
    with pytest.raises(overyear.InputError, match=r"gone\.csv"):
        state.result()


@pytest.mark.parametrize("error", [TypeError, MemoryError])
def test_a_bug_or_a_lack_of_memory_fails_the_flow_without_a_retry(tmp_path, error):
    def fail(*progress):
        raise error

    state = fit_flow(str(SAMPLE_PATH), str(tmp_path / "p.json"), progress=fail, return_state=True)
    assert (state.is_failed(), attempts(state)) == (True, {"fit_and_save": 1})


def test_an_output_that_cannot_be_written_is_not_fitted_again(tmp_path):
    (tmp_path / "file").touch()
    output = str(tmp_path / "file/p.json")
    state = fit_flow(str(SAMPLE_PATH), output, {"model": "mpar"}, return_state=True)
    assert (state.is_failed(), attempts(state)) == (True, {"fit_and_save": 1})


def test_the_server_needs_its_secret(server):
    assert httpx.post(f"{server['PREFECT_API_URL']}/flow_runs/filter").status_code == 401
