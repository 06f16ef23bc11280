"""A real Prefect server with the deployment's settings, which the tests stop and start."""

import os
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx
import pytest
from prefect.client.orchestration import get_client
from prefect.settings import PREFECT_API_AUTH_STRING, PREFECT_API_URL, temporary_settings

import overyear
from deploy.manifests import ROOT, variables
from overyear_flows.prefect_server import without_prefect_settings
from overyear_service.catalogue.tables import ScheduleRow, now
from overyear_service.jobs import deployments, parent_runs
from overyear_service.jobs.deployments import Deployments, due_times
from service.serving import (
    QUICK_FIT,
    SAMPLE,
    TOKEN,
    Served,
    as_without_fork,
    assert_same_flows,
    free_port,
    slowly,
)
from support import overyear_command, wait_until

AUTH = "overyear:a-password-that-only-tests-use"
OUTAGE_SECONDS = float(os.getenv("TEST_OUTAGE_SECONDS", "0"))


class PrefectServer:
    def __init__(self, home):
        self.home, self.port = home, free_port()
        self.url = f"http://127.0.0.1:{self.port}/api"
        self.client = httpx.Client(base_url=self.url, auth=tuple(AUTH.split(":")), timeout=60)

    def start(self, auth=AUTH):
        settings = variables(ROOT / "deploy/settings/prefect.env") | {
            "DO_NOT_TRACK": "1",
            "PREFECT_HOME": str(self.home),
            "PREFECT_SERVER_API_AUTH_STRING": auth,
            "PREFECT_SERVER_SERVICES_DB_VACUUM_LOOP_SECONDS": "3",
            "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(self.home / "pages"),
        }
        flags = f"server start --host 127.0.0.1 --port {self.port} --analytics-off"
        with (self.home / "log").open("a") as log:
            self.process = subprocess.Popen(
                [Path(sys.executable).with_name("prefect"), *flags.split()],
                env=without_prefect_settings() | settings,
                stdout=log,
                stderr=log,
            )
        wait_until(slowly(self._answers), 300)

    def stop(self):
        self.process.kill()
        self.process.wait()

    def change(self, method, path, **body):
        """Do as its pages do. It answers 503 while its database is locked."""

        def answer():
            given = self.client.request(method, path, json=body)
            return given.status_code != 503 and given

        return wait_until(slowly(answer)).raise_for_status()

    def _answers(self):
        with suppress(httpx.TransportError):
            return self.client.get("/health").is_success
        return False


@pytest.fixture(scope="module")
def prefect(tmp_path_factory):
    server = PrefectServer(tmp_path_factory.mktemp("prefect"))
    try:
        server.start()
        yield server
    finally:
        server.stop()


@pytest.fixture
def synchronise(prefect, service):
    with temporary_settings({PREFECT_API_URL: prefect.url, PREFECT_API_AUTH_STRING: AUTH}):
        client = get_client(sync_client=True)

        def as_the_runner_does():
            parent_runs.heed_cancels(service, client)
            Deployments(service, client).synchronise()
            parent_runs.tell_outcomes(service, client)

        yield as_the_runner_does


def test_a_wrong_password_is_named_at_start(prefect, tmp_path):
    settings = {"OVERYEAR_PREFECT_URL": prefect.url, "OVERYEAR_PREFECT_AUTH": "overyear:wrong"}
    ended = overyear_command("serve", "--home", tmp_path, "--port", 0, env=os.environ | settings)
    assert ended.returncode == 1
    assert "refuses the password. Set OVERYEAR_PREFECT_AUTH" in ended.stderr


