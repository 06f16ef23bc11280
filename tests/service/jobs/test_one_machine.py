"""`overyear serve` with no configuration: its own Prefect server, runner and Dask cluster."""

import json
import os
import re
import socket
import sqlite3
import ssl
import subprocess
import sys
from contextlib import closing, suppress
from pathlib import Path

import httpx
import pandas as pd
import psutil
import xarray as xr

import overyear
from overyear.records.sample import SAMPLE_PATH
from service.serving import (
    QUICK_FIT,
    assert_same_flows,
    is_alive,
    long_job,
    over_http,
    program,
    slowly,
)
from support import overyear_command, wait_until

WALK_THROUGH = Path(__file__).parents[3] / "docs/reference/api.md"


def flow_run(served):
    """Return the process of the job that started last."""
    return max(filter(is_alive, served.family()), key=psutil.Process.create_time)


def prefect_of(served):
    """Return a client of the service's own Prefect server, from the files in its home."""
    port, password = ((served.home / "prefect" / name).read_text() for name in ("port", "password"))
    auth = tuple(password.strip().split(":"))
    return httpx.Client(base_url=f"http://127.0.0.1:{int(port)}/api", auth=auth, timeout=60)


def parent_of(prefect, job):
    """Return the flow run of which a job's own is a subflow."""
    step = prefect.get(f"/flow_runs/{job['flow_run_id']}").json()["parent_task_run_id"]
    return {"flow_run_id": prefect.get(f"/task_runs/{step}").json()["flow_run_id"]}


def wait_for_flow_run(served, job, state):
    with prefect_of(served) as prefect:
        path = f"/flow_runs/{job['flow_run_id']}"
        wait_until(slowly(lambda: prefect.get(path).json()["state_type"] == state))


def test_the_walk_through_in_the_docs_gives_the_librarys_values(served, sample, tmp_path):
    text = WALK_THROUGH.read_text().partition("## Walk-through")[2].partition("\n## ")[0]
    _, *steps = re.findall(r"```sh\n(.*?)```", text, re.DOTALL)  # the first sets URL and TOKEN
    (python,) = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    (tmp_path / "read.py").write_text(python + "flow.to_netcdf('read.nc', engine='h5netcdf')")
    (tmp_path / "engine/overyear/records").mkdir(parents=True)
    (tmp_path / "engine/overyear/records/delaware.csv").write_bytes(SAMPLE_PATH.read_bytes())
    folders = [Path(sys.executable).parent, Path(program("curl")).parent, os.environ["PATH"]]
    environment = {"URL": served.url, "TOKEN": served.token, "PATH": ":".join(map(str, folders))}
    script = "\n".join([*steps, "python read.py"])
    subprocess.run(
        ["bash", "-euo", "pipefail", "-c", script],
        cwd=tmp_path,
        env=os.environ | environment,
        check=True,
        timeout=600,
    )
    expected = overyear.generate(overyear.fit(sample), 200, 50, seed=1)
    assert_same_flows(xr.load_dataarray(tmp_path / "read.nc", engine="h5netcdf"), expected)
    table = pd.read_csv(tmp_path / "ten.csv")[list(sample.sites)]
    assert_same_flows(table.to_numpy().reshape(10, 600, 4), expected[:10])
    assert_same_flows(json.loads((tmp_path / "few.json").read_text())["flow"], expected[:3])
    for collection in ("parameter-sets", "ensembles"):
        job = served.api.json(f"/v1/{collection}", name="delaware")["items"][0]
        wait_for_flow_run(served, job, "COMPLETED")
    assert httpx.get(job["flow_run_url"], headers={"Accept": "text/html"}).is_success
    assert job["flow_run_url"].endswith(f"/v2/runs/flow-run/{job['flow_run_id']}")

    run = served.api.json("/v1/study-runs")["items"][0]
    assert set(pd.read_csv(tmp_path / "results.csv").scenario) == {"baseline", "dry"}
    assert json.loads((tmp_path / "dry.json").read_text())["study_run_id"] == run["id"]
    with prefect_of(served) as prefect:
        wait_for_flow_run(served, parent_of(prefect, run), "COMPLETED")
    served.api.delete(f"/v1/schedules/{run['schedule_id']}")  # or others' uploads would run it


def test_every_port_is_on_loopback_and_needs_a_secret(served):
    processes = [psutil.Process(served.process.pid), *filter(is_alive, served.family())]
    ports = {c.laddr for each in processes for c in each.net_connections() if c.status == "LISTEN"}
    assert {address.ip for address in ports} == {"127.0.0.1"}
    kinds = []
    for address in ports:
        try:
            paths = ("/v1/records", "/api/flows/count", "/metrics", "/json/identity.json")
            url, headers = f"http://127.0.0.1:{address.port}", {"Accept": "application/json"}
            answers = [httpx.get(url + path, headers=headers) for path in paths]
            assert {answer.status_code for answer in answers} <= {401, 404}
            kinds.append("http")
        except httpx.TransportError:  # Dask's TLS, which must want a certificate of its clients
            keyless = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
            keyless.check_hostname, keyless.verify_mode = False, ssl.CERT_NONE
            with (
                suppress(ssl.SSLError, ConnectionError),
                keyless.wrap_socket(socket.create_connection(address, 60)) as stream,
            ):
                assert stream.recv(1) == b""  # one that is let in gets Dask's greeting
            kinds.append("tls")
    assert kinds.count("http") >= 2
    assert kinds.count("tls") >= 2
    assert (served.home / "prefect/password").stat().st_mode & 0o077 == 0


