"""Compared statistics and the verdicts on their groups, as plain values."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from overyear.analysis.validation.statistics import Statistic
from overyear.analysis.validation.verdict import Comparison, Finding, MissCounts
from overyear.arrays import Array

FIELDS = ("record", "low", "median", "high", "percentile")


def numbers(values: Array) -> list[float | None]:
    """Return values to six digits, with None for what is not defined."""
    return [float(f"{value:.6g}") if value == value else None for value in values.tolist()]


def verdict_of(findings: Sequence[Finding]) -> str:
    """Return "passed", "failed" or "undecided"."""
    grades = {finding.grade for finding in findings}
    return (
        "failed" if "not kept" in grades else "undecided" if grades == {"not judged"} else "passed"
    )


@dataclass(frozen=True)
class Findings:
    """What was found of some statistics, and the words for them.

    Attributes:
        groups: The title of each group.
        statistics: Each statistic, with its title as it is to be shown.
        entries: Given a statistic's name and a site's place, returns words for each value.
    """

    sites: Sequence[str]
    comparisons: Mapping[str, Comparison]
    findings: Mapping[str, Finding]
    groups: Mapping[str, str]
    statistics: Mapping[str, Statistic]
    entries: Callable[[str, int], Sequence[str]]

    def totals(self) -> dict[str, float]:
        """Return the checks and the misses of all the groups together."""
        return MissCounts.of(finding.counts for finding in self.findings.values()).summary()

    def by_group(self) -> dict[str, Any]:
        """Return the verdict on each group, with its reasons."""
        return {name: self._group(name, finding) for name, finding in self.findings.items()}

    def by_statistic(self) -> dict[str, Any]:
        """Return each statistic's values at each site."""
        return {name: self._statistic(name, each) for name, each in self.comparisons.items()}

    def _statistic(self, name: str, comparison: Comparison) -> dict[str, Any]:
        return {
            "title": self.statistics[name].title,
            "group": self.statistics[name].group,
            **comparison.counts.summary(),
            "sites": {
                site: {
                    "entries": list(self.entries(name, index)),
                    **{field: numbers(getattr(comparison, field)[:, index]) for field in FIELDS},
                    "missed": np.flatnonzero(comparison.distance[:, index]).tolist(),
                }
                for index, site in enumerate(self.sites)
            },
        }

    def _group(self, group: str, finding: Finding) -> dict[str, Any]:
        worst_first = np.lexsort((-finding.counts.weights[0], finding.site_chance))
        return {
            "title": self.groups[group],
            "verdict": finding.grade,
            **finding.counts.summary(),
            "chance": round(finding.chance, 5),
            "sites": [self.sites[site] for site in worst_first if finding.at_fault[site]],
            "clearest_miss": self._clearest_miss(group),
        }

    def _clearest_miss(self, group: str) -> dict[str, Any] | None:
        names = [name for name in self.comparisons if self.statistics[name].group == group]
        at_fault = self.findings[group].at_fault
        distances = {n: self.comparisons[n].distance * (at_fault | ~at_fault.any()) for n in names}
        name = max(names, key=lambda name: distances[name].max())
        if not distances[name].any():
            return None
        comparison = self.comparisons[name]
        entry, site = np.unravel_index(distances[name].argmax(), distances[name].shape)
        values = np.array([getattr(comparison, field)[entry, site] for field in FIELDS])
        return {
            "statistic": name,
            "title": self.statistics[name].title,
            "entry": self.entries(name, int(site))[int(entry)],
            "site": self.sites[int(site)],
            **dict(zip(FIELDS, numbers(values), strict=True)),
        }