def test_jobs_wait_through_an_outage_and_then_finish(prefect, tmp_path, parameters, hook):
    """Processes start by spawn, as on Windows and macOS."""
    outside = {"prefect_url": prefect.url, "prefect_auth": AUTH, "dask_workers": 1, "token": TOKEN}
    request = {"realizations": 4, "years": 3, "seed": 1}
    # Prefect's client would otherwise try for a minute before the job gave up its attempt.
    environment = as_without_fork(tmp_path / "site") | {"PREFECT_CLIENT_MAX_RETRIES": "1"}
    with Served(
        tmp_path / "home", environment=environment, webhook_url=hook.url, **outside
    ) as served:
        api = served.ready().api
        source = api.imported(parameters)["id"]
        prefect.stop()
        stopped = time.monotonic()
        try:  # the runner takes the first before it has seen that Prefect is gone
            jobs = [api.send("/v1/ensembles", parameter_set_id=source, **request)]
            wait_until(slowly(lambda: api.get("/readyz").status_code == 503))
            print(f"Not ready after {time.monotonic() - stopped:.1f} s")
            jobs.append(api.send("/v1/ensembles", parameter_set_id=source, **request))
            wait_until(
                slowly(
                    lambda: (
                        {job["status"] for job in api.json("/v1/ensembles")["items"]} == {"queued"}
                    )
                )
            )
            time.sleep(max(stopped + OUTAGE_SECONDS - time.monotonic(), 0))
            assert [job["attempts"] for job in api.json("/v1/ensembles")["items"]] in (
                [0, 0],
                [0, 1],
            )
            api.upload()
            study = api.send(
                "/v1/studies?run=true", basins={"a": {"record": "delaware"}}, **request
            )
            run = api.send(f"/v1/study-runs/{study['last_run']['id']}/cancel")
            assert wait_until(slowly(lambda: hook.heard))[0]["id"] == run["id"]
        finally:
            prefect.start()
        print(f"Prefect was down for {time.monotonic() - stopped:.0f} s")
        for job in jobs:
            store = api.completed("ensembles", job)["store"]
            assert_same_flows(
                overyear.open_ensemble(store).flow, overyear.generate(parameters, **request)
            )
        assert not served.running("forkserver")
    assert hook.url not in served.log.read_text()
    with closing(sqlite3.connect(served.home / "catalogue.db")) as catalogue:
        assert catalogue.execute("SELECT max(crashes) FROM jobs").fetchone() == (0,)


def test_old_flow_runs_are_deleted(prefect):
    flow = prefect.client.post("/flows/", json={"name": "old"}).json()["id"]
    paths = []
    for days in (91, 89):
        run = prefect.client.post("/flow_runs/", json={"flow_id": flow}).json()
        paths.append(f"/flow_runs/{run['id']}")
        for kind in ("RUNNING", "COMPLETED"):
            state = {"type": kind}
            prefect.client.post(f"{paths[-1]}/set_state", json={"state": state, "force": True})
        with closing(sqlite3.connect(prefect.home / "prefect.db", timeout=60)) as file, file:
            ended = f"{now() - timedelta(days=days):%Y-%m-%d %H:%M:%S.%f}"
            file.execute("UPDATE flow_run SET end_time = ? WHERE id = ?", (ended, run["id"]))
    wait_until(slowly(lambda: prefect.client.get(paths[0]).status_code == 404), 60)
    assert prefect.client.get(paths[1]).is_success


def add_schedule(api, service, cron, days_ago):
    body = {
        "record_name": "delaware",
        "cron": cron,
        "realizations": 1,
        "years": 1,
        "fit": QUICK_FIT,
    }
    path = f"/v1/schedules/{api.send('/v1/schedules', **body)['id']}"
    with service.catalogue.writing() as session:
        session.get(ScheduleRow, path.rpartition("/")[2]).created_at -= timedelta(days=days_ago)
    return path


def test_a_time_that_prefect_made_no_run_for_is_made_up_once(api, service, synchronise):
    """As after a long stop, the loss of Prefect's database, or a cron that it reads otherwise."""
    api.upload()
    missed = [add_schedule(api, service, cron, 800) for cron in ("0 6 1 10 *", "0 6 30 2 mon")]
    paused = add_schedule(api, service, "0 6 1 10 *", 800)
    api.send(f"{paused}/pause")
    api.send(f"{paused}/resume")
    for _ in range(2):  # the first deploys them
        synchronise()
    for path in missed:
        api.send(f"/v1/ensembles/{api.json(path)['last_run']['ensemble_id']}/cancel")
    synchronise()
    assert len(api.json("/v1/ensembles")["items"]) == len(missed)


def deployment_of(prefect, path):
    return prefect.client.get(f"/deployments/name/overyear-regenerate/{path.split('/')[-1]}").json()


def runs_of(prefect, deployment):
    """Return a deployment's flow runs, soonest first."""
    wanted = {
        "deployments": {"id": {"any_": [deployment["id"]]}},
        "sort": "EXPECTED_START_TIME_ASC",
    }
    return prefect.client.post("/flow_runs/filter", json=wanted).json()


