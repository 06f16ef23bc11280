"""A validation as plain values: the JSON, and all the words and figures of the page."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from overyear import months
from overyear.analysis.report import sentences
from overyear.analysis.report.daily_document import days_document
from overyear.analysis.report.findings import Findings, numbers, verdict_of
from overyear.analysis.report.network import reaches
from overyear.analysis.validation.other_form import BothForms
from overyear.analysis.validation.sample_statistics import EXCEEDANCES
from overyear.analysis.validation.statistics import GROUPS, STATISTICS, WORST
from overyear.analysis.validation.validation import Validation
from overyear.version import __version__

REPORT_FORMAT = 1


def document(found: Validation) -> dict[str, Any]:
    """Return all that a validation found, ready for JSON. What is not defined is None."""
    findings = _findings(found, GROUPS)
    days = found.days and days_document(found.days)
    parts = [part for part in (found, found.days, found.other) if part]
    verdict = verdict_of([finding for part in parts for finding in part.findings.values()])
    content = {
        "format": "overyear-validation",
        "format_version": REPORT_FORMAT,
        "verdict": verdict,
        "passed": verdict == "passed",
        **findings.totals(),
        "false_alarm": round(found.false_alarm, 4),
        "samples": {
            "count": found.sampling.samples,
            "for_ranges": found.kept,
            "years": found.sampling.length,
            "realizations_joined": found.sampling.joined,
        },
        "groups": findings.by_group(),
        "sites": {site: _site(found, index) for index, site in enumerate(found.record.sites)},
        "provenance": _provenance(found),
        "notes": [*found.notes, *sentences.cautions(found)],
        **({"days": days} if days else {}),
        **({"network": _network(found, found.forms)} if found.forms else {}),
    }
    return content | {"summary": sentences.summary(content), "statistics": findings.by_statistic()}


def _findings(found: Validation, groups: Mapping[str, str]) -> Findings:
    titled = {n: STATISTICS[n]._replace(title=title(found, n)) for n in found.comparisons}
    return Findings(
        found.record.sites,
        found.comparisons,
        found.findings,
        groups,
        titled,
        partial(entries, found),
    )


def _network(found: Validation, forms: BothForms) -> dict[str, Any]:
    """Return the part `network`: each reach, and what was found of the other form."""
    part: dict[str, Any] = {"flows": forms.form, "sites": reaches(forms), "other_form": None}
    if other := found.other:
        groups = {name: f"{words} of {forms.other} flows" for name, words in GROUPS.items()}
        findings = _findings(other, groups)
        part["other_form"] = {
            "flows": forms.other,
            "verdict": verdict_of(list(other.findings.values())),
            **findings.totals(),
            "false_alarm": round(other.false_alarm, 4),
            "groups": findings.by_group(),
            "sites": {site: _site(other, index) for index, site in enumerate(other.record.sites)},
            "statistics": findings.by_statistic(),
        }
    return part


def title(found: Validation, name: str) -> str:
    """Return a statistic's name, in words that fit the store's seasons."""
    seasons, is_monthly = season_names(found), found.sampling.seasons == 12
    return STATISTICS[name].title.format(
        Seasonal="Monthly" if is_monthly else "Seasonal",
        season="month" if is_monthly else "season",
        first=seasons[0],
    )


def season_names(found: Validation) -> tuple[str, ...]:
    """Return the names of the seasons, from the start of the year."""
    return months.season_names(months.number_of(found.first), found.sampling.seasons)


def entries(found: Validation, name: str, site: int) -> Sequence[str]:
    """Return words for each of a statistic's values at a site."""
    estimator, seasons = found.estimator, season_names(found)
    paired_sites = [
        f"with {found.record.sites[other]}" for other in estimator.paired_sites[:, site]
    ]
    match name:
        case "mean" | "sd" | "skewness" | "zeros" | "lag1":
            return seasons
        case "cross":
            return [f"{season}, {partner}" for partner in paired_sites for season in seasons]
        case "annual_cross":
            return paired_sites
        case "flow_duration":
            return [f"exceeded {share} % of the time" for share in EXCEEDANCES]
        case "autocorrelogram":
            return [f"lag {lag}" for lag in estimator.correlogram_lags]
        case "annual_autocorrelation":
            return [f"lag {lag}" for lag in estimator.annual_lags]
        case "climacogram":
            return [f"{scale} years" for scale in estimator.scales]
    return [""]


def _site(found: Validation, site: int) -> dict[str, Any]:
    worst = found.worst[:, site].copy()
    worst[-1] /= found.estimator.size[site] or np.nan
    droughts = zip(
        WORST, numbers(worst), found.as_bad[:, site], found.exposure[:, site], strict=True
    )
    return {
        "years": int(np.isfinite(found.estimator.record[:, :, site]).all(axis=1).sum()),
        "mean_bias": numbers(found.bias[[site]])[0],
        "mean_is_off": bool(found.biased[site]),
        "groups": {
            group: {
                "checks": int(finding.counts.checks[site]),
                "misses": int(finding.counts.misses[0, site]),
                "chance": round(float(finding.site_chance[site]), 5),
            }
            for group, finding in found.findings.items()
        },
        "worst_droughts": {
            name: {
                "record": value,
                "as_bad": int(count),
                "in_years": int(years),
                "return_period": float(f"{years / count:.4g}") if count and years else None,
            }
            for name, value, count, years in droughts
        },
    }


def _provenance(found: Validation) -> dict[str, Any]:
    source, attributes, fit = found.source, found.source.attributes, found.source.fit
    first, last = found.record.axis.period
    return {
        "store": source.name,
        "realizations": len(source.realizations),
        "years": source.axis.years,
        "start": months.label(source.axis.first),
        "seed": attributes.get("seed"),
        "scenario": attributes.get("scenario", "none"),
        "uncertainty": bool(attributes.get("uncertainty")),
        "units": source.units,
        "seasons": source.axis.seasons,
        "year_start": source.year_start,
        "model": attributes.get("model"),
        "options": fit.options,
        "fitted_to": fit.record and fit.record.model_dump(),
        "judged_against": {"digest": found.record.digest, "first": first, "last": last},
        "parameter_digest": attributes.get("parameter_digest"),
        "generator_version": attributes.get("generator_version"),
        "generated_by": attributes.get("software_version"),
        "validated_by": __version__,
        "repairs": [*fit.repairs, *sentences.negatives(found)],
        "warnings": list(fit.warnings),
    }
