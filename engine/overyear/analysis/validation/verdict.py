"""From statistics to a verdict, with the samples themselves showing what chance would give.

Checks are far from independent: a dry century is dry in every month and at every site. So no
formula gives the misses to expect. Instead each sample takes the record's place and is judged
in the same way, which makes every figure here a Monte Carlo test.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from scipy import stats

from overyear.analysis.validation.statistics import STATISTICS, Statistic
from overyear.arrays import Array, Mask, ratio

Grade: TypeAlias = Literal["kept", "borderline", "not kept", "not judged"]

LEVEL = 0.05
"""The chance of a miss in one check, and of a failed verdict on an ensemble that is right."""

FEWEST_SAMPLES = 39
"""With fewer, the range of all the samples is no 95 % range."""

FARTHEST = 4.0
"""A miss weighs its distance from the median, in half-ranges, up to this."""

NARROWEST = 0.01
"""For weighing, a half-range is at least this share of the median: a hair is no great miss."""

ROUNDING = 2e-6


@dataclass(frozen=True, eq=False)
class MissCounts:
    """The checks at each site, and the misses and their weight in (1 + sample, site).

    The first row is the record's, and the others are those of samples put in its place.
    """

    checks: Array
    misses: Array
    weights: Array

    @classmethod
    def of(cls, parts: Iterable[MissCounts]) -> MissCounts:
        """Return the sum of some counts."""
        columns = zip(*((part.checks, part.misses, part.weights) for part in parts), strict=True)
        return cls(*(np.sum(column, axis=0) for column in columns))

    def summary(self) -> dict[str, float]:
        """Return the checks, the record's misses, and the mean and the 95 % bound of chance's."""
        misses = self.misses.sum(axis=1)
        return {
            "checks": int(self.checks.sum()),
            "misses": int(misses[0]),
            "misses_by_chance": round(float(misses[1:].mean()), 2),
            "most_misses_by_chance": int(np.quantile(misses[1:], 1 - LEVEL, method="higher")),
        }


@dataclass(frozen=True, eq=False)
class Comparison:
    """One statistic in the record and in the samples. Arrays are (entry, site).

    Attributes:
        low, high: The range that holds 95 % of the samples.
        percentile: The share of all samples below the record.
        distance: For a miss, how far the record is from the median, in half-ranges; or else 0.
    """

    record: Array
    low: Array
    median: Array
    high: Array
    percentile: Array
    distance: Array
    counts: MissCounts

    @property
    def columns(self) -> Array:
        """What a chart shows, as (5, entry, site): record, low, median, high and distance."""
        return np.array([self.record, self.low, self.median, self.high, self.distance])


def compare(
    record: Array,
    samples: Array,
    ranks: Array,
    matters: Callable[[Array, Array], Mask] = np.not_equal,
) -> Comparison:
    """Place the record among (sample, entry, site), and each sample among the rest.

    A value outside the range is a miss if `matters` says so of it and the samples' median.
    """
    ordered = np.sort(samples, axis=0)  # what is not defined comes last
    count = np.isfinite(samples).sum(axis=0)
    usable = np.isfinite(record) & (2 * count >= len(samples))
    judged = usable & (count >= FEWEST_SAMPLES)
    tail = np.maximum((LEVEL / 2 * (count + 1) + 1e-9).astype(int), 1)

    def at(place: np.ndarray) -> Array:
        chosen = np.take_along_axis(ordered, np.clip(place, 0, len(samples) - 1)[None], axis=0)[0]
        return np.where(2 * count >= len(samples), chosen, np.nan)

    median = (at((count - 1) // 2) + at(count // 2)) / 2
    low, high = at(tail - 1), at(count - tail)
    own = _distance(record, low, median, high, judged & matters(record, median))
    inner = at(tail), median, at(count - tail - 1)  # the range, for a sample that is left out of it
    misses, weights = np.zeros((2, 1 + len(samples), record.shape[1]))
    for row, values in enumerate([record, *samples]):
        distance = _distance(values, *inner, judged & matters(values, median)) if row else own
        misses[row], weights[row] = (distance > 0).sum(0), np.minimum(distance, FARTHEST).sum(0)
    percentile = np.where(usable, 100 * ratio(ranks[1], ranks[0], np.nan), np.nan)
    counts = MissCounts(judged.sum(axis=0), misses, weights)
    return Comparison(record, low, median, high, percentile, own, counts)


def _distance(values: Array, low: Array, median: Array, high: Array, judged: Mask) -> Array:
    slack = ROUNDING * np.abs(values)
    is_miss = judged & ((values < low - slack) | (values > high + slack))
    half_range = np.where(values < median, median - low, high - median)
    half_range = np.maximum(half_range, NARROWEST * np.abs(median))
    return np.where(is_miss, ratio(np.abs(values - median), half_range, FARTHEST), 0)


@dataclass(frozen=True, eq=False)
class Finding:
    """The verdict on a group of statistics.

    Attributes:
        chance: The share of samples that miss as badly as the record does.
        site_chance: That share, for each site by itself.
        at_fault: The sites that miss more than chance would, or whose mean is off.
    """

    grade: Grade
    chance: float
    site_chance: Array
    at_fault: Mask
    counts: MissCounts


def _as_bad(weights: Array) -> Array:
    """Return for each row how many rows, itself included, weigh at least as much."""
    counts: Array = stats.rankdata(-weights, method="max", axis=0)
    return counts


def _places(weights: Array) -> Array:
    """Return each row's place, from the heaviest. One that stands alone has a place below 1.

    Each test has a heaviest row. With few samples those are over 5 % of all the rows, so they are
    set in order too: by the runner-up's weight over their own, with a bare miss added to both.
    """
    places = _as_bad(weights).astype(float)
    places[places == 1] = (np.sort(weights)[-2] + 1) / (weights.max() + 1)
    return places


def judge(
    comparisons: Mapping[str, Comparison],
    biased: Mask,
    statistics: Mapping[str, Statistic] = STATISTICS,
) -> tuple[dict[str, Finding], float]:
    """Return each group's finding, and the chance that a right ensemble would fail some group.

    A group is tested twice: over all sites, and at its worst site. The bar for all these tests
    together is set by Westfall and Young's method, so that at most 5 % of the rows fail any. Means
    are also not kept if any site is `biased`.
    """
    by_group = {
        group: MissCounts.of(parts)
        for group in dict.fromkeys(statistic.group for statistic in statistics.values())
        if (
            parts := [
                c.counts for name, c in comparisons.items() if statistics[name].group == group
            ]
        )
    }
    places = {
        group: np.minimum(_places(counts.weights.sum(axis=1)), _places(counts.weights.max(axis=1)))
        for group, counts in by_group.items()
    }
    worst = np.min(list(places.values()), axis=0)
    bar = np.sort(worst)[int(LEVEL * len(worst))]
    findings = {}
    for group, counts in by_group.items():
        chance = float(np.mean(places[group] <= max(places[group][0], 1)))
        site_chance = _as_bad(counts.weights)[0] / len(worst)
        is_off = biased & (group == "means")
        grade: Grade = "kept" if counts.checks.any() else "not judged"
        if places[group][0] < bar or is_off.any():
            grade = "not kept"
        elif chance <= LEVEL:
            grade = "borderline"
        at_fault = is_off | (site_chance <= LEVEL)
        findings[group] = Finding(grade, chance, site_chance, at_fault, counts)
    return findings, float(np.mean(worst < bar))
