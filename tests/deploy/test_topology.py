"""The deployment at work, and through faults.

A job is held in its middle, with each worker part of the way through an upload, until its fault
has struck. So no test depends on how fast the machine is.
"""

import shutil
import signal
import socket
import ssl
import sys
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import psutil
import pytest

import overyear
from deploy.manifests import ROOT
from deploy.topology import Topology
from overyear.records.sample import SAMPLE_UNITS
from overyear.version import __version__
from service.serving import (
    QUICK_FIT,
    SAMPLE,
    Served,
    assert_same_flows,
    bearer,
    is_alive,
    over_http,
    postgres_cluster,
    program,
    slowly,
)
from support import wait_until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it needs many loopback addresses")

REQUEST = {"realizations": 48, "years": 50, "seed": 8}
SHARDS, SHARDS_BEFORE_FAULT = 16, 5


@pytest.fixture(scope="module")
def _topology(compose):
    # pytest's own folders have names too long for the sockets of a fork server.
    with postgres_cluster() as postgres, tempfile.TemporaryDirectory() as folder:
        topology = Topology(compose, Path(folder), postgres)
        try:
            topology.start()
            yield topology
        finally:
            topology.stop()


@pytest.fixture
def topology(_topology):
    yield _topology
    print(_topology.logs())  # pytest shows it after a failure
    _topology.mend()
    api = _topology.apis[0]
    for job in api.json("/v1/ensembles")["items"]:  # so that one failure causes no other
        api.ended("ensembles", job)


@pytest.fixture
def embedded(tmp_path):
    """The API of a service with no settings."""
    with Served(tmp_path / "home") as served:
        yield served.api


@pytest.fixture(scope="module")
def fit(_topology):
    first, second = _topology.apis
    return fitted(first, second)


@pytest.fixture(scope="module")
def expected(sample):
    return overyear.generate(overyear.fit(sample), **REQUEST)


def fitted(first, second):
    record = first.upload(units=SAMPLE_UNITS)
    job = second.send("/v1/parameter-sets", record_id=record["id"])
    return first.completed("parameter-sets", job)


def order(api, fit):
    size = REQUEST["realizations"] // SHARDS
    return api.send("/v1/ensembles", parameter_set_id=fit["id"], shard_size=size, **REQUEST)


def state(topology, job):
    return topology.apis[1].json(f"/v1/ensembles/{job['id']}")


def uploads(topology, job):
    return [shard for ensemble, shard in topology.relay.uploads if ensemble == job["id"]]


def held_job(topology, fit):
    """Return a running job that has some of its shards, and can write no more until let through."""
    topology.relay.let_through(SHARDS_BEFORE_FAULT)
    job = order(topology.apis[0], fit)
    done = SHARDS_BEFORE_FAULT * REQUEST["realizations"] // SHARDS
    wait_until(slowly(lambda: state(topology, job)["progress"]["done"] == done))
    wait_until(lambda: topology.relay.held == len(topology.running["worker"]))
    assert state(topology, job)["status"] == "running"
    return job


def assert_ends_identical(topology, job, expected):
    """Let a job go on. It must end right, and not make again the shards that it had."""
    had = uploads(topology, job)[:SHARDS_BEFORE_FAULT]
    topology.relay.let_through(None)
    job = topology.apis[1].completed("ensembles", job)
    assert_same_flows(over_http(job, topology.token).flow, expected)
    assert set(uploads(topology, job)) == set(range(SHARDS))
    assert all(uploads(topology, job).count(shard) == 1 for shard in had)
    return job


@contextmanager
def frozen(processes):
    for process in processes:
        process.suspend()
    try:
        yield
    finally:
        for process in filter(is_alive, processes):
            process.resume()


def test_its_ensemble_is_the_embedded_services_and_the_librarys(embedded, topology, fit, expected):
    job, source = order(topology.apis[0], fit), fitted(embedded, embedded)
    alone = embedded.completed("ensembles", order(embedded, source))
    job = assert_ends_identical(topology, job, expected)

    assert job["store"].startswith("s3://")
    assert job["provenance"]["parameter_digest"] == alone["provenance"]["parameter_digest"]
    for name in ["zarr.json", *(f"flow/c/{shard}/0/0" for shard in range(SHARDS))]:
        ours = topology.apis[1].get(f"{job['zarr_url']}/{name}").raise_for_status()
        assert ours.content == embedded.get(f"{alone['zarr_url']}/{name}").content


