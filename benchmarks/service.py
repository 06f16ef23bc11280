"""How quickly the service starts and answers, alone or beside other installations of Overyear.

    python benchmarks/service.py [--beside CHECKOUT_OR_PYTHON]... [--only inflows|jobs]

It starts `overyear serve` in new folders, and talks to it over loopback. The clients share the
machine with the service, and each sends its next request as soon as it has an answer. Every request
for inflows has a seed of its own. Each installation fits the record with its own default model.
"""

from __future__ import annotations

import argparse
import os
import re
import secrets
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import count, islice, repeat
from pathlib import Path
from typing import Any

import httpx
import psutil
from clients import Call, Timings, drive

from overyear.records.sample import SAMPLE_PATH, SAMPLE_UNITS

TOKEN = secrets.token_urlsafe()
SMALL = {"realizations": 10, "years": 50}
LARGEST = {"realizations": 400, "years": 50}
FORECAST = {"realizations": 10, "years": 2}
USUAL_JOB = {"realizations": 1000, "years": 100}
LARGE_JOB = {"realizations": 1_000_000, "years": 100}
CLIENTS, ROUNDS, MOST_CALLS = 20, 3, 5000
STATUS_CALLS_AN_INFLOW = 4
PATIENCE_SECONDS = 600

SEEDS = count(1)
Figures = dict[str, float]


@dataclass(frozen=True)
class Installation:
    """A Python that has Overyear, or a checkout to run with this Python."""

    path: Path

    def start(self, folder: Path, *arguments: Any) -> subprocess.Popen[bytes]:
        """Start its command in a folder, with none of this shell's settings of Overyear."""
        environment = {k: v for k, v in os.environ.items() if not k.startswith("OVERYEAR_")}
        environment["OVERYEAR_TOKEN"] = TOKEN
        environment.pop("PYTHONPATH", None)
        python = self.path
        if self.path.is_dir():
            parts = (str(self.path / part) for part in ("engine", "flows", "service"))
            python, environment["PYTHONPATH"] = sys.executable, os.pathsep.join(parts)
        command = [python, "-m", "overyear_service", *map(str, arguments)]
        with (folder / "log").open("a") as log:
            return subprocess.Popen(
                command, cwd=folder, env=environment, stdout=subprocess.PIPE, stderr=log
            )


@dataclass(frozen=True)
class Served:
    """A service that is running."""

    api: httpx.Client
    process: psutil.Process

    def post(self, collection: str, **request: Any) -> dict[str, Any]:
        """Create something."""
        return self.api.post(f"/v1/{collection}", **request).raise_for_status().json()

    def upload(self, collection: str, path: Path, **fields: str) -> str:
        """Send a file, and return the id of what it has become."""
        return self.post(collection, files={"file": (path.name, path.read_bytes())}, data=fields)[
            "id"
        ]

    def finish(self, collection: str, job: dict[str, Any]) -> None:
        """Wait for a job to be complete."""

        def is_complete() -> bool:
            state = self.api.get(f"/v1/{collection}/{job['id']}").json()
            assert state["status"] in ("queued", "running", "complete"), state["error"]
            return state["status"] == "complete"

        until(is_complete, 0.2)

    def drive(self, scripts: list[Iterator[Call]], seconds: float) -> dict[str, Timings]:
        """Have a client follow each script, for a bounded time and number of calls."""
        bounded = (islice(script, MOST_CALLS) for script in scripts)
        return drive(self.api.base_url.port, TOKEN, bounded, seconds)

    def processor_seconds(self) -> float:
        """Return the processor time that the server has used."""
        return sum(self.process.cpu_times()[:2])


