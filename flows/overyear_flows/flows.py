"""The Prefect flows.

Stages are Prefect tasks, and runs of shards are plain Dask tasks: a Prefect task for each would
cost more than most runs do. Arguments are plain values and URLs, which Prefect can store and show.
"""

from __future__ import annotations

from typing import Any, Literal

from prefect import flow, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State

from overyear.ensembles.scenario import Scenario
from overyear.errors import InputError, OveryearError, StoreError
from overyear.files import UnreachableError, explained, is_remote
from overyear.models.fitting import fit_record
from overyear.models.parameters import load_parameters
from overyear.options.fit import FitOptions
from overyear.options.generation import Request, RunOptions
from overyear.options.reading import ReadOptions
from overyear.records.change_factors import read_change_factors
from overyear.store.lifecycle import finish, sole_writer
from overyear.store.store import Store
from overyear.store.tally import Tally
from overyear.studies.checks.reading import Reader
from overyear.studies.document import is_file_name
from overyear.studies.inputs import current_inputs
from overyear.warning import warn
from overyear_flows.fanout import ShardError
from overyear_flows.generation import RealizationCount, begin_draft, fill
from overyear_flows.reporting import (
    log,
    logged_warnings,
    markdown_table,
    publish_markdown,
    reported,
)

RETRY_DELAYS = [2.0, 10.0, 30.0]
BAD_PATH = (
    PermissionError,
    FileExistsError,
    FileNotFoundError,
    IsADirectoryError,
    NotADirectoryError,
)


def _is_transient(task: Any, task_run: Any, state: State[Any]) -> bool:
    """Return whether a retry may succeed, as it may when a cluster or a storage is out of reach.

    Bad input, a wrong path, a damaged store, a lack of memory or a bug would only happen again.
    """
    error = state.data
    if isinstance(error, InputError) and is_remote(error.__cause__):  # its file is out of reach
        return True
    if isinstance(error, StoreError) and not isinstance(error, UnreachableError):
        error = error.__cause__  # a full disk, say, or nothing
    is_permanent = isinstance(error, (InputError, ShardError, *BAD_PATH))
    return isinstance(error, OveryearError | OSError) and not is_permanent


retried_task = task(
    retries=len(RETRY_DELAYS),
    retry_delay_seconds=RETRY_DELAYS,
    retry_condition_fn=_is_transient,
    cache_policy=NO_CACHE,
    persist_result=False,
)


@retried_task
def fit_and_save(
    record: str | list[str], output: str, options: dict[str, Any], overwrite: bool, progress: Any
) -> str:
    """Fit a record, save the parameter set, and return its digest."""
    reader, given = Reader(current_inputs()), dict(options)
    reading = {name: given.pop(name) for name in ReadOptions.model_fields if name in given}
    if given.get("network") is not None:
        given["network"] = reader.network(given["network"])
    days = given.pop("daily", None)
    chosen = FitOptions.of(**given)
    with reported(progress) as tell:
        source = reader.source({"record": record, "units": chosen.units} | reading)
        daily = reader.daily(days, reading) if days else None
        parameters = fit_record(source, chosen, tell, daily)
        parameters.save(output, overwrite=overwrite)
        for warning in parameters.content.diagnostics.warnings:
            warn(warning)
    for repair in parameters.repairs:
        log(repair)
    rows = [(site, f"{hurst:.2f}") for site, hurst in parameters.hurst.items()]
    publish_markdown(f"The fit of {parameters.model}", markdown_table(("Site", "H"), rows))
    return parameters.digest


@retried_task
def begin_store(
    parameters: str, target: str, request: Request, run: RunOptions, given: dict[str, Any]
) -> str:
    """Read the parameter set and whatever the scenario names, and return the store to fill."""
    reader, loaded = Reader(current_inputs()), load_parameters(parameters)
    reading, factors = given["reading"] or {}, given["change_factors"]
    with logged_warnings(), explained(f"write {target}"):
        history, annual = (
            None if name is None else reader.record({"record": name} | reading)
            for name in (given["condition_on"], given["annual"])
        )
        if is_file_name(factors):
            options = None if history or annual else ReadOptions.of(**reading)
            factors = read_change_factors(reader.inputs.file(factors), options)
        scenario = Scenario.of(loaded, history, factors, annual)
        return str(begin_draft(Store.at(target), loaded, request, run, scenario))