def test_a_backup_made_in_mid_job_restores_all_and_the_job_goes_on(topology, fit, expected):
    program("rclone")
    api = topology.apis[0]
    whole = api.completed("ensembles", order(api, fit))
    reader = api.send("/v1/tokens", name="reader", role="read")["token"]
    job = held_job(topology, fit)
    topology.run("backup-catalogue")
    topology.run("backup-storage")

    for name in ("api", "runner", "worker"):
        for part in topology.running[name]:
            part.stop()
    topology.lose_all_data()
    wait_until(lambda: not topology.relay.held)
    topology.relay.let_through(None)
    by_workers = len(topology.relay.uploads)
    topology.run("restore-catalogue")
    topology.run("restore-storage")
    del topology.relay.uploads[by_workers:]
    topology.mend()

    assert_same_flows(over_http(whole, reader).flow, expected)
    assert assert_ends_identical(topology, job, expected)["attempts"] == 2


def test_what_one_api_instance_makes_the_other_can_read_and_delete(topology, fit):
    first, second = topology.apis
    path = f"/v1/ensembles/{first.completed('ensembles', order(first, fit))['id']}"
    export = second.completed("analyses", first.send(f"{path}/exports", format="csv"))
    assert second.get(export["files"]["flows.csv"]).content == first.get(f"{path}/flows").content
    assert second.delete(path).status_code == 204
    assert first.get(path).status_code == 404


def test_a_runner_serves_no_api(topology):
    url = f"http://{topology.running['runner'][0].host}:8000/v1/records"
    assert httpx.get(url, headers=bearer(topology.token), trust_env=False).status_code == 404


def test_the_parts_share_no_folder_and_listen_only_where_they_are_told(topology, fit):
    for part in (part for parts in topology.running.values() for part in parts):
        listening, opened = set(), set()
        for process in part.family():
            with suppress(psutil.NoSuchProcess):
                sockets = process.net_connections()
                listening |= {each.laddr.ip for each in sockets if each.status == "LISTEN"}
                opened |= {Path(file.path) for file in process.open_files() if file.mode != "r"}
        assert listening == {part.host}
        assert all(path.is_relative_to(part.folder) for path in opened)
    kept = {path.name for path in topology.folder.glob("*/home/overyear/.overyear/*")}
    assert "service.lock" in kept
    assert not kept & {"storage", "catalogue.db"}


def test_prefect_and_dask_admit_no_one_without_their_secrets(topology):
    prefect, scheduler, worker = (
        topology.running[name][0].host for name in ("prefect", "scheduler", "worker")
    )
    with httpx.Client(trust_env=False, timeout=120) as client:
        assert client.post(f"http://{prefect}:4200/api/flow_runs/filter").status_code == 401
        assert client.get(f"http://{scheduler}:8787/json/identity.json").status_code == 404
    keyless = ssl.create_default_context(cafile=topology.compose.folder / "secrets/dask.crt")
    keyless.check_hostname, keyless.maximum_version = False, ssl.TLSVersion.TLSv1_2
    keyless.verify_flags &= ~ssl.VERIFY_X509_STRICT
    for address in ((scheduler, 8786), (worker, 8788)):
        with socket.create_connection(address) as plain, pytest.raises(OSError) as refusal:  # noqa: PT011
            keyless.wrap_socket(plain)
        assert refusal.type is not ssl.SSLCertVerificationError


def test_a_killed_workers_shards_go_to_the_other(topology, fit, expected):
    job = held_job(topology, fit)
    assert topology.running["worker"][0].stop() == -signal.SIGKILL
    assert assert_ends_identical(topology, job, expected)["attempts"] == 1


def test_a_job_outlives_a_restart_of_the_scheduler(topology, fit, expected):
    job = held_job(topology, fit)
    (scheduler,) = topology.running["scheduler"]
    assert scheduler.stop() == -signal.SIGKILL
    scheduler.start()
    assert_ends_identical(topology, job, expected)


def test_a_job_outlives_storage_that_is_out_of_reach(topology, fit, expected):
    job = held_job(topology, fit)
    workers, api = topology.running["worker"], topology.apis[0]

    def failed_tasks():
        return sum(each.log.read_text().count("Compute Failed") for each in workers)

    before = failed_tasks()
    topology.relay.cut()
    wait_until(slowly(lambda: failed_tasks() > before))
    wait_until(slowly(lambda: not api.get("/readyz").json()["storage"]))
    assert api.post("/v1/records", files={"file": ("flows.csv", SAMPLE)}).status_code == 503
    assert len(uploads(topology, job)) == SHARDS_BEFORE_FAULT

    topology.relay.open()
    topology.relay.let_through(None)
    if api.ended("ensembles", job)["status"] == "failed":  # on a very slow machine
        api.send(f"/v1/ensembles/{job['id']}/resume")
    assert_ends_identical(topology, job, expected)


