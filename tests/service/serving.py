"""The service as its tests meet it: in this process, or started as a user would start it."""

import os
import re
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import contextmanager, suppress
from datetime import timedelta
from pathlib import Path

import httpx
import numpy as np
import psutil
import pytest
import xarray as xr

import overyear
from overyear.errors import OveryearError, as_written
from overyear.records.sample import SAMPLE_PATH
from overyear.warning import gathered_warnings
from overyear_service.catalogue import queue
from overyear_service.catalogue.tables import now
from support import OVERYEAR, wait_until

TOKEN = "a-token-that-only-tests-use"
SAMPLE = SAMPLE_PATH.read_bytes()
ODD_SITES = ["<script>alert(1)</script>", "=1+1", "../x", "'); DROP TABLE jobs;--"]
QUICK_FIT = {"model": "mpar"}


def bearer(token=TOKEN):
    return {"Authorization": f"Bearer {token}"}


def program(name, *folders):
    """Return a system program's path. Without it a test is skipped or, in CI, fails."""
    path = shutil.which(name, path=os.pathsep.join([*map(str, folders), os.environ["PATH"]]))
    if not path:
        stop = pytest.fail if os.environ.get("REQUIRE_PROGRAMS") else pytest.skip
        stop(f"{name} is not installed")
    return path


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


class Api:
    """The few steps that most tests begin with, through any httpx client."""

    def __init__(self, client):
        self.client = client

    def __getattr__(self, name):
        return getattr(self.client, name)

    def json(self, path, **params):
        return self._checked(self.client.get(path, params=params))

    def send(self, path, **body):
        return self._checked(self.client.post(path, json=body))

    def upload(self, content=SAMPLE, **fields):
        fields = {"name": "delaware", "units": "m3/s"} | fields
        files = {"file": ("flows.csv", content)}
        return self._checked(self.client.post("/v1/records", data=fields, files=files))

    def imported(self, parameters):
        files = {"file": ("basin.json", parameters.file)}
        return self._checked(self.client.post("/v1/parameter-sets", files=files))

    def ended(self, collection, job):
        """Wait for a job to end, and return it."""

        def state():
            now = self.json(f"/v1/{collection}/{job['id']}")
            return now["status"] not in ("queued", "running") and now

        return wait_until(slowly(state), 600)

    def completed(self, collection, job):
        job = self.ended(collection, job)
        assert job["status"] == "complete", job["error"]
        return job

    @staticmethod
    def _checked(response):
        assert response.is_success, response.text
        return response.json()


def slowly(condition, seconds=0.15):
    """Return the condition with a pause after each miss, so that polling starves nothing."""
    return lambda: condition() or time.sleep(seconds)


def work_off(service, scheduler):
    """Do each queued job here and now, through the flows' own functions but without Prefect.

    Nothing is tried twice, and new versions of records start their schedules at once.
    """
    from prefect import Task

    from overyear_service.actions.scheduled_runs import fire_for_new_versions
    from overyear_service.jobs import attempt as attempts
    from overyear_service.jobs.work import WORK

    while True:
        fire_for_new_versions(service, until=now() + timedelta(days=1))
        with service.catalogue.writing() as session:
            lease = queue.take(session, "test", 1, 600)
        if lease is None:
            return
        attempt = attempts.Attempt(service, lease, scheduler, lambda _, flow, by: flow.fn(**by))
        with pytest.MonkeyPatch.context() as patch, gathered_warnings():
            patch.setattr(Task, "__call__", lambda task, *given, **by: task.fn(*given, **by))
            patch.setattr(attempts, "RETRY_DELAYS", [])
            try:
                attempt.end("complete", **WORK[lease.job_id[:3]](attempt))
            except OveryearError as error:
                attempt.end("failed", as_written(error))
        with service.catalogue.writing() as session:
            queue.release(session, queue.held(session, lease), crashed=False)


def long_job(api, parameters):
    """Order an ensemble of many small shards.

    Returns it, its right values, and a function that waits until an attempt is part of the way.
    """
    request = {"realizations": 800, "years": 10, "seed": 11}
    expected = overyear.generate(parameters, **request)
    source = api.imported(parameters)["id"]
    job = api.send("/v1/ensembles", parameter_set_id=source, shard_size=1, **request)

    def goes_on(attempts):
        def state():
            now = api.json(f"/v1/ensembles/{job['id']}")
            assert now["status"] in ("queued", "running"), now
            return now["attempts"] == attempts and now["progress"]["done"] > 0 and now

        return wait_until(slowly(state, 0.05), 300)

    return job, expected, goes_on


