"""Judging a daily ensemble's days against a record's."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from overyear.analysis.comparable import in_units_of
from overyear.analysis.daily.sampling import DailySamples, gaps_of
from overyear.analysis.daily.statistics import SMALL, STATISTICS, DailySample, DailyStatistics
from overyear.analysis.validation.sampling import Sampling, ranks_of
from overyear.analysis.validation.verdict import Comparison, Finding, compare, judge
from overyear.arrays import Array, Mask
from overyear.errors import InputError
from overyear.parallel import Executor
from overyear.records.record import Record, positions
from overyear.store.source import EnsembleSource
from overyear.time_axis import TimeAxis

MOST_SAMPLES = 300
FEWEST_YEARS = 5

TOLERANCE = 0.2
"""A difference is no miss unless one value is this share more than the other.

Thousands of days pin a statistic down so well that no method's days are within chance of a
river's. The question is whether they differ enough to matter.
"""


@dataclass(frozen=True, eq=False)
class DailyValidation:
    """What was found of the days. The last axis of each comparison is the site.

    Attributes:
        sites: Those whose days were judged.
        record: Their days, in the ensemble's unit.
        sample: The ensemble's first sample, without gaps.
        measured: How many of the samples were measured.
        false_alarm: The chance that days drawn from the ensemble would fail some group.
    """

    sites: tuple[str, ...]
    units: str | None
    record: DailySample
    sample: DailySample
    estimator: DailyStatistics
    sampling: Sampling
    measured: int
    comparisons: dict[str, Comparison]
    findings: dict[str, Finding]
    false_alarm: float


def days_to_judge_by(
    source: EnsembleSource, judged: Record, daily: Record | None, notes: list[str]
) -> Record | None:
    """Return the record of the sites whose days can be judged, or note why there is none.

    Args:
        source: The ensemble.
        judged: The record that judges its months, at their sites and in their unit.
        daily: Another record, whose days take the place of any that `judged` has.
        notes: Where to say what is left out.
    """
    if source.days is None:
        notes += ["The ensemble has no days, so the daily record was not used."] * bool(daily)
        return None
    record = judged if daily is None else in_units_of(source, _checked(daily, judged), [])
    counts = np.isfinite(record.days.values).sum(axis=0) if record.days else [0] * len(record.sites)
    sites = [s for s, n in zip(record.sites, counts, strict=True) if n >= 365 * FEWEST_YEARS]
    if not sites:
        notes.append(
            f"Only the ensemble's months are judged, because no site has {FEWEST_YEARS} years of "
            "recorded days. To judge its days too, give a daily record."
        )
    elif lacking := [site for site in judged.sites if site not in sites]:
        notes.append(
            f"Days are not judged at {len(lacking)} of the sites, such as {lacking[0]}, where the "
            f"record has fewer than {FEWEST_YEARS} years of them."
        )
    return record.select(sites) if sites else None


def _checked(daily: Record, judged: Record) -> Record:
    if daily.days is None:
        raise InputError("The record given as --daily has no days. Give a file of daily flows.")
    if not (shared := [site for site in judged.sites if site in daily.sites]):
        raise InputError(
            f"The record given as --daily has none of the sites to judge: it has "
            f"{daily.sites[0]!r}, and not {judged.sites[0]!r}. Name its sites as the record does."
        )
    return daily.select(shared)


def judge_days(
    source: EnsembleSource, record: Record, executor: Executor, notes: list[str]
) -> DailyValidation | None:
    """Return the findings on an ensemble's days, given what `days_to_judge_by` returned."""
    assert source.days is not None
    sites = record.sites
    realizations, years = len(source.realizations), source.axis.years
    if years * realizations < FEWEST_YEARS:
        notes.append(f"The days are not judged: the ensemble has fewer than {FEWEST_YEARS} years.")
        return None
    observed = _last_years(record, years * realizations)
    sampling = Sampling(realizations, 0, years, 12, len(observed.lengths) // 12)
    count, estimator = min(sampling.samples, MOST_SAMPLES), DailyStatistics.of(observed)
    task = DailySamples(
        shards=source.days.shards,
        axis=source.axis,
        sites=positions(sites, source.sites, "--sites"),
        sampling=sampling,
        estimator=estimator,
        gaps=gaps_of(observed, source.axis.first),
        numbers=np.arange(count) * sampling.samples // count,
    )
    measured = dict(pair for part in executor.each("Days", task, task.parts) for pair in part)
    comparisons, of_flows = {}, SMALL * estimator.size + [*map(_rounding, observed.flows)]
    for name, own in estimator.measure(observed).items():
        samples = np.array([measured[place][name] for place in range(count)])
        slack = of_flows if STATISTICS[name].unit == "flow" else np.array(SMALL)
        comparisons[name] = compare(own, samples, ranks_of(own, samples), partial(_matters, slack))
    findings, false_alarm = judge(comparisons, np.zeros(len(sites), bool), STATISTICS)
    return DailyValidation(
        sites=sites,
        units=record.units,
        record=observed,
        sample=task.read(task.shards.open(), 0),
        estimator=estimator,
        sampling=sampling,
        measured=count,
        comparisons=comparisons,
        findings=findings,
        false_alarm=false_alarm,
    )


def _rounding(flows: Array) -> float:
    """Return how far rounding may have moved a recorded flow: half the least step between two."""
    steps = np.diff(np.unique(flows[np.isfinite(flows)]))
    return float(steps.min() / 2) if steps.size else 0.0


def _matters(slack: Array, values: Array, median: Array) -> Mask:
    return np.abs(values - median) > TOLERANCE * np.minimum(np.abs(values), np.abs(median)) + slack


def _last_years(record: Record, most: int) -> DailySample:
    """Return a record's days as so many whole years at most, which end with its last month."""
    assert record.days is not None
    held = record.days.axis.monthly()
    years = min(math.ceil(held.length / 12), most)
    axis = TimeAxis.of_years(held.end - 12 * years, 12, years)
    return DailySample.unbroken(record.days.on(axis.daily()), axis)
