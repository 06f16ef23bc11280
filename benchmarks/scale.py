"""`overyear generate` at agency scale, from start to exit: its time and its memory.

    python benchmarks/scale.py [RECORD.csv]

It writes 1.4 GB with one worker and with two, and then ten times that. Stores go to the temporary
folder, which needs 15 GB. With no record it uses a made-up basin of 29 sites.
"""

from __future__ import annotations

import contextlib
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import psutil
from basins import made_up_basin

import overyear

COMMAND = str(Path(sys.executable).with_name("overyear"))


class Cost(NamedTuple):
    """What a command took. Its own process also runs the Dask scheduler."""

    seconds: float
    own_mb: float
    worker_mb: float

    def __str__(self) -> str:
        workers = f", the largest worker {self.worker_mb:.0f} MB" if self.worker_mb else ""
        return f"{self.seconds:.1f} s; the command peaks at {self.own_mb:.0f} MB{workers}"


def run(*arguments: object) -> Cost:
    """Run a command, and watch the resident memory of its processes."""
    started, own, worker = time.perf_counter(), 0, 0
    with psutil.Popen([COMMAND, *map(str, arguments)], stdout=subprocess.DEVNULL) as command:
        while command.poll() is None:
            with contextlib.suppress(psutil.NoSuchProcess):
                own = max(own, command.memory_info().rss)
                worker = max([worker, *(each.memory_info().rss for each in command.children(True))])
            time.sleep(0.1)
    if command.returncode:
        sys.exit(command.returncode)
    return Cost(time.perf_counter() - started, own / 1e6, worker / 1e6)


def generate(folder: Path, realizations: int, years: int, *flags: object) -> Cost:
    """Write a store from the folder's parameter set, and remove it."""
    size = ["--realizations", realizations, "--years", years, "--seed", 1]
    cost = run("generate", folder / "basin.json", "-o", folder / "basin.zarr", *size, *flags)
    shutil.rmtree(folder / "basin.zarr")
    return cost


def size(folder: Path, record: str | None = None) -> None:
    """Compare the command with the kernel alone, and one worker with two."""
    parameters = overyear.fit(overyear.read_record(record) if record else made_up_basin(29))
    parameters.save(folder / "basin.json")
    overyear.generate(parameters, 1, 100)
    started = time.perf_counter()
    for first in range(0, 10_000, 200):
        overyear.generate(parameters, range(first, first + 200), 100, seed=1)
    kernel = time.perf_counter() - started
    print(f"The kernel alone, for 10,000 realizations: {kernel:.1f} s")
    working = []
    for workers in (1, 2):
        costs = {
            count: generate(folder, count, 100, "--workers", workers)
            for count in (2, 10_000, 100_000)
        }
        for count, cost in costs.items():
            print(f"{count:,} realizations, {workers} workers: {cost}", flush=True)
        working.append(costs[100_000].seconds - costs[2].seconds)
    print(f"Start-up aside, two workers are {working[0] / working[1]:.2f} times as fast as one")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        size(Path(scratch), *sys.argv[1:])
