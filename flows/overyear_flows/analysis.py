"""Validation, reservoirs, selections and exports of a store, with a Dask task for each shard.

Each function takes the store's path or URL. With a `client` its workers read the shards, and
without one this process's threads do. `progress` is called with a stage's name, its parts done
and its parts in all: after each part and, with a client, about once a second. It may raise to
stop the work. Each raises InputError for what cannot be done, and StoreError for a store that is
unfinished or damaged.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

from overyear.analysis.report.report import Report
from overyear.analysis.reservoirs.reliability import Row, run_reservoirs
from overyear.analysis.selection.selecting import run_selection
from overyear.analysis.validation.validation import judge_ensemble
from overyear.exports.exporting import Export, write_export
from overyear.files import PathLike
from overyear.options.analysis import (
    ExportOptions,
    ReservoirOptions,
    ValidateOptions,
    WorkerOptions,
)
from overyear.options.selection import SelectOptions
from overyear.parallel import Executor, on_active_scheduler
from overyear.records.record import Record
from overyear.store.source import EnsembleSource

if TYPE_CHECKING:
    from distributed import Client

Result = TypeVar("Result")
StageProgress: TypeAlias = Callable[[str, int, int], None]

WORTH_PROCESSES = 200 * 2**20
"""Threads are done with a store of fewer bytes than this before processes would have started."""

TASK_MEMORY = 300 * 2**20


def validate_store(
    store: str,
    record: Record,
    options: ValidateOptions | None = None,
    *,
    client: Client | None = None,
    progress: StageProgress | None = None,
    name: str | None = None,
    daily: Record | None = None,
) -> Report:
    """Judge a store against a record. The report has `to_html()`, `to_json()` and `passed`.

    The page holds no script and fetches nothing. Its styles are inline, and so is its SVG.
    Its title has `name`, or else the store's. Days are judged by `daily`, or else by the record's.
    """
    return Report(
        judge_ensemble(
            EnsembleSource.of(store),
            record,
            options or ValidateOptions.of(),
            _executor(client, progress),
            daily,
        ),
        name,
    )


def reservoir_rows(
    store: str,
    options: ReservoirOptions,
    *,
    client: Client | None = None,
    progress: StageProgress | None = None,
) -> list[Row]:
    """Return a row for each reservoir of a grid, ready for JSON: what is undefined is None."""
    return run_reservoirs(EnsembleSource.of(store), options, _executor(client, progress))


def selection_rows(
    store: str,
    options: SelectOptions,
    *,
    client: Client | None = None,
    progress: StageProgress | None = None,
) -> list[Row]:
    """Return a row for each chosen realization, ready for JSON and for an export."""
    return run_selection(EnsembleSource.of(store), options, _executor(client, progress))


def export_store(
    store: str,
    output: PathLike,
    options: ExportOptions,
    *,
    client: Client | None = None,
    progress: StageProgress | None = None,
) -> Export:
    """Write an export to a path on this machine, whole or not at all, and say what it holds.

    `output` becomes a folder for pywr and riverware, and a file for the other formats.
    """
    return write_export(EnsembleSource.of(store), output, options, _executor(client, progress))


@contextmanager
def client_for(store: str, options: WorkerOptions, *, heavy: bool) -> Iterator[Client | None]:
    """Yield the client that the options ask for, or None where threads would be as quick.

    Only work that is `heavy` on the processor gets processes without asking for them.
    """
    layout = EnsembleSource.of(store).finest[0].layout
    if not (options.workers or options.scheduler or (heavy and layout.size > WORTH_PROCESSES)):
        yield None
        return
    from overyear_flows.cluster import connect, local_workers  # `distributed` is slow to import

    memory = TASK_MEMORY + 3 * 4 * layout.steps * layout.sites
    workers = 0 if options.scheduler else local_workers(options.workers, layout.shards, memory)
    with connect(options.scheduler, workers) as client:
        yield client


def _executor(client: Client | None, progress: StageProgress | None) -> Executor:
    latest: list[Any] = ["Starting", 0, 1]

    def tell(*state: Any) -> None:
        latest[:] = state or latest
        if progress:
            progress(*latest)

    if client is None:
        return Executor(on_active_scheduler, tell)
    from overyear_flows.fanout import fan_out

    def on_workers(
        task: Callable[[int], Result], parts: Sequence[int], /
    ) -> Iterator[tuple[int, Result]]:
        return fan_out(client, task, parts, tell)

    return Executor(on_workers, tell)
