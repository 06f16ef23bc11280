"""Writing a store from Python, on this process's threads."""

from __future__ import annotations

from typing import Literal

import xarray as xr

from overyear.ensembles.scenario import FactorsLike, RecordLike, Scenario
from overyear.files import PathLike, explained
from overyear.models.parameters import ParameterSet
from overyear.options.generation import Request, RunOptions
from overyear.parallel import on_active_scheduler
from overyear.store.lifecycle import begin, finish, sole_writer
from overyear.store.reading import open_ensemble
from overyear.store.shard_writer import see_to_shards
from overyear.store.store import Store
from overyear.store.tally import Tally


def write_ensemble(
    parameters: ParameterSet,
    store: PathLike,
    realizations: int,
    years: int | None = None,
    *,
    seed: int | None = None,
    start: str | None = None,
    condition_on: RecordLike | None = None,
    annual: RecordLike | None = None,
    change_factors: FactorsLike | None = None,
    ramp_years: int | None = None,
    variability: float | None = None,
    uncertainty: bool = False,
    step: Literal["day"] | None = None,
    workers: int | None = None,
    shard_size: int | None = None,
    resume: bool = False,
    overwrite: bool = False,
) -> xr.Dataset:
    """Write an ensemble of any size to a Zarr store, and return it as `open_ensemble` does.

    The values are those of `generate`. For a Dask cluster, use `overyear_flows.generate_flow`.

    Args:
        parameters: What `fit` or `load_parameters` gave.
        store: A path, or a URL that fsspec knows.
        realizations: How many.
        years: The length of each realization. With `annual`, leave it out.
        seed: The seed of the random streams. If None, one is drawn and put in `attrs["seed"]`.
        start: The first month, as YYYY-MM. By default, the start of the year after the record.
        condition_on: A record to continue. The flows start in the season after it ends.
        annual: Annual series to split into seasons, as `disaggregate` does.
        change_factors: Multipliers of the flows, in any form that `generate` takes.
        ramp_years: Move from no change to the factors and the variability over this many years.
        variability: Multiply each season's standard deviation by this, and keep its mean.
        uncertainty: Give each realization its own parameters, drawn from what the record leaves
            possible. Their Hurst coefficients are in the coordinate `hurst`.
        step: "day" makes days, which add up to the months of the same seed.
        workers: The threads to work on. By default, one a core.
        shard_size: The realizations in each shard. By default, up to 32 MB of them.
        resume: Make only the shards that are missing or damaged.
        overwrite: Replace the store, once the new one is whole.

    Raises:
        InputError: An argument is wrong.
        StoreError: The store is in the way, or cannot be written.
    """
    target, scenario = (
        Store.at(store),
        Scenario.of(parameters, condition_on, change_factors, annual),
    )
    request = Request.among(locals() | {"years": scenario.horizon(years)})
    run = RunOptions.among(locals() | {"scheduler": None})
    with explained(f"write {target}"), sole_writer(target):
        draft = begin(target, parameters, request, run, scenario)
        draft.ensemble.prepare()
        ends = on_active_scheduler(
            lambda shard: see_to_shards(draft, [shard]),
            range(draft.plan.layout.shards),
            scheduler="threads",
            num_workers=run.workers,
        )
        finish(draft, target, sum((tally for _, tally in ends), Tally()))
    return open_ensemble(store)
