"""Time `overyear validate` on a large ensemble, and measure the memory of its processes.

    python benchmarks/validate.py [--record FILE] [--realizations R] [--years N] [--workers W]

With no record it makes one up: 29 related sites for 116 years.
"""

import argparse
import contextlib
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from scipy import signal

OVERYEAR = str(Path(sys.executable).with_name("overyear"))


def made_up(path: Path, sites: int = 29, years: int = 116) -> Path:
    """Write a record of lognormal flows that share a seasonal cycle and much of their weather."""
    noise = np.random.default_rng(1).standard_normal((12 * years, 1 + sites))
    weather = signal.lfilter([0.25], [1, -0.7], noise[:, :1] + noise[:, 1:], axis=0)
    cycle = np.sin(np.arange(12 * years) * np.pi / 6)[:, None]
    dates = pd.date_range("1905-10", periods=12 * years, freq="MS", name="date")
    pd.DataFrame(100 * np.exp(cycle + weather), dates).add_prefix("site").to_csv(path)
    return path


def measure(*command: object) -> tuple[float, float, int]:
    """Run a command, and return its seconds of wall and of CPU, and its largest process's bytes."""
    before, started, peak = resource.getrusage(resource.RUSAGE_CHILDREN), time.monotonic(), 0
    with psutil.Popen(list(map(str, command))) as process:
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, *(member.memory_info().rss for member in family))
            time.sleep(0.05)
    if process.returncode:
        sys.exit(process.returncode)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    cpu = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return time.monotonic() - started, cpu, peak


def main() -> None:
    """Make a store, validate it, and print what that took."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--record", type=Path)
    parser.add_argument("--realizations", default="10000")
    parser.add_argument("--years", default="100")
    parser.add_argument("--workers", default="2")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        fitted, store, page = (Path(scratch, name) for name in ("p.json", "s.zarr", "report.html"))
        record, workers = (
            given.record or made_up(Path(scratch, "r.csv")),
            ("--workers", given.workers),
        )
        size = "--realizations", given.realizations, "--years", given.years, "--seed", "1"
        subprocess.run(
            [OVERYEAR, "fit", record, "-o", fitted], check=True, stdout=subprocess.DEVNULL
        )
        subprocess.run([OVERYEAR, "generate", fitted, "-o", store, *size, *workers], check=True)
        wall, cpu, peak = measure(
            OVERYEAR, "validate", store, "--record", record, "-o", page, *workers
        )
        print(
            f"validate: {wall:.1f} s of wall clock, {cpu:.1f} s of CPU, {peak / 1e6:.0f} MB in its "
            f"largest process, and a page of {page.stat().st_size / 1e6:.1f} MB"
        )


if __name__ == "__main__":
    main()
