"""From a record to a parameter set: the steps that every model shares."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from overyear import months
from overyear.arrays import Array
from overyear.errors import InputError, OveryearWarning
from overyear.maths.hurst import estimate_hurst
from overyear.maths.persistence import FractionalNoise
from overyear.maths.threads import one_blas_thread
from overyear.models.diagnostics import Diagnostics, attained_statistics
from overyear.models.log import FitLog, FitProgress
from overyear.models.marginals import Moments
from overyear.models.parameters import Content, ParameterSet, RecordSummary
from overyear.models.protocol import Target
from overyear.models.registry import fit_of
from overyear.models.statistics import annual_sums, lag1_cross_correlations, measure
from overyear.options.fit import FitOptions
from overyear.records.reading import read_record
from overyear.records.record import Record, positions
from overyear.records.seasons import by_season, check_enough


def fit(record: Record | pd.DataFrame, model: str | None = None, **options: Any) -> ParameterSet:
    """Fit a model to a record.

    Args:
        record: What `read_record` gave, or a DataFrame that it would take.
        model: The model's name; None for the default.
        **options: The options of `overyear fit`, such as `hurst=0.8` or `year_start=10`.

    Raises:
        InputError: An option is unknown or wrong, or the record cannot be fitted.
    """
    chosen = FitOptions.of(model=model, **options)
    if isinstance(record, pd.DataFrame):
        record = read_record(record)
    if not isinstance(record, Record):
        raise InputError(
            f"fit takes a record or a DataFrame, not a {type(record).__name__}. "
            "For a file, pass overyear.read_record(path)."
        )
    parameters = fit_record(record, chosen)
    for warning in parameters.content.diagnostics.warnings:
        warnings.warn(warning, OveryearWarning, stacklevel=2)
    return parameters


@one_blas_thread()
def fit_record(
    record: Record, options: FitOptions, progress: FitProgress | None = None
) -> ParameterSet:
    """Fit a record, and leave any warnings in the diagnostics."""
    record = replace(
        record.select(options.sites or record.sites), units=options.units or record.units
    )
    year_start = options.year_start or record.first % 12 + 1
    seasons = options.seasons or 12 // record.step
    log = FitLog(record.sites, months.season_names(year_start, seasons))
    if progress:
        log.progress = progress
    flows = by_season(record, year_start, seasons)
    check_enough(flows, record.sites, log.seasons)

    estimate = estimate_hurst(annual_sums(flows))
    statistics = measure(flows, _chosen_hurst(estimate.best, options, record.sites))
    target = Target(
        statistics.completed(),
        FractionalNoise(hurst=statistics.hurst),
        np.nan_to_num(lag1_cross_correlations(flows)),
        flows,
    )
    marginals = Moments(mean=statistics.mean, sd=statistics.sd)
    process = fit_of(options.model)(target, options, log)
    never_negative = np.nanmin(record.values, axis=0) >= 0
    floored = never_negative if options.negatives == "auto" else options.negatives == "zero"
    content = Content(
        model=options.model,
        options=options,
        sites=record.sites,
        units=record.units,
        seasons=seasons,
        year_start=year_start,
        record=RecordSummary(
            digest=record.digest,
            first=months.label(record.first),
            last=months.label(record.end - 1),
        ),
        statistics=statistics,
        marginals=marginals,
        process=process,
        floored=np.broadcast_to(floored, len(record.sites)).tolist(),
        diagnostics=Diagnostics(
            attained=attained_statistics(process, marginals),
            hurst_interval=np.array([estimate.low, estimate.high]),
            repairs=tuple(log.repairs),
            warnings=tuple(_warnings(record, seasons)),
        ),
    )
    return ParameterSet.of(content)


def _chosen_hurst(estimated: Array, options: FitOptions, sites: tuple[str, ...]) -> Array:
    """Return the user's Hurst coefficients where there are some, and the estimates elsewhere."""
    hurst = estimated.copy()
    if isinstance(options.hurst, dict):
        hurst[positions(options.hurst, sites, "--hurst")] = list(options.hurst.values())
    elif options.hurst is not None:
        hurst[:] = options.hurst
    return hurst


def _warnings(record: Record, seasons: int) -> list[str]:
    found = []
    if record.units is None and seasons * record.step < 12:
        found.append(
            "Each season is the sum of its months, because the unit is not known. "
            "If the flows are rates, give --units (m3/s, say) to have them averaged."
        )
    return found
