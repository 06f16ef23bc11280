"""Judging a store against a record, shard by shard."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from overyear import months
from overyear.analysis import droughts
from overyear.analysis.validation import kernels
from overyear.analysis.validation.catalogue import STATISTICS
from overyear.analysis.validation.judging import Comparison, Finding, compare, judge
from overyear.analysis.validation.measures import Gauge
from overyear.analysis.validation.sampling import Cut, Survey, Totals
from overyear.arrays import Array, Mask, ratio
from overyear.ensembles.exports.shards import Runner, Source, finished
from overyear.ensembles.exports.units import Steps, Unit, factors
from overyear.ensembles.store import Store
from overyear.errors import InputError
from overyear.files import PathLike
from overyear.limits import MIN_VALUES_A_SEASON
from overyear.maths.threads import one_blas_thread
from overyear.options.analysis import ValidateOptions
from overyear.records.record import Record, positions
from overyear.records.seasons import by_season
from overyear.records.units import is_rate

MOST_KEPT, FEWEST_KEPT, KEPT_VALUES = 2_000, 200, 40_000_000
"""How many samples are held whole, to draw the ranges and to show what chance gives."""

TRACES = 2
BIAS_ALLOWED, BIAS_FALSE_ALARM = 0.05, 1e-3


@dataclass(frozen=True, eq=False)
class Validation:
    """All that was found. The last axis of every array is the site, in the order of `record`.

    Attributes:
        attributes: Those of the store.
        record: The record at the judged sites, in the store's unit.
        first: The count of the month in which the gauge's record starts.
        is_fitted: Whether the record covers the very period that the model was fitted to.
        false_alarm: The chance that a record drawn from the ensemble would fail some group.
        bias: The ensemble's mean less the record's, as a share of the record's.
        worst, as_bad, exposure: The record's worst droughts as (kind, site), the ensemble's
            droughts that are as bad, and its years in which one could have started.
        traces: The first samples, as (sample, year, season, site).
        notes: What was done to the record to make it comparable.
    """

    store: Store
    attributes: dict[str, Any]
    record: Record
    first: int
    is_fitted: bool
    gauge: Gauge
    cut: Cut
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
    notes: tuple[str, ...]


def judge_store(
    where: PathLike, record: Record, options: ValidateOptions, runner: Runner
) -> Validation:
    """Measure the record and every sample of the store, and compare them."""
    store, attributes = finished(where)
    fitted, notes = store.parameters.content.record, list[str]()
    period = months.label(record.first), months.label(record.end - 1)
    is_fitted = fitted is not None and period == (fitted.first, fitted.last)
    record = _in_units_of(store, _at_sites_of(store, record, options, notes), notes)
    flows, first, cut = _arranged(store, record, notes)
    gauge = Gauge(flows, min(cut.years, cut.length), is_rate(record.units))
    survey = _survey(store, record, gauge, cut)

    totals = survey.nothing()
    kept = {
        name: np.empty((len(survey.kept), *values.shape[1:]), np.float32)
        for name, values in survey.observed.items()
    }
    for more, samples in runner.each("Shards", survey, store.plan.layout.shards):
        totals.add(more)
        for places, measures in samples:
            for name, values in measures.items():
                kept[name][places] = values
    comparisons = {
        name: compare(survey.observed[name][0], kept.pop(name), totals.ranks[name])
        for name in STATISTICS
        if name in survey.observed
    }
    bias, is_sure = _bias(gauge, totals, cut.realizations)
    is_all_used = cut.length < cut.years * cut.realizations
    biased = is_fitted & is_all_used & is_sure & (np.abs(bias) > BIAS_ALLOWED)
    findings, false_alarm = judge(comparisons, biased)
    members = range(min(-(-TRACES // cut.each) * cut.joined, cut.realizations))
    traces = cut.apply(cut.read(survey.source, members, min(cut.years, TRACES * cut.length)))
    return Validation(
        store=store,
        attributes=attributes,
        record=record,
        first=first,
        is_fitted=is_fitted,
        gauge=gauge,
        cut=cut,
        kept=len(survey.kept),
        comparisons=comparisons,
        findings=findings,
        false_alarm=false_alarm,
        bias=bias,
        biased=biased,
        worst=survey.worst,
        as_bad=totals.as_bad,
        exposure=cut.realizations * droughts.exposure(cut.years, survey.worst),
        traces=traces[..., survey.sites],
        notes=tuple(notes),
    )


def _at_sites_of(
    store: Store, record: Record, options: ValidateOptions, notes: list[str]
) -> Record:
    sites = store.parameters.sites
    if options.sites:
        positions(options.sites, sites, "--sites")
        return record.select(options.sites)
    shared = [site for site in sites if site in record.sites]
    if not shared:
        raise InputError(
            f"The record has none of the store's sites: it has {record.sites[0]!r}, and the store "
            f"{sites[0]!r}. Give the record that the model was fitted to."
        )
    if lacking := [site for site in sites if site not in record.sites]:
        notes.append(
            f"The record lacks {len(lacking)} of the store's {len(sites)} sites, such as "
            f"{lacking[0]}. They are not judged."
        )
    return record.select(shared)


def _in_units_of(store: Store, record: Record, notes: list[str]) -> Record:
    """Convert the record if both units are known and differ, or else take it as it is."""
    units = store.parameters.units
    given, wanted = Unit.find(record.units), Unit.find(units)
    if not (record.units and units) or record.units.lower() == units.lower():
        return replace(record, units=units)
    if not (given and wanted):
        raise InputError(
            f"The record is in {record.units!r} and the store in {units!r}, and Overyear cannot "
            f"convert between them. Convert the record, or give --units {units!r} if they agree."
        )
    steps = Steps(record.first, record.step, len(record.values))
    if str(given) != str(wanted):
        notes.append(f"The record was converted from {record.units} to the store's {units}.")
    values = record.values * factors(given, steps, wanted, steps)[:, None]
    return replace(record, values=values, units=units)


def _arranged(store: Store, record: Record, notes: list[str]) -> tuple[Array, int, Cut]:
    """Return the record as (year, season, site), its first month, and how samples match it."""
    ensemble, content = store.ensemble, store.parameters.content
    years, skipped = ensemble.request.years, -ensemble.first_season % content.seasons
    year_start = content.year_start
    if skipped and years == 1:  # it holds none of the model's years whole
        year_start, skipped = ensemble.first_month % 12 + 1, 0
    years -= skipped > 0
    if ensemble.step % record.step or (record.first - ensemble.first_month) % record.step:
        raise InputError(
            f"The record's steps of {record.step} months do not make up the store's seasons. "
            "Give a monthly record."
        )
    flows = by_season(record, year_start, content.seasons)
    known = np.flatnonzero(np.isfinite(flows).any(axis=(1, 2)))
    if len(known) < MIN_VALUES_A_SEASON:
        raise InputError(
            f"The record has {len(known)} years at these sites, and {MIN_VALUES_A_SEASON} are "
            "needed to judge by. Give a longer one."
        )
    start, end, realizations = int(known[0]), int(known[-1]) + 1, ensemble.request.realizations
    if end - start > years * realizations:
        start = end - years * realizations
        notes.append(
            f"The whole ensemble is shorter than the record, so only the record's last "
            f"{end - start} years are used."
        )
    first = record.first - (record.first + 1 - year_start) % 12 + 12 * start
    cut = Cut(realizations, skipped, years, content.seasons, end - start)
    return flows[start:end].astype(np.float32), first, cut


@one_blas_thread()
def _survey(store: Store, record: Record, gauge: Gauge, cut: Cut) -> Survey:
    observed = gauge.measure(gauge.record[None])
    room = KEPT_VALUES // sum(values.size for values in observed.values())
    count = min(max(room, FEWEST_KEPT), MOST_KEPT, cut.samples)
    return Survey(
        source=Source.of(store),
        cut=cut,
        gauge=gauge,
        sites=positions(record.sites, store.parameters.sites, "--sites"),
        observed=observed,
        worst=droughts.worst(gauge.annual(gauge.record), gauge.threshold),
        kept=np.arange(count) * cut.samples // count,
    )


def _bias(gauge: Gauge, totals: Totals, realizations: int) -> tuple[Array, Mask]:
    """Return the relative error of each site's mean, and whether it is beyond sampling error.

    With strong persistence, samples' means scatter so widely that an ensemble with a fifth too
    little water can still hold the record within its range. This sees that.
    """
    years, seasons, sites = gauge.record.shape
    series = np.ascontiguousarray(gauge.record.reshape(years, -1).T, float)
    mean, size = (
        gauge.annual(kernels.moments(values)[0].reshape(1, seasons, sites))[:, 0]
        for values in (series, np.abs(series))
    )
    made, squares = totals.means / realizations
    bias = ratio(made - mean, size, np.nan)
    if realizations < 2:
        return bias, np.zeros(sites, bool)
    error = np.sqrt(np.maximum(squares - made**2, 0) / (realizations - 1))
    reach = special.stdtrit(realizations - 1, 1 - BIAS_FALSE_ALARM / (2 * sites))
    return bias, np.abs(made - mean) > reach * error
