"""How busy a study of many small basins keeps the cores, and what a rerun makes.

    python benchmarks/study.py [BASINS [REALIZATIONS]]

By default 50 basins of 2 to 4 sites, each under 10 scenarios of 1,000 realizations of 50 years,
with a reservoir. That takes 4 GB in the temporary folder.

Busy is the workers' processor time within fits, shards and analyses, as a share of all the cores
for the whole run: from reading the study, through starting the workers, to the comparison page.
"""

from __future__ import annotations

import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from overyear_flows.processes import prepare_workers

SCENARIOS = """
[scenarios.baseline]
[scenarios.persistent]
hurst = 0.85
[scenarios.stress]
change_factors = [0.7, 0.8, 0.9, 1.1]
variability = [1, 1.2]
[[reservoirs]]
site = "site0"
demand = 0.8
capacity = 0.5
"""


def write_study(folder: Path, basins: int, realizations: int) -> None:
    """Write the study, and for each basin 60 years at its own few sites of a made-up region."""
    from basins import made_up_basin

    region = made_up_basin(4 * basins, years=60)
    lines = [f"realizations = {realizations}", "years = 50", "seed = 1"]
    for number in range(basins):
        record = region.iloc[:, 4 * number :].iloc[:, : 2 + number % 3]
        record.columns = [f"site{site}" for site in range(record.shape[1])]
        record.to_csv(folder / f"basin{number}.csv")
        lines += [f"[basins.basin{number}]", f'record = "basin{number}.csv"', 'units = "m3/s"']
    (folder / "study.toml").write_text("\n".join(lines) + SCENARIOS)


def run(folder: Path, title: str) -> None:
    """Run the study as `overyear run` does, and say what that took and whose files it wrote."""
    from dask.system import CPU_COUNT

    from overyear.options.analysis import WorkerOptions
    from overyear.studies.checking import load_study
    from overyear_flows.studies.running import run_study

    def written() -> set[tuple[Path, int]]:
        files = (folder / "results").glob("basin*/**/*")
        ours = (file for file in files if file.is_file() and file.name != "comparison.html")
        return {(file.relative_to(folder / "results"), file.stat().st_mtime_ns) for file in ours}

    before, busy = written(), Counter[str]()
    started, own = time.perf_counter(), time.process_time()
    study = load_study(folder / "study.toml")
    result = run_study(study, folder / "results", WorkerOptions(), seconds=busy)
    seconds, own = time.perf_counter() - started, time.process_time() - own
    if not result.succeeded:
        sys.exit("\n".join(result.errors))
    shares = {kind: f"{spent / (seconds * CPU_COUNT):.0%}" for kind, spent in busy.items()}
    touched = sorted({file.parts[0] for file, _ in written() - before})
    print(f"{title}: {seconds:.1f} s on {CPU_COUNT} cores. {result.work_done}")
    print(f"  Busy {busy.total() / (seconds * CPU_COUNT):.0%}: {shares}")
    print(f"  Processor time: {busy.total():.1f} s in those tasks, {own:.1f} s in this process")
    print(f"  Basins written: {touched if len(touched) < 4 else len(touched)}")


def main(basins: int = 50, realizations: int = 1000) -> None:
    """Run the study, run it again, and run it with one record changed."""
    prepare_workers("overyear_flows.studies.workers")
    with tempfile.TemporaryDirectory(prefix="overyear-study-") as scratch:
        folder = Path(scratch)
        write_study(folder, basins, realizations)
        run(folder, f"{basins} basins, 10 scenarios")
        run(folder, "Nothing changed")
        record = folder / "basin1.csv"
        record.write_text("".join(record.read_text().splitlines(keepends=True)[:-1]))
        run(folder, "One record changed")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