def test_a_second_service_in_the_same_home_is_refused(served):
    second = overyear_command("serve", "--home", served.home, "--port", 0)
    assert (second.returncode, "Another service is running" in second.stderr) == (1, True)


def test_a_cancelled_export_leaves_no_temporary_folder(served, parameters):
    api, scratch = served.api, served.home / "scratch"
    source = api.imported(parameters)["id"]
    job = api.send("/v1/ensembles", parameter_set_id=source, realizations=300, years=100)
    export = api.send(
        f"/v1/ensembles/{api.completed('ensembles', job)['id']}/exports", format="csv"
    )
    wait_until(lambda: list(scratch.glob(f"{export['id']}*/*")))
    flow_run(served).suspend()
    assert api.send(f"/v1/analyses/{export['id']}/cancel")["status"] == "cancelled"
    wait_until(slowly(lambda: not list(scratch.iterdir())), 60)


def test_a_job_outlives_a_cancel_and_every_kill_and_so_does_a_schedule(served, parameters):
    """Its flow run, a worker and the whole service are killed, and a time passes meanwhile."""
    api, body = served.api, {"realizations": 4, "years": 3, "seed": 2, "fit": QUICK_FIT}
    record = api.upload(name="scheduled")
    schedule = api.send("/v1/schedules", record_name="scheduled", cron="0 6 1 1 *", **body)
    job, expected, goes_on = long_job(api, parameters)
    path, shards = f"/v1/ensembles/{job['id']}", Path(job["store"], "flow/c")

    running = goes_on(attempts=1)
    written = {file: file.stat().st_mtime_ns for file in shards.glob("*/0/0")}
    api.send(f"{path}/cancel")
    wait_for_flow_run(served, running, "CANCELLED")
    assert api.get(f"{job['zarr_url']}/zarr.json").status_code == 409
    api.send(f"{path}/resume")

    running = goes_on(attempts=2)
    flow_run(served).kill()
    wait_for_flow_run(served, running, "CRASHED")

    goes_on(attempts=3)
    min(served.running("spawn_main"), key=psutil.Process.create_time).kill()
    done = api.json(path)["progress"]["done"]
    wait_until(slowly(lambda: api.json(path)["progress"]["done"] > done + 20))
    assert (api.json(path)["status"], api.json(path)["attempts"]) == ("running", 3)

    family, token = served.family(), served.token
    served.process.kill()
    served.stop()
    with closing(sqlite3.connect(served.home / "catalogue.db", timeout=60)) as file, file:
        last = ("2020-06-01 00:00:00.000000", schedule["id"])
        file.execute("UPDATE schedules SET fired_at = ? WHERE id = ?", last)
    api = served.start().ready().api
    assert (served.token, "token" in served.said) == (token, False)

    job = api.completed("ensembles", job)
    assert job["attempts"] == 4
    assert_same_flows(overyear.open_ensemble(job["store"]).flow, expected)
    assert_same_flows(over_http(api.json(path), served.token).flow[-3:], expected[-3:])
    assert written
    assert written == {file: file.stat().st_mtime_ns for file in written}
    assert not any(map(is_alive, family))
    assert job["flow_run_url"].rpartition("/")[0] == running["flow_run_url"].rpartition("/")[0]

    path = f"/v1/schedules/{schedule['id']}"
    wait_until(slowly(lambda: api.json(path)["latest"], 0.5), 300)
    (latest,) = api.json("/v1/ensembles", schedule_id=schedule["id"])["items"]
    fit = api.json(f"/v1/parameter-sets/{latest['parameter_set_id']}")
    assert fit["record_id"] == record["id"]
    with prefect_of(served) as prefect:
        assert parent_of(prefect, fit) == parent_of(prefect, latest)
        wait_for_flow_run(served, parent_of(prefect, latest), "COMPLETED")
        api.delete(path)
        deployment = f"/deployments/name/overyear-regenerate/{schedule['id']}"
        wait_until(slowly(lambda: prefect.get(deployment).status_code == 404))


def test_stopping_leaves_no_process_and_a_log_of_json_with_no_secret(served, parameters):
    job, _, goes_on = long_job(served.api, parameters)
    goes_on(attempts=1)
    family = served.family()
    assert len(family) >= 5
    assert served.stop() == 0
    assert not any(map(is_alive, family))
    lines = [json.loads(line) for line in served.log.read_text().splitlines()]
    assert {"request", "job started", "job ended"} <= {line["event"] for line in lines}
    assert [line["job"] for line in lines if line["event"] == "job was interrupted"][-1] == job[
        "id"
    ]
    assert served.token not in served.log.read_text()