@retried_task
def make_shards(draft: str, run: RunOptions, progress: Any) -> Tally:
    """Fan out the shards. A retry makes only those that are still missing."""

    def count(now: RealizationCount) -> None:
        if progress:
            progress(now)
        tell("Realizations", now.done, now.total)

    with reported() as tell, explained(f"write {draft}"):
        tally = fill(Store.at(draft), run, count)
    log(f"Realizations: {tally.made:,} made, {tally.found:,} found whole.")
    return tally


@retried_task
def publish(draft: str, target: str, tally: Tally) -> None:
    """Open the store to readers."""
    with explained(f"write {target}"):
        finish(Store.at(draft), Store.at(target), tally)


@flow(name="overyear-fit", persist_result=False)
def fit_flow(
    record: str | list[str],
    output: str,
    options: dict[str, Any] | None = None,
    *,
    overwrite: bool = False,
    progress: Any = None,
) -> str:
    """Fit a record, write the parameter file, and return its digest.

    Args:
        record: The path of a record, several to be joined, or a .json file of stated statistics.
        output: The path or URL of the parameter file.
        options: Those of `overyear.fit` and `read_record`, such as `{"model": "mpar", "sheet": 2}`.
            `daily` is the path of a record.
        overwrite: Whether to replace a parameter file that holds something else.
        progress: Called with a stage's name, its steps done, and its steps in all.
    """
    return fit_and_save(record, output, options or {}, overwrite, progress)


@flow(name="overyear-generate", persist_result=False)
def generate_flow(
    parameters: str,
    output: str,
    realizations: int,
    years: int,
    *,
    seed: int | None = None,
    start: str | None = None,
    condition_on: str | None = None,
    annual: str | None = None,
    change_factors: str | float | list[float] | dict[str, float | list[float]] | None = None,
    ramp_years: int | None = None,
    variability: float | None = None,
    uncertainty: bool = False,
    step: Literal["day"] | None = None,
    reading: dict[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    shard_size: int | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: Any = None,
) -> str:
    """Write an ensemble to a store, and return the store's URL.

    Args:
        parameters: The path or URL of the parameter file.
        output: The path or URL of the store.
        realizations: How many realizations to make.
        years: The length of each.
        seed: The seed. By default one is drawn, and kept in the store.
        start: The first month, as YYYY-MM.
        condition_on: The path of a record, from whose end each realization continues.
        annual: The path of a record of years, as many as `years`, to be split into seasons.
        change_factors: Multipliers of the flows: one, or twelve for January to December, for all
            sites or by site. Or the path of a file of them.
        ramp_years: The years over which the factors and the variability are reached.
        variability: Multiply each season's standard deviation by this, and keep its mean.
        uncertainty: Give each realization its own parameters, as `overyear.generate` does.
        step: "day" makes days, which add up to the months of the same seed.
        reading: The options of `read_record`, for that record or else for the file of factors.
        workers: How many Dask workers to start here. By default, one a core if they help.
        scheduler: The address of a Dask scheduler to use in place of local workers.
        shard_size: The realizations in each shard, which is one file.
        resume: Whether to complete an unfinished store.
        overwrite: Whether to replace a store that is there.
        progress: Called with an object whose `done` and `total` count realizations.
    """
    request, run = Request.among(locals()), RunOptions.among(locals())
    given = {"condition_on": condition_on, "annual": annual, "change_factors": change_factors}
    target = Store.at(output)
    with explained(f"write {target}"), sole_writer(target):
        draft = begin_store(parameters, str(target), request, run, given | {"reading": reading})
        publish(draft, str(target), make_shards(draft, run, progress))
    return str(target)
