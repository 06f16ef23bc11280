"""Arranging a record as (year, season, site)."""

from __future__ import annotations

import numpy as np

from overyear import months
from overyear.arrays import Array
from overyear.errors import InputError
from overyear.records.record import Record, stamps
from overyear.records.units import is_rate


def by_season(record: Record, year_start: int, seasons: int) -> Array:
    """Return the record as (year, season, site), with NaN where its first and last years lack data.

    A season that is longer than the record's step holds the sum of its steps or, for a rate,
    their mean weighted by their days. It is a gap if any of them is.
    """
    steps_a_year = 12 // record.step
    if steps_a_year % seasons:
        raise InputError(
            f"The record has {steps_a_year} values a year, which do not make {seasons} seasons. "
            f"Give --seasons a number that divides {steps_a_year}."
        )
    before, offset = divmod((record.first - (year_start - 1)) % 12, record.step)
    if offset:
        raise InputError(
            f"No step of the record starts in {months.NAMES[year_start - 1]}. "
            f"Use --year-start {record.first % 12 + 1}."
        )
    after = -(before + len(record.values)) % steps_a_year
    padded = np.pad(record.values, ((before, after), (0, 0)), constant_values=np.nan)
    steps = padded.reshape(-1, seasons, steps_a_year // seasons, len(record.sites))
    if steps.shape[2] > 1 and is_rate(record.units):
        edges = stamps(record.first + record.step * np.arange(-before, len(padded) - before + 1))
        lengths = np.diff(edges).astype(float).reshape(*steps.shape[:3], 1)
        steps = steps * lengths / lengths.sum(axis=2, keepdims=True)
    flows: Array = steps.sum(axis=2)
    return flows
