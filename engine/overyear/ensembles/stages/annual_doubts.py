"""Signs that given years are not what the user takes them for."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import special

from overyear import months
from overyear.arrays import Array, Mask, ratio
from overyear.marginals.distributions import MAX_SCORE
from overyear.models.annual_sums.matching import MOSTLY_DRY
from overyear.models.parameters import FittedModel
from overyear.models.statistics import StoredStatistics
from overyear.records.notes import counted

ODD_RATIO = 2.0
"""Most years must be this many times the record's mean, or so much less, to suggest a slip."""

SIGNED_RANGE = 5.0
"""In standard deviations, the usual range of a site whose flows can be negative."""


def never_negative(model: FittedModel) -> Mask:
    """Return the sites whose flows, in the form that the record holds, cannot be negative."""
    floored, network = np.array(model.floored), model.network
    if network is None or network.form == "local":
        return floored
    is_limited = np.isfinite(network.limits.least_share).all(axis=0)
    return np.asarray(is_limited | ~(network.links.catchments @ ~floored))


def doubts(model: FittedModel, sums: Array, first: int, per_value: int) -> Iterator[str]:
    """Yield a warning for each such sign in sums (year, site), the first from the month `first`.

    A sum is `per_value` times the value that the user gave.
    """
    statistics, is_floored = model.reported[0], never_negative(model)
    known = np.isfinite(sums)
    missing = (~known[:, known.any(axis=0)]).sum()
    for site in np.flatnonzero(known.any(axis=0) & ~known.all(axis=0))[:1].tolist():
        year = int(known[:, site].argmin())
        yield (
            f"The annual series lacks {counted(int(missing), 'value')}, such as "
            f"{model.sites[site]!r} in the year from "
            f"{months.label(first + 12 * year)}. Each realization draws its "
            "own there, in keeping with the years and sites around."
        )
    if model.marginals.kind == "translated" and statistics.dry_share is not None:
        dry = statistics.dry_share.mean(axis=0) * known.any(axis=0) * statistics.sd.any(axis=0)
        if dry.max() > MOSTLY_DRY:
            yield (
                f"{model.sites[dry.argmax()]!r} is dry in {dry.max():.0%} of its seasons. Its "
                "given years are kept, but its seldom wet seasons may get too few of the floods. "
                "If you can, give the years of a steadier site."
            )
    ratios, is_slip = _against_the_mean(statistics, sums)
    for site in np.flatnonzero(is_slip)[:1]:
        off = abs(np.log(ratios[site])) - np.log(model.seasons)
        kind = "the mean of its seasons" if per_value > 1 else "the sum of its seasons"
        advice = "Check its unit."
        if model.seasons > 1 and abs(off) < np.log(1.5):
            advice = f"Check its unit, and that each year is {kind}."
        if model.units is None:
            advice += " If the flows are rates, fit with --units (m3/s, say) to give yearly means."
        yield (
            f"The annual series averages {ratios[site]:.3g} times the record's mean at "
            f"{model.sites[site]!r}. {advice}"
        )
    low, high = _usual_range(statistics, is_floored)
    beyond = ratio(np.nan_to_num(np.fmax(low - sums, sums - high)), statistics.annual_sd) * ~is_slip
    if count := int((beyond > 0).sum()):
        year, site = divmod(int(beyond.argmax()), len(model.sites))
        yield (
            f"The annual series lies far outside the record's range in {count:,} of its "
            f"{known.sum():,} values. The furthest is {sums[year, site] / per_value:.4g} at "
            f"{model.sites[site]!r} in the year from {months.label(first + 12 * year)}, where "
            f"{low[site] / per_value:.3g} to {high[site] / per_value:.3g} is credible. Such years "
            "are kept, but their seasons are extrapolation. Check them."
        )


def _against_the_mean(statistics: StoredStatistics, sums: Array) -> tuple[Array, Mask]:
    """Return each series' mean over the record's, and whether chance could hardly explain that."""
    mean, years = statistics.mean.sum(axis=0), np.isfinite(sums).sum(axis=0)
    ratios = ratio(np.nansum(sums, axis=0), years * mean, 1.0)
    error = ratio(statistics.annual_sd, mean) * np.maximum(years, 1) ** (statistics.hurst - 1)
    size = np.abs(np.log(np.where(ratios > 0, ratios, 1)))
    odd_years = np.where(ratios > 1, sums > mean * ODD_RATIO, sums < mean / ODD_RATIO).sum(axis=0)
    return ratios, (size > np.maximum(np.log(ODD_RATIO), MAX_SCORE * error)) & (
        2 * odd_years > years
    )


def _usual_range(statistics: StoredStatistics, is_floored: Mask) -> tuple[Array, Array]:
    """Return the annual sums that are as rare as `MAX_SCORE`, in a gamma distribution.

    It has the record's mean and variance. If every season can be dry, so can a year.
    """
    mean, sd = statistics.mean.sum(axis=0), statistics.annual_sd
    shape = ratio(mean**2, sd**2, 1.0)
    chances = special.ndtr(np.array([[-MAX_SCORE], [MAX_SCORE]]))
    low, high = np.where(
        is_floored & (mean > 0),
        special.gammaincinv(shape, chances) * ratio(mean, shape),
        mean + SIGNED_RANGE * sd * [[-1], [1]],
    )
    if statistics.dry_share is not None:
        low = np.where(statistics.dry_share.all(axis=0), np.minimum(low, 0), low)
    return low, high
