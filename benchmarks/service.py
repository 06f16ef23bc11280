"""How quickly the service starts and answers. Run it with `python benchmarks/service.py`.

It starts `overyear serve` in a new folder, and talks to it over loopback. The clients share the
machine with the service, and each sends its next request as soon as it has an answer.
"""

from __future__ import annotations

import json
import os
import re
import secrets
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from http.client import HTTPConnection
from pathlib import Path
from statistics import median, quantiles
from typing import Any

import httpx

from overyear.records.sample import SAMPLE_PATH, SAMPLE_UNITS

TOKEN = secrets.token_urlsafe()
HEADERS = {"Authorization": f"Bearer {TOKEN}"}
SMALL = {"realizations": 10, "years": 50}
USUAL = {"realizations": 1000, "years": 100}
LARGE = {"realizations": 250_000, "years": 100}
CLIENTS, LOAD_SECONDS, REPEATS = 20, 15, 200
STATUS_CALLS_AN_INFLOW = 4


def until(condition: Callable[[], Any]) -> None:
    """Wait for a condition."""
    while not condition():
        time.sleep(0.02)


@contextmanager
def serving(home: str) -> Iterator[httpx.Client]:
    """Start the service, say how long that took, and yield a client of it."""
    command = [Path(sys.executable).with_name("overyear"), "serve", "--home", home, "--port", "0"]
    environment = os.environ | {"OVERYEAR_TOKEN": TOKEN}
    started = time.perf_counter()
    with (
        Path(home, "log").open("a") as log,
        subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, stderr=log) as service,
    ):
        try:
            url = re.search(r"http://\S+", service.stdout.readline().decode())[0]
            with httpx.Client(base_url=url, headers=HEADERS, timeout=300) as api:
                api.get("/healthz")
                answers = time.perf_counter() - started
                until(lambda: api.get("/readyz").is_success or time.sleep(0.2))
                ready = time.perf_counter() - started
                print(f"takes requests after {answers:.1f} s, and is ready after {ready:.1f} s")
                yield api
        finally:
            service.terminate()


def post(api: httpx.Client, collection: str, **request: Any) -> dict[str, Any]:
    """Create something."""
    return api.post(f"/v1/{collection}", **request).raise_for_status().json()


def finish(api: httpx.Client, collection: str, job: dict[str, Any]) -> None:
    """Wait for a job to be complete."""
    while job["status"] != "complete":
        assert job["status"] in ("queued", "running"), job["error"]
        time.sleep(0.2)
        job = api.get(f"/v1/{collection}/{job['id']}").json()


def first_shard(api: httpx.Client, body: dict[str, Any]) -> tuple[dict[str, Any], float]:
    """Order an ensemble, and return it with the seconds until a shard of it is on the disk."""
    started = time.perf_counter()
    job = post(api, "ensembles", json=body)
    until(lambda: any(Path(job["store"]).glob("flow/c/*/0/0")))
    return job, time.perf_counter() - started


def timed(connection: HTTPConnection, path: str, body: Any = None) -> float | None:
    """Return the milliseconds to the last byte of an answer, or None for an error."""
    started, headers = time.perf_counter(), HEADERS | {"Content-Type": "application/json"}
    try:
        connection.request("POST" if body else "GET", path, body and json.dumps(body), headers)
        response = connection.getresponse()
        response.read()
    except OSError:
        connection.close()
        return None
    return 1000 * (time.perf_counter() - started) if response.status == 200 else None


def describe(name: str, calls: list[float | None]) -> None:
    """Print how some calls went."""
    times = [call for call in calls if call is not None]
    print(
        f"{name}: median {median(times):.1f} ms, 95th percentile {quantiles(times, n=20)[-1]:.1f} "
        f"ms, {len(calls) - len(times)} errors in {len(calls):,} calls"
    )


def under_load(api: httpx.Client, source: dict[str, str]) -> None:
    """Measure many clients while a large job runs."""
    job, _ = first_shard(api, source | LARGE)
    path, end = f"/v1/ensembles/{job['id']}", time.perf_counter() + LOAD_SECONDS
    statuses: list[float | None] = []
    inflows: list[float | None] = []

    def client(_: int) -> None:
        connection = HTTPConnection(api.base_url.host, api.base_url.port)
        while time.perf_counter() < end:
            statuses.extend([timed(connection, path) for _ in range(STATUS_CALLS_AN_INFLOW)])
            inflows.append(timed(connection, "/v1/inflows", source | SMALL))

    with ThreadPoolExecutor(CLIENTS) as pool:
        list(pool.map(client, range(CLIENTS)))
    job = api.get(path).json()
    assert job["status"] == "running", f"the large job is {job['status']}: {job['error']}"
    print(f"{CLIENTS} clients, beside a job that made {job['progress']['done']:,} realizations")
    describe("  status", statuses)
    describe("  inflows", inflows)
    api.post(f"{path}/cancel")


def main() -> None:
    """Print each figure."""
    print(f"{os.cpu_count()} cores, load average {os.getloadavg()[0]:.1f}")
    with tempfile.TemporaryDirectory(prefix="overyear-bench-") as home:
        print("The first start", end=" ", flush=True)
        with serving(home) as api:
            files = {"file": (SAMPLE_PATH.name, SAMPLE_PATH.read_bytes())}
            record = post(api, "records", files=files, data={"units": SAMPLE_UNITS})
            fit = post(api, "parameter-sets", json={"record_id": record["id"]})
            finish(api, "parameter-sets", fit)
        print("A later start", end=" ", flush=True)
        with serving(home) as api:
            source = {"parameter_set_id": fit["id"]}
            for which in ("first", "second"):
                job, seconds = first_shard(api, source | USUAL)
                print(f"The {which} request has its first shard after {seconds:.1f} s")
                finish(api, "ensembles", job)
            connection = HTTPConnection(api.base_url.host, api.base_url.port)
            calls = [timed(connection, "/v1/inflows", source | SMALL) for _ in range(REPEATS)]
            describe(f"Inflows of {fit['model']}, 10 x 50 years x 4 sites", calls)
            under_load(api, source)


if __name__ == "__main__":
    main()
