"""The sentences of a report."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from overyear.analysis.validation.statistics import GROUPS
from overyear.analysis.validation.validation import Validation
from overyear.analysis.validation.verdict import FEWEST_SAMPLES
from overyear.charts.svg import MINUS

NAMED = 6
ENOUGH_SAMPLES = 300


def number(value: float | None, digits: int = 3) -> str:
    """Return a number to about so many significant digits, as a table would print it."""
    if value is None or not math.isfinite(value):
        return "\N{EN DASH}"
    if value and not 1e-4 <= abs(value) < 1e12:
        return f"{value:.{digits - 1}e}".replace("-", MINUS)
    decimals = digits - 1 - math.floor(math.log10(abs(value))) if value else 0
    return f"{value:,.{max(decimals, 0)}f}".replace("-", MINUS)


def percent(share: float | None, *, signed: bool = False) -> str:
    """Return a share as a percentage, with a decimal if it is near none or near all."""
    if share is None:
        return number(None)
    value = round(100 * share, 1) + 0.0
    decimals = 1 if abs(value) < 10 or 95 < abs(value) < 100 else 0
    text = f"{value:{'+' if signed and value else ''}.{decimals}f}"
    return f"{text.replace('-', MINUS)}\N{NO-BREAK SPACE}%"


def listed(names: Sequence[str], most: int = 100) -> str:
    """Return names as a phrase, with a count in place of those past the first few."""
    shown = list(names) if len(names) <= most + 1 else [*names[:most], f"{len(names) - most} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def miss(found: Mapping[str, Any]) -> str:
    """Return a phrase for one miss, with enough digits to show it."""
    values = [found[field] for field in ("record", "low", "high")]
    apart = (
        n for n in range(3, 6) if number(values[0], n) not in {number(x, n) for x in values[1:]}
    )
    digits = next(apart, 6)
    record, low, high = (number(value, digits) for value in values)
    spread = low if low == high else f"{low} to {high}"
    entry = f" ({found['entry']})" if found["entry"] else ""
    return (
        f"{found['title']}{entry} at {found['site']} is {record} in the record, "
        f"and {spread} in 95 % of the samples"
    )


def summary(content: Mapping[str, Any]) -> list[str]:
    """Return the verdict: a headline, and then a few sentences."""
    days, samples = content.get("days", {}), content["samples"]
    other = content.get("network", {}).get("other_form") or {"groups": {}}
    main = [*content["groups"].values(), *days.get("groups", {}).values()]
    groups = [*main, *other["groups"].values()]

    def titles(verdict: str, among: Sequence[Any] = groups) -> list[str]:
        return [group["title"].lower() for group in among if group["verdict"] == verdict]

    headline = {
        "passed": "The ensemble keeps the record's statistics, but for misses that chance allows.",
        "failed": f"The ensemble does not keep the record's {listed(titles('not kept'))}.",
        "undecided": "The ensemble is too small to judge.",
    }
    lines = [headline[content["verdict"]]]
    if content["checks"]:
        lines.append(
            f"The record falls outside the 95 % range of {samples['count']:,} synthetic samples "
            f"of its own length in {content['misses']:,} of {content['checks']:,} checks. Chance "
            f"alone would give {content['misses_by_chance']:,.0f} such misses on average, and up "
            f"to {content['most_misses_by_chance']:,}."
        )
    if days.get("checks"):
        lines.append(
            f"By day, it lies outside the range and over {percent(days['tolerance'])} from the "
            f"samples' median in {days['misses']:,} of {days['checks']:,} checks. Chance alone "
            f"would give up to {days['most_misses_by_chance']:,}."
        )
    if other.get("checks"):
        lines.append(
            f"The network's {other['flows']} flows miss in {other['misses']:,} of "
            f"{other['checks']:,} checks. Chance alone would give up to "
            f"{other['most_misses_by_chance']:,}."
        )
    for verdict in ("not kept", "borderline"):
        for part, some in ((content, main), (other, other["groups"].values())):
            lines += [_fault(part, group) for group in some if group["verdict"] == verdict]
    if kept := titles("kept", main):
        lines.append(f"Kept: {listed(kept)}.")
    if kept := [
        GROUPS[key].lower() for key, x in other["groups"].items() if x["verdict"] == "kept"
    ]:
        lines.append(f"Kept of the {other['flows']} flows: {listed(kept)}.")
    if content["verdict"] != "undecided" and (unjudged := titles("not judged")):
        lines.append(f"Not judged, for lack of values: {listed(unjudged)}.")
    return lines


def _fault(content: Mapping[str, Any], group: Mapping[str, Any]) -> str:
    sites, everywhere = group["sites"], len(group["sites"]) == len(content["sites"]) > 2
    place = f", at all {len(sites)} sites" if everywhere else f", at {listed(sites, NAMED)}"
    text = f"{group['verdict'].capitalize()}: {group['title'].lower()}{place if sites else ''}."
    off = {
        name: site["mean_bias"] for name, site in content["sites"].items() if site["mean_is_off"]
    }
    if off and group is content["groups"]["means"]:
        name = max(off, key=lambda name: abs(off[name]))
        side = "above" if off[name] > 0 else "below"
        size = percent(abs(off[name]))
        return f"{text} The ensemble's mean flow is {size} {side} the record's at {name}."
    return f"{text} {miss(group['clearest_miss'])}." if group["clearest_miss"] else text


def cautions(found: Validation) -> list[str]:
    """Return what a reader must know to weigh the verdict."""
    sampling, notes = found.sampling, []
    if (scenario := found.source.attributes.get("scenario", "none")) != "none":
        notes.append(f"The ensemble was {scenario}, so it may differ from the record by design.")
    if found.source.attributes.get("uncertainty"):
        notes.append(
            "Each realization drew its own parameters, so the ranges are wider by design, and that "
            "counts against nothing here. An ensemble with no uncertainty is a sharper test of "
            "the fit."
        )
    if sampling.samples < ENOUGH_SAMPLES:
        years = math.ceil(found.record.axis.length / found.record.axis.seasons) + 1
        effect = (
            f"{FEWEST_SAMPLES} are needed for a 95 % range"
            if sampling.samples < FEWEST_SAMPLES
            else "so few make the verdict coarse"
        )
        notes.append(
            f"Samples of the record's length in the ensemble: {sampling.samples}, and {effect}. "
            f"Generate at least {ENOUGH_SAMPLES} realizations of {years} years, or longer ones."
        )
    if sampling.joined > 1:
        notes.append(
            f"A realization holds fewer whole years ({sampling.years}) than the record "
            f"({sampling.length}), so each sample joins {sampling.joined}. "
            "The record is broken at the same places, and no "
            "correlation in time or drought reaches across a break. Longer realizations would "
            "test persistence better."
        )
    if found.source.fit.record is None:
        notes.append("The flows name no record that they were fitted to, so their mean may differ.")
    elif not found.is_fitted:
        notes.append("The record does not cover the same period as the one that was fitted.")
    return notes


def negatives(found: Validation) -> list[str]:
    """Return a sentence on the negative flows that were set to zero, if there were any."""
    fit, attributes = found.source.fit, found.source.attributes
    share = np.where(np.isin(fit.sites, fit.floored), attributes.get("negative_share", 0), 0)
    shift = np.atleast_1d(attributes.get("mean_shift", 0))
    if not share.any():
        return []
    return [
        f"In generation, {number(100 * share.mean(), 2)} % of the flows were negative and were set "
        f"to zero. That raised the mean by at most {number(100 * shift.max(), 2)} % "
        f"({fit.sites[shift.argmax()]})."
    ]