def test_prefects_own_scheduler_makes_a_run_whose_state_is_the_outcome(
    api, service, work, synchronise, prefect, monkeypatch
):
    """Only the runner's clock is put forward, to each time that Prefect has made a run for."""
    api.upload(b"\n".join(SAMPLE.splitlines()[:400]))
    path = add_schedule(api, service, "0 6 * * *", 0)
    synchronise()
    deployment = deployment_of(prefect, path)
    runs = wait_until(slowly(lambda: (made := runs_of(prefect, deployment))[2:] and made), 120)
    assert all(run["auto_scheduled"] for run in runs)

    def state(run):
        synchronise()
        return prefect.client.get(f"/flow_runs/{run['id']}").json()["state"]

    def comes_round(run):
        time = datetime.fromisoformat(run["expected_start_time"]) + timedelta(seconds=1)
        monkeypatch.setattr(deployments, "now", lambda: time)
        return state(run)["name"]

    assert comes_round(runs[0]) == "Running"
    assert comes_round(runs[1]) == "Skipped"
    work()
    assert state(runs[0])["name"] == "Completed"
    api.upload(b"\n".join(SAMPLE.splitlines()[:30]))
    assert comes_round(runs[2]) == "Running"
    work()
    failed, last = state(runs[2]), api.json(path)["last_run"]
    assert (failed["name"], failed["message"]) == ("Failed", last["error"])
    api.send(f"/v1/ensembles/{last['ensemble_id']}/resume")
    assert state(runs[2])["name"] == "Running"
    api.send(f"/v1/ensembles/{last['ensemble_id']}/cancel")
    assert api.delete(f"/v1/ensembles/{last['ensemble_id']}").status_code == 204
    assert state(runs[2])["name"] == "Cancelled"


def test_a_pause_a_run_and_a_cancel_in_prefect_reach_the_catalogue(
    api, service, synchronise, prefect
):
    api.upload()
    path = add_schedule(api, service, "0 6 1 10 *", 0)
    synchronise()
    there = f"/deployments/{deployment_of(prefect, path)['id']}"

    def paused_here_and_there():
        synchronise()
        synchronise()
        return api.json(path)["paused"], deployment_of(prefect, path)["paused"]

    prefect.change("POST", f"{there}/pause_deployment")
    api.patch(path, json={"cron": "0 7 1 10 *"})  # an edit meanwhile does not undo it
    assert paused_here_and_there() == (True, True)
    prefect.change("POST", f"{there}/resume_deployment")
    assert paused_here_and_there() == (False, False)
    (cron,) = deployment_of(prefect, path)["schedules"]
    assert (cron["schedule"]["cron"], cron["active"]) == ("0 7 1 10 *", True)
    prefect.change("PATCH", f"{there}/schedules/{cron['id']}", active=False)
    assert paused_here_and_there() == (True, True)
    api.send(f"{path}/resume")
    assert paused_here_and_there() == (False, False)

    run = "/flow_runs/" + prefect.change("POST", f"{there}/create_flow_run").json()["id"]
    synchronise()
    synchronise()
    assert [job["status"] for job in api.json("/v1/ensembles")["items"]] == ["queued"]
    prefect.change("POST", f"{run}/set_state", state={"type": "CANCELLING"})
    synchronise()
    assert api.json(path)["last_run"]["status"] == "cancelled"
    assert prefect.client.get(run).json()["state_name"] == "Cancelled"


def test_prefects_pages_are_served_and_all_that_they_show_needs_the_password(prefect):
    root = prefect.url.removesuffix("/api")
    settings = httpx.get(f"{root}/ui-settings").json()
    assert (settings["api_url"], settings["auth"]) == ("/api", "BASIC")
    assert httpx.get(f"{root}/runs", headers={"Accept": "text/html"}).is_success
    assert httpx.post(f"{prefect.url}/flow_runs/filter").status_code == 401


@pytest.mark.parametrize(
    ("cron", "since", "expected"),
    [
        ("30 2 * * *", "2027-03-14T00:00", ["2027-03-14T07:00"]),  # 02:30 never comes: at 03:00
        ("30 1 * * *", "2027-11-07T00:00", ["2027-11-07T05:30"]),  # 01:30 comes twice: the first
        ("30 1 * * *", "2027-11-07T06:10", []),  # nor again, from within the repeated hour
        ("0 6 1,* * mon", "2027-06-02T00:00", ["2027-06-02T10:00"]),  # a Wednesday: day or weekday
    ],
)
def test_a_schedule_is_due_as_cron_has_it_and_once_when_the_clocks_change(cron, since, expected):
    since = datetime.fromisoformat(since).replace(tzinfo=UTC)
    schedule = ScheduleRow(cron=cron, timezone="America/New_York", fired_at=since)
    due = due_times(schedule, since + timedelta(hours=20))
    assert [f"{time:%Y-%m-%dT%H:%M}" for time in due] == expected
