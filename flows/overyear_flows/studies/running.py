"""A run of a study: every basin at once on one cluster, and then the comparison."""

from __future__ import annotations

import secrets
import shutil
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from contextvars import copy_context
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from overyear.ensembles.ensemble import WORKING_COPIES
from overyear.errors import OveryearError, StoreError
from overyear.files import PathLike, explained
from overyear.limits import size_in_words
from overyear.options.analysis import WorkerOptions
from overyear.records.record import Record
from overyear.store.lifecycle import sole_writer
from overyear.store.store import Store
from overyear.studies.planned import SEED_BYTES, CheckedStudy
from overyear.studies.results import BasinResult, StudyResult
from overyear.warning import gathered_warnings
from overyear_flows.analysis import TASK_MEMORY, WORTH_PROCESSES, StageProgress
from overyear_flows.cluster import connect, local_workers
from overyear_flows.studies import account
from overyear_flows.studies.basin_run import BasinRun
from overyear_flows.studies.basin_steps import BasinSteps
from overyear_flows.studies.folder import OutputFolder
from overyear_flows.studies.steps import Fit, Generate, Step
from overyear_flows.studies.workers import Workers

LOOK_SECONDS = 0.5
FEW_STEPS, FEW_SITES = 16, 12
FEWEST_THREADS, MOST_THREADS = 8, 256
"""The bounds on the threads that wait for the cluster: two for each thread of its own."""


@dataclass(frozen=True)
class Observer:
    """Who is told how a run goes.

    Attributes:
        progress: Called about twice a second, by the thread that runs the study. It may raise to
            stop the run.
        run_basin: Given a basin's name and its work, in a thread of its own. It calls the work,
            and may call it again if it raises.
        basin_ended: Given what came of each basin, as soon as that is known.
    """

    progress: StageProgress = lambda stage, done, total: None
    run_basin: Callable[[str, Callable[[], None]], None] = lambda name, work: work()
    basin_ended: Callable[[BasinResult], None] = lambda result: None


