"""Numbers, times, options and scenarios, as the pages print them."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from overyear.options.change_factors import ALL_SITES
from overyear.records.notes import counted
from overyear_service.api.views import ScheduleView
from overyear_service.catalogue.tables import EnsembleRow
from overyear_service.pages.labels import CHOICES, label_of
from overyear_service.pages.typed import as_typed

TIMES, DOT = "\N{MULTIPLICATION SIGN}", " \N{MIDDLE DOT} "


def number(value: float | None, figures: int = 4) -> str:
    """Return a number to a few figures, with no exponent at the sizes that flows have."""
    if value is None:
        return "\N{EN DASH}"
    return f"{value:,.0f}" if 999.5 <= abs(value) < 1e12 else f"{value:.{figures}g}"


def moment(time: datetime) -> str:
    """Return a time to the minute, with its zone."""
    return f"{time.day} {time:%b %Y, %H:%M %Z}"


def options(chosen: Mapping[str, Any], *left_out: str) -> str:
    """Return some options in a line, each called as its form calls it."""
    return "; ".join(
        f"{_in_a_sentence(label_of(name))} {_value(name, value)}".strip()
        for name, value in chosen.items()
        if value is not None and name not in left_out
    )


def _in_a_sentence(label: str) -> str:
    return label if label.startswith("Hurst") else label.lower()


def _value(name: str, value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Mapping) and name == "network":
        return f"of {counted(len(value), 'site')}"
    text = as_typed(name, value).replace("\n", "; ")
    text = CHOICES[name].get(text, text) if name in ("year_start", "water_year") else text
    return text if len(text) < 200 else f"{text[:200]}\N{HORIZONTAL ELLIPSIS}"


def scenario(row: EnsembleRow) -> str:
    """Return what sets an ensemble apart from the plain one of its parameter set, if anything."""
    forecast = f"forecast from {row.request['start']}" if row.request.get("start") else "forecast"
    given = f"the years of {row.annual}" if row.annual else forecast if row.condition_on else None
    return _scenario(row.request, row.change_factors, given)


def scheduled(view: ScheduleView) -> str:
    """Return the same of a schedule's ensembles."""
    return _scenario(dict(view), view.change_factors, "forecast" if view.condition else None)


def _scenario(
    request: Mapping[str, Any], factors: Mapping[str, list[float]] | None, given: str | None
) -> str:
    changes = [
        _factors(factors) if factors else None,
        request.get("variability") and f"variability {TIMES} {request['variability']:g}",
        request.get("ramp_years") and f"reached in {counted(request['ramp_years'], 'year')}",
    ]
    parts = [", ".join(filter(None, changes)), given, request.get("step") and "daily"]
    return DOT.join(filter(None, parts))


def _factors(by_site: Mapping[str, list[float]]) -> str:
    factors = [factor for own in by_site.values() for factor in own]
    ends = dict.fromkeys(f"{end(factors):.4g}" for end in (min, max))
    where = "" if ALL_SITES in by_site else f" at {counted(len(by_site), 'site')}"
    return f"flows {TIMES} {' to '.join(ends)}{where}"
