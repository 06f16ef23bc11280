"""Filling a store with its shards. The command line and the Prefect flow both come here."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

from dask.system import CPU_COUNT

from overyear.ensembles.ensemble import Ensemble
from overyear.ensembles.scenario import Scenario
from overyear.files import explained
from overyear.models.parameters import ParameterSet
from overyear.options.generation import Request, RunOptions
from overyear.store.lifecycle import begin, sole_writer
from overyear.store.store import Store
from overyear.store.tally import Tally
from overyear.waiting import waiting
from overyear_flows.in_process import fill_here, is_quicker_here
from overyear_flows.processes import expect_workers
from overyear_flows.tasks import fill_in_runs

LITTLE_MEMORY = 2**26
"""Any machine that runs Overyear can spare so many bytes for each of a few threads."""

FIRST_SHARD = "Waiting for the workers to load the model, and on a first run to compile it"


@dataclass(frozen=True)
class RealizationCount:
    """How far a store has come, in realizations: those made now, and those found whole."""

    total: int
    made: int = 0
    found: int = 0

    @property
    def done(self) -> int:
        """The realizations that are known to be in the store."""
        return self.made + self.found


ShardProgress: TypeAlias = Callable[[RealizationCount], None]
"""Called as shards are done, and about once a second meanwhile. It may raise to stop the work."""


@contextmanager
def drafting(
    target: Store,
    parameters: ParameterSet,
    request: Request,
    run: RunOptions,
    scenario: Scenario | None = None,
) -> Iterator[Store]:
    """Yield the store to fill, as its only writer."""
    with explained(f"write {target}"), sole_writer(target):
        yield begin_draft(target, parameters, request, run, scenario)


def begin_draft(
    target: Store,
    parameters: ParameterSet,
    request: Request,
    run: RunOptions,
    scenario: Scenario | None = None,
) -> Store:
    """Check all that can be checked, and return the store to fill."""
    if not run.scheduler:
        _room_for(run, request.realizations, Ensemble.of(parameters, request, scenario))
    return begin(target, parameters, request, run, scenario)


def fill(draft: Store, run: RunOptions, progress: ShardProgress | None = None) -> Tally:
    """Make each shard that is missing or damaged, on the workers that `run` asks for.

    If it asks for none, this process does the work unless a local cluster would be quicker.
    """
    layout = draft.plan.layout
    count = RealizationCount(layout.realizations)

    def report(tally: Tally | None) -> None:
        nonlocal count
        if tally:
            count = RealizationCount(layout.realizations, tally.made, tally.found)
        if progress:
            progress(count)

    if not (run.workers or run.scheduler):
        workers = _room_for(run, layout.shards, draft.ensemble)
        if is_quicker_here(draft, workers):
            return fill_here(draft, workers, report)
        expect_workers()
    return _fill_on_a_cluster(draft, run, report)


def _room_for(run: RunOptions, tasks: int, ensemble: Ensemble) -> int:
    """Return how many tasks this machine could work on at once, or raise if it has no room."""
    if not run.workers and ensemble.working_memory <= LITTLE_MEMORY:
        return int(min(CPU_COUNT, tasks))
    from overyear_flows.cluster import local_workers  # `distributed` is slow to import

    return local_workers(run.workers, tasks, ensemble.working_memory)


def _fill_on_a_cluster(
    draft: Store, run: RunOptions, report: Callable[[Tally | None], None]
) -> Tally:
    from overyear_flows.cluster import connect, local_workers
    from overyear_flows.fanout import fan_out_runs

    shards, memory = draft.plan.layout.shards, draft.ensemble.working_memory
    workers = 0 if run.scheduler else local_workers(run.workers, shards, memory)
    with connect(run.scheduler, workers) as client, ExitStack() as at_first:
        at_first.enter_context(waiting(FIRST_SHARD))

        def count(tally: Tally) -> None:
            at_first.close()
            report(tally)

        in_runs = partial(fan_out_runs, client, while_waiting=lambda: report(None))
        return fill_in_runs(draft, in_runs, count)
