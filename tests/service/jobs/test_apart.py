"""Each part in a process of its own, with no folder between them."""

import subprocess
import sys
from contextlib import ExitStack, contextmanager

import httpx
import pytest

import overyear
from overyear_flows.prefect_server import prefect_server
from service.serving import (
    QUICK_FIT,
    TOKEN,
    Served,
    assert_same_flows,
    free_port,
    over_http,
    slowly,
)
from support import wait_until

BUCKET = "flows"


@contextmanager
def running(folder, environment, module, *arguments):
    folder.mkdir()
    with (folder / "log").open("w") as log:
        command = [sys.executable, "-m", module, *map(str, arguments)]
        process = subprocess.Popen(command, cwd=folder, env=environment, stdout=log, stderr=log)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def makes_bucket(endpoint):
    try:
        return httpx.put(f"{endpoint}/{BUCKET}").is_success
    except httpx.TransportError:
        return False


@pytest.fixture
def instances(tmp_path, postgres):
    """Two API instances and a runner, on PostgreSQL, S3, and outside Prefect and Dask servers."""
    s3_port, dask_port = free_port(), free_port()
    s3 = {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{s3_port}",
        "FSSPEC_S3_ENDPOINT_URL": f"http://127.0.0.1:{s3_port}",
        "AWS_ACCESS_KEY_ID": "testing",
        "AWS_SECRET_ACCESS_KEY": "testing",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
    }
    shared = {
        "environment": s3,
        "token": TOKEN,
        "database_url": postgres.new_database(),
        "storage_url": f"s3://{BUCKET}/overyear",
    }
    first, second = (Served(tmp_path / name, "--role", "api", **shared) for name in ("a", "b"))
    scheduler, loopback = f"tcp://127.0.0.1:{dask_port}", ("--host", "127.0.0.1")
    quiet = (*loopback, "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    with ExitStack() as stack:
        prefect = stack.enter_context(prefect_server(tmp_path / "prefect", wait=False))
        for name, *command in [
            ("s3", "moto.server", *loopback, "--port", s3_port),
            ("scheduler", "distributed.cli.dask_scheduler", *quiet, "--port", dask_port),
            ("worker", "distributed.cli.dask_worker", scheduler, *quiet, "--no-nanny"),
        ]:
            stack.enter_context(running(tmp_path / name, first.environment, *command))
        wait_until(slowly(lambda: makes_bucket(s3["AWS_ENDPOINT_URL"])))
        runner = Served(
            tmp_path / "runner",
            "--role",
            "runner",
            dask_scheduler=scheduler,
            prefect_url=prefect["PREFECT_API_URL"],
            prefect_auth=prefect["PREFECT_API_AUTH_STRING"],
            **shared,
        )
        yield [stack.enter_context(each) for each in (runner, first, second)]


def test_instances_share_everything_and_outlive_a_restart_of_postgresql(
    instances, postgres, sample
):
    runner, first, second = (each.ready().api for each in instances)
    assert runner.get("/v1/records").status_code == 404
    fit = second.send("/v1/parameter-sets", record_id=first.upload()["id"], **QUICK_FIT)
    first.completed("parameter-sets", fit)
    request = {"realizations": 60, "years": 10, "seed": 4}
    job = first.send("/v1/ensembles", parameter_set_id=fit["id"], shard_size=2, **request)
    path = f"/v1/ensembles/{job['id']}"
    wait_until(slowly(lambda: second.json(path)["status"] != "queued", 0.05))

    postgres.control("stop")
    try:
        assert [first.get(url).status_code for url in (path, "/readyz", "/healthz")] == [
            503,
            503,
            200,
        ]
    finally:
        postgres.control("start")

    expected = overyear.generate(overyear.fit(sample, **QUICK_FIT), **request)
    job = second.completed("ensembles", job)
    assert job["store"].startswith(f"s3://{BUCKET}/")
    assert_same_flows(over_http(job).flow, expected)
    export = first.send(f"{path}/exports", format="csv", realizations="0:2")
    exported = second.get(second.completed("analyses", export)["files"]["flows.csv"])
    assert exported.content == first.get(f"{path}/flows?realizations=0:2").content
    assert second.delete(path).status_code == 204
    for each in instances:
        assert not {"storage", "catalogue.db"} & {entry.name for entry in each.home.iterdir()}
