"""Sample statistics of many series at once. Each passes over gaps, and divides by n.

Flows here are (sample, site, season, year), so that every series lies in a row.
"""

from __future__ import annotations

import numpy as np

from overyear.arrays import Array, Integers
from overyear.limits import MIN_VALUES_A_SEASON
from overyear.maths.compiled import compiled
from overyear.maths.sample_moments import ROUNDING


@compiled
def moments(series: Array) -> Array:
    """Return (4, series): the mean, standard deviation, skewness and share of zeros of each row."""
    found = np.full((4, len(series)), np.nan)
    for row in range(len(series)):
        count, zeros, total = 0, 0, 0.0
        for value in series[row]:
            if not np.isnan(value):
                count, zeros, total = count + 1, zeros + (value == 0), total + value
        if not count:
            continue
        mean, squares, cubes = total / count, 0.0, 0.0
        for value in series[row]:
            if not np.isnan(value):
                squares += (value - mean) ** 2
                cubes += (value - mean) ** 3
        sd = np.sqrt(squares / count)
        found[0, row], found[3, row] = mean, zeros / count
        if count > 2:
            found[1, row] = 0.0
            if sd > ROUNDING * abs(mean):
                found[1, row], found[2, row] = sd, cubes / count / sd**3
    return found


@compiled
def _pearson(first: Array, second: Array, place: Integers, shift: int) -> float:
    """Correlate a series with another `shift` years earlier, where both are in the same piece."""
    count, origin_x, origin_y = 0, 0.0, 0.0
    sum_x = sum_y = sum_xx = sum_yy = sum_xy = 0.0
    for year in range(shift, len(first)):
        x, y = first[year], second[year - shift]
        if place[year] >= shift and not np.isnan(x + y):
            if not count:  # measured from its first value, a constant has no scatter at all
                origin_x, origin_y = x, y
            x, y, count = x - origin_x, y - origin_y, count + 1
            sum_x, sum_y = sum_x + x, sum_y + y
            sum_xx, sum_yy, sum_xy = sum_xx + x * x, sum_yy + y * y, sum_xy + x * y
    scatter = (count * sum_xx - sum_x**2) * (count * sum_yy - sum_y**2)
    if count < MIN_VALUES_A_SEASON - 1 or scatter <= 0:
        return np.nan
    return float((count * sum_xy - sum_x * sum_y) / np.sqrt(scatter))


@compiled
def lagged(flows: Array, unbroken: int, seasons: Integers, lags: Integers) -> Array:
    """Return (sample, entry, site): the correlation of each given season with one `lag` earlier."""
    samples, sites, count, years = flows.shape
    place, found = np.arange(years) % unbroken, np.empty((samples, len(lags), sites))
    for sample in range(samples):
        for site in range(sites):
            own = flows[sample, site]
            for entry in range(len(lags)):
                back, earlier = divmod(seasons[entry] - lags[entry], count)
                found[sample, entry, site] = _pearson(
                    own[seasons[entry]], own[earlier], place, -back
                )
    return found


@compiled
def between(flows: Array, paired_sites: Integers) -> Array:
    """Return (sample, partner, season, site): correlations with each of (partner, site)."""
    samples, sites, seasons, years = flows.shape
    place, found = np.arange(years), np.empty((samples, len(paired_sites), seasons, sites))
    for site in range(sites):
        for rank in range(len(paired_sites)):
            other = paired_sites[rank, site]
            mutual = -1  # the rank at which an earlier site has this pair already
            for theirs in range(len(paired_sites) if other < site else 0):
                if paired_sites[theirs, other] == site:
                    mutual = theirs
            for sample in range(samples):
                for season in range(seasons):  # assigning to a slice takes seconds to compile
                    found[sample, rank, season, site] = (
                        found[sample, mutual, season, other]
                        if mutual >= 0
                        else _pearson(
                            flows[sample, site, season], flows[sample, other, season], place, 0
                        )
                    )
    return found
