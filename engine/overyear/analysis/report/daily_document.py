"""What was found of a daily ensemble's days, as plain values."""

from __future__ import annotations

from typing import Any

import numpy as np

from overyear import months
from overyear.analysis.daily.statistics import (
    AROUND_THE_PEAK,
    AROUND_THE_SEAM,
    GROUPS,
    RETURN_PERIODS,
    STATISTICS,
)
from overyear.analysis.daily.validation import TOLERANCE, DailyValidation
from overyear.analysis.report.findings import Findings, verdict_of
from overyear.analysis.validation.sample_statistics import EXCEEDANCES


def _days(count: int) -> str:
    return f"{abs(count)} day{'s' * (abs(count) > 1)} {'before' if count < 0 else 'after'}"


ENTRIES = {
    "daily_duration": [f"exceeded {share} % of the time" for share in EXCEEDANCES],
    "annual_peak": [f"{years}-year" for years in RETURN_PERIODS],
    "seven_day_low": [f"7Q{years}" for years in RETURN_PERIODS],
    "flood_shape": [_days(day) for day in AROUND_THE_PEAK.tolist()],
    "seam": [
        f"{_days(day)} a month's first" if day else "a month's first day"
        for day in AROUND_THE_SEAM.tolist()
    ],
}


def days_document(found: DailyValidation) -> dict[str, Any]:
    """Return the part `days` of a report's JSON."""
    findings = Findings(
        found.sites,
        found.comparisons,
        found.findings,
        GROUPS,
        STATISTICS,
        lambda name, site: ENTRIES.get(name, [""]),
    )
    known = np.isfinite(found.record.flows).sum(axis=1).tolist()
    return {
        "verdict": verdict_of(list(found.findings.values())),
        **findings.totals(),
        "tolerance": TOLERANCE,
        "false_alarm": round(found.false_alarm, 4),
        "samples": {
            "count": found.measured,
            "years": found.sampling.length,
            "realizations_joined": found.sampling.joined,
        },
        "peak_year_starts": months.NAMES[found.estimator.peak_year_start - 1],
        "low_year_starts": months.NAMES[found.estimator.low_year_start - 1],
        "groups": findings.by_group(),
        "sites": {site: {"days": days} for site, days in zip(found.sites, known, strict=True)},
        "statistics": findings.by_statistic(),
    }
