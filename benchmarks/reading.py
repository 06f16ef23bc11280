"""Time and memory of reading daily records: `python benchmarks/reading.py`.

Each file is read in a process of its own. The figures leave out that process's imports.
"""

from __future__ import annotations

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from overyear import InputError, limits, read_record


def daily(years: int, sites: int) -> pd.DataFrame:
    """Return flows of about four characters, so that the largest file is within the limit."""
    days = np.arange("1001", str(1001 + years), dtype="datetime64[D]")
    flows = np.random.default_rng(0).gamma(2, 15, (len(days), sites)).round(1) + 1
    frame = pd.DataFrame(flows.round(1), columns=[f"site{site}" for site in range(sites)])
    return pd.concat([pd.Series(days.astype(str), name="date"), frame], axis=1)


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Write with Arrow, which is many times quicker at it than pandas."""
    csv.write_csv(pa.Table.from_pandas(frame), path, csv.WriteOptions(quoting_style="none"))


def peak_megabytes() -> float:
    """Return the most memory that this process has held."""
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage starts from the parent's peak
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def measure(path: str) -> None:
    """Print the processor time and the growth in peak memory of one reading."""
    memory, start = peak_megabytes(), time.process_time()
    try:
        outcome = repr(read_record(path, units="m3/s"))
    except InputError:
        outcome = "refused"
    seconds = time.process_time() - start
    print(f"{seconds:7.2f} s {peak_megabytes() - memory:7.0f} MB  {outcome}")


def main() -> None:
    """Write each file, and have it read."""
    century = daily(100, 100)

    def with_decimal_commas(path: Path) -> None:
        write_csv(century, path)
        path.write_bytes(path.read_bytes().replace(b",", b";").replace(b".", b","))

    def past_the_limit(path: Path) -> None:
        with path.open("wb") as file:
            file.truncate(limits.MAX_RECORD_BYTES + 1)

    cases = {
        "100 years, 100 sites": lambda path: write_csv(century, path),
        "  with decimal commas": with_decimal_commas,
        "  as a long table": lambda path: write_csv(century.melt("date", var_name="site"), path),
        "  as Parquet": century.to_parquet,
        "1,000 years, 100 sites": lambda path: write_csv(daily(1000, 100), path),
        "100 years, 1,000 sites": lambda path: write_csv(daily(100, 1000), path),
        "past the limit": past_the_limit,
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "flows")
        for name, write in cases.items():
            write(path)
            print(f"{name:<24}{path.stat().st_size / 1e6:5.0f} MB file", end="", flush=True)
            subprocess.run([sys.executable, __file__, path], check=True)


if __name__ == "__main__":
    measure(sys.argv[1]) if sys.argv[1:] else main()