def until(condition: Callable[[], Any], pause: float) -> None:
    """Wait for a condition."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        assert time.monotonic() < deadline, "the service took too long"
        time.sleep(pause)


@contextmanager
def serving(installation: Installation, folder: Path, role: str) -> Iterator[Served]:
    """Start a service, and yield it once it takes requests."""
    flags = "--home", folder / "home", "--port", 0, "--role", role
    with installation.start(folder, "serve", *flags) as process:
        try:
            url = re.search(r"http://\S+", process.stdout.readline().decode())
            assert url, (folder / "log").read_text()
            headers = {"Authorization": f"Bearer {TOKEN}"}
            with httpx.Client(base_url=url[0], headers=headers, timeout=PATIENCE_SECONDS) as api:
                api.get("/healthz")
                yield Served(api, psutil.Process(process.pid))
        finally:
            process.terminate()


def inflows(name: str, body: dict[str, Any]) -> Iterator[Call]:
    """Yield requests for inflows, each with a new seed."""
    return (Call(name, "/v1/inflows", body | {"seed": seed}) for seed in SEEDS)


def flattened(timings: dict[str, Timings]) -> Figures:
    """Return the figures of each kind of call."""
    return {f"{name}: {k}": v for name, own in timings.items() for k, v in own.figures().items()}


class InflowTrial:
    """One installation's `/v1/inflows`, on an instance with no runner."""

    def __init__(
        self, installation: Installation, folder: Path, served: Served, forecast_record: Path
    ) -> None:
        sources = {}
        for record in dict.fromkeys([SAMPLE_PATH, forecast_record]):
            file = folder / f"parameters-{len(sources)}.json"
            fit = installation.start(folder, "fit", record, "--output", file)
            fit.communicate()
            assert fit.returncode == 0, (folder / "log").read_text()
            sources[record] = {"parameter_set_id": served.upload("parameter-sets", file)}
        past = {"condition_on": served.upload("records", forecast_record)}
        self._served, self._source = served, sources[SAMPLE_PATH]
        self._forecast = sources[forecast_record] | past | FORECAST
        self._timings: dict[str, Timings] = defaultdict(Timings)
        self._processor: dict[str, float] = defaultdict(float)
        for body in (self._source | SMALL, self._forecast):  # loads the compiled kernels
            served.post("inflows", json=body)

    def _measure(self, scripts: list[Iterator[Call]], seconds: float) -> None:
        before = self._served.processor_seconds()
        timings = self._served.drive(scripts, seconds)
        for name, own in timings.items():
            self._timings[name] += own
            if len(timings) == 1:
                self._processor[name] += self._served.processor_seconds() - before

    def run(self, turn: int, seconds: float) -> None:
        """Make each kind of call, the many clients' for so many seconds."""
        small, brief = self._source | SMALL, seconds / 5
        self._measure([inflows("Small inflows, one client", small)], brief)
        self._measure([inflows(f"Small inflows, {CLIENTS} clients", small)] * CLIENTS, seconds)
        scripts = [
            *[inflows("The largest inflows, two clients", self._source | LARGEST)] * 2,
            inflows("Small inflows beside them", small),
            repeat(Call("Health checks beside them", "/healthz")),
        ]
        self._measure(scripts, 2 * brief)
        forecast = self._forecast | {"years": FORECAST["years"] + 1 + turn}
        self._measure([islice(inflows("A new forecast", forecast), 1)], brief)
        self._measure([inflows("A repeated forecast", forecast)], brief)

    def figures(self) -> Figures:
        """Return the figures of all the rounds."""
        return flattened(self._timings) | {
            f"{name}: processor time an answer, ms": 1000 * used / len(self._timings[name].times)
            for name, used in self._processor.items()
        }


def measure_inflows(
    folders: dict[Installation, Path], forecast_record: Path, seconds: float
) -> list[Figures]:
    """Measure the installations in turns, so that a slow spell of the machine falls on all."""
    with ExitStack() as stack:
        trials = [
            InflowTrial(
                each, folder, stack.enter_context(serving(each, folder, "api")), forecast_record
            )
            for each, folder in folders.items()
        ]
        for turn in range(ROUNDS):
            for trial in trials:
                trial.run(turn, seconds / ROUNDS)
        return [trial.figures() for trial in trials]


def first_shard(served: Served, body: dict[str, Any]) -> tuple[dict[str, Any], float]:
    """Order an ensemble, and return it with the seconds until a shard of it is on the disk."""
    started = time.perf_counter()
    job = served.post("ensembles", json=body)
    until(lambda: any(Path(job["store"]).glob("flow/c/*/0/0")), 0.02)
    return job, time.perf_counter() - started


