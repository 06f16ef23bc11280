"""Bringing one basin's outputs up to date. A step that fails stops only those that need it."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import suppress

from overyear.errors import ExistsError, OveryearError, StoreError
from overyear.files import UnreachableError, explained
from overyear.studies.mistakes import in_study_terms
from overyear.warning import gathered_warnings
from overyear_flows.studies.basin_steps import BasinSteps
from overyear_flows.studies.folder import OutputFolder
from overyear_flows.studies.receipts import OutputReceipt
from overyear_flows.studies.steps import Generate, Step
from overyear_flows.studies.workers import StoppedError, Workers, as_failure


class BasinRun:
    """One basin in one run. Making one looks at what is there, and changes nothing.

    Attributes:
        steps: Every step, each after those that it needs.
        done: The receipt of each output that is up to date, by its path.
        errors: The error of each output that failed, or that needs one which did.
        made: The paths of the outputs that this run made.
        notes: Warnings about the folder, which are no part of any output.
        tasks: For each output that was not up to date, its tasks in all.
    """

    def __init__(
        self, basin: BasinSteps, folder: OutputFolder, earlier: OutputFolder | None
    ) -> None:
        self.basin, self.planned = basin, basin.basin
        self._folder, self._earlier = folder, earlier
        self.done: dict[str, OutputReceipt] = {}
        self.errors: dict[str, OveryearError] = {}
        self.made: set[str] = set()
        self.notes: list[str] = []
        self._reusable: dict[str, OutputReceipt] = {}
        self._look_for(basin.fits)
        self.steps: list[Step] = [*basin.fits, *self._after_fits()]
        self.tasks = {step.output.path: step.tasks for step in self.missing}
        self._tasks_done = dict.fromkeys(self.tasks, 0)

    @property
    def missing(self) -> list[Step]:
        """The steps whose outputs are not up to date in the folder."""
        return [step for step in self.steps if step.output.path not in self.done]

    @property
    def to_make(self) -> list[Step]:
        """Those of the missing steps whose outputs the earlier run cannot give."""
        return [step for step in self.missing if step.output.path not in self._reusable]

    @property
    def tasks_done(self) -> int:
        """How many of the tasks are over, whether or not they failed."""
        return sum(
            tasks if path in self.done or path in self.errors else self._tasks_done[path]
            for path, tasks in self.tasks.items()
        )

    def _look_for(self, steps: Sequence[Step]) -> None:
        for step in steps:
            path, key = step.output.path, step.output.key
            if any(path in each and each[path].key == key for each in (self.done, self._reusable)):
                continue
            self.done.pop(path, None)
            self._reusable.pop(path, None)
            if receipt := self._folder.current(step.output):
                self.done[path] = receipt
            elif self._earlier and (receipt := self._earlier.current(step.output)):
                self._reusable[path] = receipt

    def _after_fits(self) -> list[Step]:
        known, paths = self._reusable | self.done, [fit.output.path for fit in self.basin.fits]
        digests = {path: known[path].findings["digest"] for path in paths if path in known}
        steps = self.basin.after_fits(digests)
        self._look_for(steps)
        return steps

    def run(self, workers: Workers, pool: ThreadPoolExecutor) -> None:
        """Make all that is missing and can be made, and then raise the first error, if any.

        Nothing that is out of date is removed until the basin has been fitted anew.
        """
        fits = self.basin.fits
        self.errors.clear()
        self._see_to_all(fits, workers, pool)
        try:
            if failure := self.errors.get(fits[0].output.path):
                raise failure
            with gathered_warnings() as notes, explained(f"write {self._folder.url}"):
                self.steps = [*fits, *self._after_fits()]
                for step in self._feasible(self.missing):
                    step.clear(self._folder)
            self.notes += notes
        except Exception as error:
            self.errors |= {step.output.path: as_failure(error) for step in self.missing}
        self._see_to_all(self.steps, workers, pool)
        if self.errors:
            raise next(iter(self.errors.values()))

    def _feasible(self, steps: Sequence[Step]) -> list[Step]:
        """Return the steps that may yet be made. One that needs a failure takes on its error."""
        for step in steps:
            for need in self.errors.keys() & step.needs:
                self.errors.setdefault(step.output.path, self.errors[need])
        return [step for step in steps if step.output.path not in self.errors]

    def _see_to_all(
        self, steps: Sequence[Step], workers: Workers, pool: ThreadPoolExecutor
    ) -> None:
        waiting = [step for step in steps if step.output.path not in self.done]
        running: dict[Future[OutputReceipt], str] = {}
        while (waiting := self._feasible(waiting)) or running:
            workers.check_running()
            for step in [each for each in waiting if self.done.keys() >= set(each.needs)]:
                running[pool.submit(self._see_to, step, workers)] = step.output.path
                waiting.remove(step)
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                path = running.pop(future)
                try:
                    self.done[path] = future.result()
                except StoppedError:
                    raise
                except Exception as error:
                    self.errors[path] = as_failure(error)

    def _see_to(self, step: Step, workers: Workers) -> OutputReceipt:
        path = step.output.path

        def progress(stage: str, done: int, total: int) -> None:
            now = step.tasks * done // max(total, 1)
            self._tasks_done[path] = max(self._tasks_done.get(path, 0), now)

        workers.check_running()
        with gathered_warnings() as notes, explained(f"make {path}"):
            try:
                if self._earlier and path in self._reusable:
                    with suppress(FileNotFoundError):  # the earlier run was removed meanwhile
                        return self._folder.take(self._reusable[path], self._earlier)
                    step.clear(self._folder)
                receipt = workers.carry_out(step, progress)
            except StoreError as error:
                is_explained = isinstance(error, ExistsError | UnreachableError)
                if step.needs and not isinstance(step, Generate) and not is_explained:
                    self._doubt(step.needs[0])
                raise
            finally:
                self.notes += map(in_study_terms, notes)
        self.made.add(path)
        return receipt

    def _doubt(self, store: str) -> None:
        """Have the next run read a store through and repair it, in case it is damaged."""
        receipt = self.done[store].model_copy(deep=True)
        if receipt.store:
            receipt.store.size = None
            self._folder.keep(receipt)