class StudyRun:
    """A study, set against what a folder holds of it. Making one changes nothing.

    Attributes:
        seconds: The workers' processor time in fits, shards and analyses, once it has been run.

    Raises:
        StoreError: A file of the user's is in the way, or the disk has too little room.
    """

    def __init__(
        self, study: CheckedStudy, output: PathLike, reuse: PathLike | None = None
    ) -> None:
        self._study, self._folder = study, OutputFolder.at(output)
        earlier = None if reuse is None else OutputFolder.at(reuse)
        self.seconds: Counter[str] = Counter()
        with explained(f"read {output}"):
            seeds = (study.seed, self._folder.seed, earlier.seed if earlier else None)
            self.seed = next((s for s in seeds if s is not None), secrets.randbits(8 * SEED_BYTES))
            self._basins = [
                BasinRun(BasinSteps(basin, self.seed), self._folder, earlier)
                for basin in study.basins
            ]
            missing = [step.output for basin in self._basins for step in basin.missing]
            self._folder.check_vacant([*missing, account.comparison_output(study.order)])
            self._check_space()

    @property
    def steps(self) -> int:
        """How many fits, stores and analyses the study has."""
        return sum(len(basin.steps) for basin in self._basins)

    @property
    def to_make(self) -> list[Step]:
        """The steps to be carried out. There are fewer if a new fit turns out as the last did."""
        return [step for basin in self._basins for step in basin.to_make]

    def _check_space(self) -> None:
        if not (root := self._folder.root).is_local:
            return
        stores = [step for step in self.to_make if isinstance(step, Generate)]
        needed, path = sum(step.layout.size for step in stores), Path(root.path)
        free = shutil.disk_usage(next(each for each in (path, *path.parents) if each.exists())).free
        if needed > free:
            needed -= sum(sum((root / step.output.path).sizes().values()) for step in stores)
        if needed > free:
            raise StoreError(
                f"The study needs {size_in_words(needed)}, but its disk has {size_in_words(free)} "
                "free. Ask for fewer realizations, years or scenarios, or make room."
            )

    def carry_out(self, options: WorkerOptions, observer: Observer) -> StudyResult:
        """Do the work. `run_study` does so as the folder's only writer."""
        study, folder = self._study, self._folder
        unread = [account.unread_basin(*each, study.scenarios) for each in study.failures.items()]
        for result in unread:
            observer.basin_ended(result)
        with gathered_warnings() as notes:
            with self._workers(options) as workers:
                if any(basin.missing for basin in self._basins):
                    folder.discard(account.INDEX)  # it would speak of what is about to go
                ran = self._run_basins(workers, observer)
                self.seconds = workers.seconds
            by_name = {result.name: result for result in (*unread, *ran)}
            results = [by_name[name] for name in study.order]
            observer.progress("Comparing", 0, 1)
            account.compare(study.name, results, self._basins, folder)
        made = sum(len(basin.made) for basin in self._basins)
        notes += [note for basin in self._basins for note in basin.notes]
        return StudyResult(
            name=study.name,
            folder=folder.url,
            seed=self.seed,
            basins=results,
            warnings=[*notes, *self._left_over()],
            made=made,
            kept=sum(len(basin.done) for basin in self._basins) - made,
        )

    @contextmanager
    def _workers(self, options: WorkerOptions) -> Iterator[Workers]:
        """Yield the workers and make the folder ready. A small run starts none, unless asked."""
        steps, is_asked = self.to_make, options.workers or options.scheduler
        if not steps or (not is_asked and _is_small(steps)):
            self._folder.prepare(self.seed)
            yield Workers(None, self._folder, 0)
            return
        layouts = [each.layout for basin in self._study.basins for each in basin.ensembles]
        memory = TASK_MEMORY + max(4 * WORKING_COPIES * each.steps * each.sites for each in layouts)
        tasks = sum(step.tasks for step in steps)
        count = 0 if options.scheduler else local_workers(options.workers, tasks, memory)
        with connect(options.scheduler, count) as client:
            self._folder.prepare(self.seed)
            with self._folder.shared() as folder:
                yield Workers(client, folder, sum(1 for step in steps if step.layout))

    def _run_basins(self, workers: Workers, observer: Observer) -> list[BasinResult]:
        def run(basin: BasinRun) -> BasinResult:
            if basin.missing:
                with suppress(OveryearError):  # the basin has kept it
                    observer.run_basin(basin.planned.name, partial(basin.run, workers, steps))
            observer.basin_ended(result := account.basin_result(basin))
            return result

        threads = min(max(2 * workers.threads + 2, FEWEST_THREADS), MOST_THREADS)
        total = sum(sum(basin.tasks.values()) for basin in self._basins)
        with ThreadPoolExecutor(threads) as steps, ThreadPoolExecutor(threads) as basins:
            try:
                running = [basins.submit(copy_context().run, run, each) for each in self._basins]
                while total:
                    is_over = not wait(running, LOOK_SECONDS).not_done
                    observer.progress("Tasks", sum(each.tasks_done for each in self._basins), total)
                    if is_over:
                        break
                    workers.watch()
                return [each.result() for each in running]
            finally:
                workers.stop()
                basins.shutdown(cancel_futures=True)

    def _left_over(self) -> Sequence[str]:
        """Return a warning of the outputs in the folder that are not of the study as it is now."""
        current = {account.INDEX, *(path for basin in self._basins for path in basin.done)}
        paths = sorted(
            receipt.path
            for receipt in self._folder.receipts()
            if receipt.path not in current and (self._folder / receipt.path).exists()
        )
        paths.sort(key=lambda path: not path.endswith(".zarr"))
        if not paths:
            return []
        more = f" and {len(paths) - 3:,} more" * (len(paths) > 3)
        return [
            "The folder also holds outputs that are unfinished or from an earlier study or record, "
            f"and no part of these results: {', '.join(paths[:3])}{more}. "
            "Delete them once you have no use for them."
        ]


def _is_small(steps: Sequence[Step]) -> bool:
    """Return whether this process would have carried steps out before new workers had.

    The widest fit is left out of account, since no number of workers could share it.
    """
    sources = [step.source for step in steps if isinstance(step, Fit)]
    sites = sorted(len(each.sites) if isinstance(each, Record) else 1 for each in sources)
    size = sum(step.layout.size for step in steps if step.layout)
    return len(steps) <= FEW_STEPS and sum(sites[:-1]) <= FEW_SITES and size <= WORTH_PROCESSES


def run_study(
    study: CheckedStudy,
    output: PathLike,
    options: WorkerOptions,
    *,
    reuse: PathLike | None = None,
    observer: Observer | None = None,
    seconds: Counter[str] | None = None,
) -> StudyResult:
    """Make whatever of a study is missing or out of date, and say what came of each basin.

    A basin that fails raises nothing here. The workers' processor time is added to `seconds`.
    """
    with explained(f"write {output}"), sole_writer(Store.at(output)):
        run = StudyRun(study, output, reuse)
        result = run.carry_out(options, observer or Observer())
    if seconds is not None:
        seconds.update(run.seconds)
    return result
