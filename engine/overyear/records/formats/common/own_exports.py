"""What each of Overyear's exports says about itself."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from overyear import limits, months
from overyear.arrays import Array
from overyear.records.cells.grid import check_size
from overyear.records.formats.common.series import StatedSeries
from overyear.records.formats.common.values import on_axis, weeks_refused
from overyear.time_axis import DayAxis, Steps, TimeAxis
from overyear.units import Unit


def axis_of(description: Mapping[str, Any]) -> Steps:
    """Return the steps of an export."""
    if "days_a_step" in description:
        return _days_of(description)
    first, last = map(months.parse, description["period"].split(" to "))
    step = int(description["months_a_step"])
    if step not in (1, 2, 3, 4, 6, 12) or not 0 <= last - first < 12 * limits.MAX_YEARS:
        raise ValueError("its period or its step is wrong")
    return TimeAxis(first, step, (last + 1 - first) // step)


def _days_of(description: Mapping[str, Any]) -> DayAxis:
    if description["days_a_step"] != 1:
        raise weeks_refused()
    first, last = np.array(description["period"].split(" to "), "datetime64[D]")
    axis = DayAxis.between(first, last + 1)
    if not 0 < axis.span <= 366 * limits.MAX_YEARS:
        raise ValueError("its period is wrong")
    check_size(cells=axis.span)
    return axis


def exported_series(
    sites: Sequence[str], axis: Steps, flows: Sequence[Array], unit: str, member: int
) -> list[StatedSeries]:
    """Return the series of one realization, given the flows of each site."""
    if any(np.shape(series) != (axis.length,) or np.isinf(series).any() for series in flows):
        raise ValueError("its flows do not fit its period")
    known, labels = Unit.find(unit), {"realization": str(member)}
    if known and not known.is_rate:  # a season holds the sum of its months' hm3/month
        unit = known.per(None).name
    unit = "" if unit == "unknown" else unit
    return [
        StatedSeries(str(site), partial(on_axis, axis, series), unit, labels=labels)
        for site, series in zip(sites, flows, strict=True)
    ]