def beside_a_job(served: Served, source: dict[str, str], seconds: float) -> Figures:
    """Measure many clients that ask for a large job's status, and for inflows."""
    served.post("inflows", json=source | SMALL)
    job, _ = first_shard(served, source | LARGE_JOB)
    path, scene = f"/v1/ensembles/{job['id']}", f"{CLIENTS} clients beside a job"

    def script() -> Iterator[Call]:
        for call in inflows(f"{scene}, small inflows", source | SMALL):
            yield from [Call(f"{scene}, status", path)] * STATUS_CALLS_AN_INFLOW
            yield call

    timings = served.drive([script() for _ in range(CLIENTS)], seconds)
    job = served.api.get(path).json()
    assert job["status"] == "running", f"the large job is {job['status']}: {job['error']}"
    served.api.post(f"{path}/cancel")
    return flattened(timings)


def measure_jobs(installation: Installation, folder: Path, seconds: float) -> Figures:
    """Measure the whole service: two starts, two jobs, and many clients beside a large one."""
    figures: Figures = {}

    @contextmanager
    def timed_start(which: str) -> Iterator[Served]:
        started = time.perf_counter()
        with serving(installation, folder, "all") as served:
            figures[f"{which} start: takes requests after, s"] = time.perf_counter() - started
            until(lambda: served.api.get("/readyz").is_success, 0.2)
            figures[f"{which} start: ready after, s"] = time.perf_counter() - started
            yield served

    with timed_start("The first") as served:
        record = served.upload("records", SAMPLE_PATH, units=SAMPLE_UNITS)
        fit = served.post("parameter-sets", json={"record_id": record})
        served.finish("parameter-sets", fit)
    with timed_start("A later") as served:
        source = {"parameter_set_id": fit["id"]}
        for which in ("first", "second"):
            job, waited = first_shard(served, source | USUAL_JOB)
            figures[f"To the first shard: the {which} job, s"] = waited
            served.finish("ensembles", job)
        return figures | beside_a_job(served, source, seconds)


def show(columns: list[Figures]) -> None:
    """Print this installation's figures, then each other's and this one's ratio to it."""
    ours, *others = columns
    for subject in dict.fromkeys(name.partition(": ")[0] for name in ours):
        print(subject)
        for name in (name for name in ours if name.startswith(f"{subject}: ")):
            cells = [f"  {name.partition(': ')[2]:30}{ours[name]:10,.1f}"]
            for theirs in (other[name] for other in others):
                ratio = f"({ours[name] / theirs:.3g})" if theirs else ""
                cells.append(f"{theirs:10,.1f} {ratio:9}")
            print(*cells, flush=True)


def main() -> None:
    """Print each figure."""
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument(
        "--beside", type=Path, action="append", default=[], help=Installation.__doc__
    )
    parser.add_argument("--only", choices=["inflows", "jobs"])
    parser.add_argument("--seconds", type=float, default=9, help="How long the many clients call.")
    parser.add_argument("--forecast-record", type=Path, default=SAMPLE_PATH, metavar="FILE")
    options = parser.parse_args()
    for path in (*options.beside, options.forecast_record):
        if not path.exists():
            parser.error(f"{path} does not exist")
    paths = [Path(__file__).parents[1], *options.beside]
    print(f"{os.cpu_count()} cores, load average {os.getloadavg()[0]:.1f}")
    print("Columns: this checkout", *(f"{path} (ratio)" for path in paths[1:]), sep=", ")
    with tempfile.TemporaryDirectory(prefix="overyear-bench-") as root:

        def new_folders() -> dict[Installation, Path]:
            return {
                Installation(path.absolute()): Path(tempfile.mkdtemp(dir=root)) for path in paths
            }

        if options.only != "jobs":
            record = options.forecast_record.absolute()
            show(measure_inflows(new_folders(), record, options.seconds))
        if options.only != "inflows":
            show([measure_jobs(*each, options.seconds) for each in new_folders().items()])


if __name__ == "__main__":
    main()