def test_shards_are_written_while_postgresql_restarts(topology, fit, expected):
    job = held_job(topology, fit)
    topology.postgres.control("stop")
    try:
        for api in topology.apis:
            paths = f"/v1/ensembles/{job['id']}", "/readyz", "/healthz"
            assert [api.get(path).status_code for path in paths] == [503, 503, 200]
        topology.relay.let_through(None)
        wait_until(lambda: len(set(uploads(topology, job))) == SHARDS)
    finally:
        topology.postgres.control("start")
    assert_ends_identical(topology, job, expected)


def test_two_runners_at_work_on_one_job_make_one_ensemble(topology, fit, expected):
    """The first runner stalls, but its flow run goes on. The second takes the lapsed lease."""
    job = held_job(topology, fit)
    (first,), second = topology.running["runner"], topology.part("runner").start()
    holder = first.family()[1]
    assert "overyear_service.jobs" in holder.cmdline()
    flow_run = max(holder.children(recursive=True), key=psutil.Process.create_time)

    with frozen([holder]):
        wait_until(slowly(lambda: state(topology, job)["attempts"] == 2), 600)
        wait_until(slowly(lambda: state(topology, job)["progress"]["stage"]))
        assert job["id"] in second.log.read_text()
        assert is_alive(flow_run)
        ended = assert_ends_identical(topology, job, expected)
    wait_until(lambda: not is_alive(flow_run))
    assert state(topology, job) == ended
    assert second.stop(signal.SIGTERM) == 0


def test_a_study_in_a_bucket_outlives_a_kill_of_its_flow_run(topology, fit, sample):
    api, size = topology.apis[0], {"realizations": 6, "years": 5}
    scenarios = {"baseline": {}, "stress": {"change_factors": [0.7, 0.8, 0.9]}}
    basins = {"delaware": {"record": "delaware", **QUICK_FIT}}
    before = len(topology.relay.uploads)
    topology.relay.let_through(2)
    study = api.send(
        "/v1/studies?run=true", name="plan", basins=basins, scenarios=scenarios, **size
    )
    wait_until(lambda: topology.relay.held == len(topology.running["worker"]))
    holder = topology.running["runner"][0].family()[1]
    max(holder.children(recursive=True), key=psutil.Process.create_time).kill()
    wait_until(
        slowly(lambda: api.json(f"/v1/study-runs/{study['last_run']['id']}")["attempts"] == 2)
    )
    topology.relay.let_through(None)

    run = api.completed("study-runs", study["last_run"])
    dry = api.json(f"/v1/studies/{study['id']}/latest/delaware/stress-0.8")
    expected = overyear.generate(
        overyear.fit(sample, **QUICK_FIT), **size, seed=int(dry["seed"]), change_factors=0.8
    )
    assert dry["store"].startswith("s3://")
    assert_same_flows(over_http(dry, topology.token).flow, expected)
    assert "stress-0.9" in api.get(run["files"]["results.csv"]).text
    uploaded = topology.relay.uploads[before:]
    assert [uploaded.count(each) for each in uploaded[:2]] == [1, 1]


def test_a_worker_of_another_version_is_refused_and_resume_completes(topology, fit, expected):
    job, other = held_job(topology, fit), topology.part("worker")
    engine = shutil.copytree(ROOT / "engine", other.folder / "engine")
    version = engine / "overyear/version.py"
    version.write_text(version.read_text().replace(__version__, "99.0"))
    other.environment["PYTHONPATH"] = str(engine)
    for worker in topology.running["worker"]:
        worker.stop()
    other.start()
    wait_until(lambda: not topology.relay.held)
    topology.relay.let_through(None)

    failed = topology.apis[0].ended("ensembles", job)
    assert failed["status"] == "failed"
    assert all(words in failed["error"] for words in ("99.0", __version__, "same version"))
    assert len(uploads(topology, job)) == SHARDS_BEFORE_FAULT

    topology.mend()
    topology.apis[0].send(f"/v1/ensembles/{job['id']}/resume")
    assert_ends_identical(topology, job, expected)
