"""Judging an ensemble against a record, shard by shard."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from overyear import months
from overyear.analysis import droughts
from overyear.analysis.comparable import at_sites_of, in_units_of
from overyear.analysis.daily.validation import DailyValidation, days_to_judge_by, judge_days
from overyear.analysis.validation import compiled_moments
from overyear.analysis.validation.other_form import BothForms
from overyear.analysis.validation.sample_statistics import SampleStatistics
from overyear.analysis.validation.sampling import RunningTotals, Sampling, ShardStatistics
from overyear.analysis.validation.statistics import STATISTICS
from overyear.analysis.validation.verdict import Comparison, Finding, compare, judge
from overyear.arrays import Array, Mask, ratio
from overyear.errors import InputError, as_written
from overyear.limits import MIN_VALUES_A_SEASON
from overyear.maths.blas import one_blas_thread
from overyear.options.analysis import ValidateOptions
from overyear.parallel import Executor
from overyear.records.record import Record, positions
from overyear.records.seasons import by_season
from overyear.store.source import EnsembleSource
from overyear.units import is_rate

MOST_KEPT, FEWEST_KEPT, KEPT_VALUES = 2_000, 200, 40_000_000
"""How many samples are held whole, to draw the ranges and to show what chance gives."""

TRACES = 2
BIAS_ALLOWED, BIAS_FALSE_ALARM = 0.05, 1e-3


@dataclass(frozen=True, eq=False)
class Validation:
    """All that was found. The last axis of every array is the site, in the order of `record`.

    Attributes:
        record: The record at the judged sites, in the store's unit.
        first: The count of the month in which the estimator's record starts.
        is_fitted: Whether the record covers the very period that the model was fitted to.
        false_alarm: The chance that a record drawn from the ensemble would fail some group.
        bias: The ensemble's mean less the record's, as a share of the record's.
        worst, as_bad, exposure: The record's worst droughts as (kind, site), the ensemble's
            droughts that are as bad, and its years in which one could have started.
        traces: The first samples, as (sample, year, season, site).
        days: What was found of a daily ensemble's days, if the record has days too.
        notes: What was done to the record to make it comparable.
        forms: The record of any network, in both forms.
        other: What was found of the form that the ensemble is not in.
    """

    source: EnsembleSource
    record: Record
    first: int
    is_fitted: bool
    estimator: SampleStatistics
    sampling: Sampling
    kept: int
    comparisons: dict[str, Comparison]
    findings: dict[str, Finding]
    false_alarm: float
    bias: Array
    biased: Mask
    worst: Array
    as_bad: Array
    exposure: Array
    traces: Array
    days: DailyValidation | None
    notes: tuple[str, ...]
    forms: BothForms | None = None
    other: Validation | None = None


def check_validation(
    source: EnsembleSource, record: Record, options: ValidateOptions, notes: list[str]
) -> tuple[Record, Array, int, Sampling]:
    """Check that a record suits an ensemble, and return it and what `_arranged` makes of it."""
    source.check_whole_years("Validation")
    record = in_units_of(source, at_sites_of(source, record, options, notes), notes)
    return record, *_arranged(source, record, notes)


def judge_ensemble(
    source: EnsembleSource,
    record: Record,
    options: ValidateOptions,
    executor: Executor,
    daily: Record | None = None,
) -> Validation:
    """Measure the record and every sample of the ensemble, and compare them.

    A network is judged in both forms. Days are judged by those of `daily`, or else the record's.
    """
    found = _judge_form(source, record, options, executor, daily)
    if (forms := BothForms.of(source, record)) is None:
        return found
    other, notes = None, list(found.notes)
    if found.record.sites == source.sites and forms.is_mistaken(found.bias):
        notes.append(
            f"The record seems to hold {forms.other} flows, but the ensemble holds {forms.form} "
            "ones. Give the record in the form that was fitted."
        )
    try:
        months_alone = replace(source.in_form(forms.other), days=None)
        if sites := forms.differing(found.record.sites):
            chosen = forms.records[forms.other].select(sites)
            other = _judge_form(months_alone, chosen, ValidateOptions.of(sites=sites), executor)
    except InputError as error:
        notes.append(f"The {forms.other} flows were not judged. {as_written(error)}")
    return replace(found, forms=forms, other=other, notes=tuple(notes))


def _judge_form(
    source: EnsembleSource,
    record: Record,
    options: ValidateOptions,
    executor: Executor,
    daily: Record | None = None,
) -> Validation:
    fitted, notes = source.fit.record, list[str]()
    is_fitted = fitted is not None and record.axis.period == (fitted.first, fitted.last)
    record, flows, first, sampling = check_validation(source, record, options, notes)
    by_day = days_to_judge_by(source, record, daily, notes)
    estimator = SampleStatistics(flows, min(sampling.years, sampling.length), is_rate(record.units))
    task = _task(source, record, estimator, sampling)

    totals = task.nothing()
    kept = {
        name: np.empty((len(task.kept), *values.shape[1:]), np.float32)
        for name, values in task.observed.items()
    }
    for more, samples in executor.each("Shards", task, source.shards.layout.shards):
        totals.add(more)
        for places, measures in samples:
            for name, values in measures.items():
                kept[name][places] = values
    comparisons = {
        name: compare(task.observed[name][0], kept.pop(name), totals.ranks[name])
        for name in STATISTICS
        if name in task.observed
    }
    bias, is_sure = _bias(estimator, totals, sampling.realizations)
    is_all_used = sampling.length < sampling.years * sampling.realizations
    biased = is_fitted & is_all_used & is_sure & (np.abs(bias) > BIAS_ALLOWED)
    findings, false_alarm = judge(comparisons, biased)
    members = range(min(-(-TRACES // sampling.each) * sampling.joined, sampling.realizations))
    traces = sampling.apply(
        sampling.read(source.shards, members, min(sampling.years, TRACES * sampling.length))
    )
    days = judge_days(source, by_day, executor, notes) if by_day else None
    return Validation(
        source=source,
        record=record,
        first=first,
        is_fitted=is_fitted,
        estimator=estimator,
        sampling=sampling,
        kept=len(task.kept),
        comparisons=comparisons,
        findings=findings,
        false_alarm=false_alarm,
        bias=bias,
        biased=biased,
        worst=task.worst,
        as_bad=totals.as_bad,
        exposure=sampling.realizations * droughts.exposure(sampling.years, task.worst),
        traces=traces[..., task.sites],
        days=days,
        notes=tuple(notes),
    )


def _arranged(
    source: EnsembleSource, record: Record, notes: list[str]
) -> tuple[Array, int, Sampling]:
    """Return the record as (year, season, site), its first month, and how samples match it."""
    axis, year_start = source.axis, source.year_start
    skipped = -(axis.first_season(year_start) or 0) % axis.seasons
    if skipped and axis.years == 1:  # it holds none of the model's years whole
        year_start, skipped = months.number_of(axis.first), 0
    years = axis.years - (skipped > 0)
    if not record.axis.makes_up(year_start, axis.seasons):
        raise InputError(
            f"The record's steps of {record.step} months do not make up the store's seasons. "
            "Give a monthly record."
        )
    flows = by_season(record, year_start, axis.seasons)
    known = np.flatnonzero(np.isfinite(flows).any(axis=(1, 2)))
    if len(known) < MIN_VALUES_A_SEASON:
        raise InputError(
            f"The record has {len(known)} years at these sites, and {MIN_VALUES_A_SEASON} are "
            "needed to judge by. Give a longer one."
        )
    start, end, realizations = int(known[0]), int(known[-1]) + 1, len(source.realizations)
    if end - start > years * realizations:
        start = end - years * realizations
        notes.append(
            f"The whole ensemble is shorter than the record, so only the record's last "
            f"{end - start} years are used."
        )
    first = record.axis.whole_years(year_start).first_years(start).end
    sampling = Sampling(realizations, skipped, years, axis.seasons, end - start)
    return flows[start:end].astype(np.float32), first, sampling


@one_blas_thread()
def _task(
    source: EnsembleSource, record: Record, estimator: SampleStatistics, sampling: Sampling
) -> ShardStatistics:
    observed = estimator.measure(estimator.record[None])
    room = KEPT_VALUES // sum(values.size for values in observed.values())
    count = min(max(room, FEWEST_KEPT), MOST_KEPT, sampling.samples)
    return ShardStatistics(
        shards=source.shards,
        sampling=sampling,
        estimator=estimator,
        sites=positions(record.sites, source.sites, "--sites"),
        observed=observed,
        worst=droughts.worst(estimator.annual(estimator.record), estimator.threshold),
        kept=np.arange(count) * sampling.samples // count,
    )


def _bias(
    estimator: SampleStatistics, totals: RunningTotals, realizations: int
) -> tuple[Array, Mask]:
    """Return the relative error of each site's mean, and whether it is beyond sampling error.

    With strong persistence, samples' means scatter so widely that an ensemble with a fifth too
    little water can still hold the record within its range. This sees that.
    """
    years, seasons, sites = estimator.record.shape
    series = np.ascontiguousarray(estimator.record.reshape(years, -1).T, float)
    mean, size = (
        estimator.annual(compiled_moments.moments(values)[0].reshape(1, seasons, sites))[:, 0]
        for values in (series, np.abs(series))
    )
    made, squares = totals.means / realizations
    bias = ratio(made - mean, size, np.nan)
    if realizations < 2:
        return bias, np.zeros(sites, bool)
    error = np.sqrt(np.maximum(squares - made**2, 0) / (realizations - 1))
    reach = special.stdtrit(realizations - 1, 1 - BIAS_FALSE_ALARM / (2 * sites))
    return bias, np.abs(made - mean) > reach * error