def over_http(ensemble, token=TOKEN):
    return xr.open_zarr(ensemble["zarr_url"], storage_options={"headers": bearer(token)})


def assert_same_flows(found, expected):
    np.testing.assert_array_equal(np.asarray(found, np.float32), expected.to_numpy(), strict=True)


def as_without_fork(folder):
    """Return the environment in which Python starts its processes as on Windows and macOS."""
    folder.mkdir(exist_ok=True)
    (folder / "sitecustomize.py").write_text(
        "import overyear_flows.processes\noveryear_flows.processes.USES_FORK_SERVER = False\n"
    )
    return {"PYTHONPATH": os.pathsep.join(filter(None, [str(folder), os.getenv("PYTHONPATH")]))}


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


class Served:
    """`overyear serve` in a process of its own. Settings are named without their prefix."""

    def __init__(self, home, *flags, environment=None, **settings):
        self.home, self.flags, self.process = Path(home), flags, None
        self.log = self.home.with_suffix(".log")
        own = {key: value for key, value in os.environ.items() if not key.startswith("OVERYEAR_")}
        named = {f"OVERYEAR_{name.upper()}": str(value) for name, value in settings.items()}
        self.environment = own | named | (environment or {})
        self.token = settings.get("token")

    def start(self):
        with self.log.open("a") as log:
            self.process = subprocess.Popen(
                [OVERYEAR, "serve", "--home", self.home, "--port", "0", *self.flags],
                env=self.environment,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
            )
        self.said = ""
        while "Ctrl-C" not in self.said:
            line = self.process.stdout.readline()
            assert line, self.log.read_text()
            self.said += line
        self.url = re.search(r"http://\S+", self.said)[0]
        if printed := re.search(r"oy_\S+", self.said):
            self.token = printed[0]
        client = httpx.Client(base_url=self.url, headers=bearer(self.token), timeout=120)
        self.api = Api(client)
        return self

    def ready(self):
        wait_until(slowly(lambda: self.api.get("/readyz").is_success), 300)
        return self

    def family(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def running(self, words):
        """Return its processes whose command has these words. One that has ended has none."""
        found = []
        for process in self.family():
            with suppress(psutil.NoSuchProcess):
                found += [process] * (words in " ".join(process.cmdline()))
        return found

    def stop(self):
        """Stop it as a user would, and return the exit code."""
        if self.process.stdout.closed:
            return self.process.returncode
        self.api.close()
        self.process.terminate()
        self.process.communicate(timeout=120)
        return self.process.returncode

    def __enter__(self):
        return self.start()

    def __exit__(self, *error):
        self.stop()


class Postgres:
    """A throwaway cluster on loopback. PostgreSQL will not run as root."""

    def __init__(self, folder):
        self.folder, self.port, self._databases = folder, free_port(), 0
        self.places = sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)
        self._user = "nobody" if os.geteuid() == 0 else None
        if self._user:
            shutil.chown(folder, self._user)

    def run(self, name, *arguments):
        command = [program(name, *self.places), *map(str, arguments)]
        quiet = {"stdout": subprocess.DEVNULL, "stdin": subprocess.DEVNULL}
        subprocess.run(command, check=True, user=self._user, cwd=self.folder, **quiet)

    def control(self, action):
        options = f"-p {self.port} -h 127.0.0.1 -k {self.folder} -F"
        self.run("pg_ctl", action, "-wD", "data", "-l", "log", "-m", "fast", "-o", options)

    def new_database(self):
        self._databases += 1
        name = f"test{self._databases}"
        self.run("createdb", "-h", "127.0.0.1", "-p", self.port, "-U", "overyear", name)
        return f"postgresql://overyear@127.0.0.1:{self.port}/{name}"


@contextmanager
def postgres_cluster():
    with tempfile.TemporaryDirectory(prefix="overyear-postgres-") as folder:
        cluster = Postgres(folder)
        cluster.run("initdb", "-D", "data", "-U", "overyear", "-A", "trust", "-E", "UTF8", "-N")
        cluster.control("start")
        try:
            yield cluster
        finally:
            cluster.control("stop")
