"""Filling a store with its shards. The command line and the Prefect flow both come here."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

from overyear.ensembles.ensemble import Ensemble
from overyear.ensembles.scenario import Scenario
from overyear.files import explained
from overyear.models.parameters import ParameterSet
from overyear.options.generation import Request, RunOptions
from overyear.store.lifecycle import begin, sole_writer
from overyear.store.store import Store
from overyear.store.tally import Tally
from overyear_flows.cluster import connect, local_workers
from overyear_flows.fanout import fan_out_runs
from overyear_flows.tasks import fill_in_runs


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
        local_workers(
            run.workers,
            request.realizations,
            Ensemble.of(parameters, request, scenario).working_memory,
        )
    return begin(target, parameters, request, run, scenario)


def fill(draft: Store, run: RunOptions, progress: ShardProgress | None = None) -> Tally:
    """Make each shard that is missing or damaged, on the workers that `run` asks for."""
    layout = draft.plan.layout
    count = RealizationCount(layout.realizations)

    def report(tally: Tally | None = None) -> None:
        nonlocal count
        if tally:
            count = RealizationCount(layout.realizations, tally.made, tally.found)
        if progress:
            progress(count)

    memory = draft.ensemble.working_memory
    workers = 0 if run.scheduler else local_workers(run.workers, layout.shards, memory)
    with connect(run.scheduler, workers) as client:
        return fill_in_runs(draft, partial(fan_out_runs, client, while_waiting=report), report)
