"""The recorded day from which a daily forecast starts."""

from __future__ import annotations

import numpy as np

from overyear import months
from overyear.arrays import Array
from overyear.days.patterns import DailyPatterns
from overyear.records.daily_record import DailyRecord
from overyear.records.notes import counted
from overyear.records.record import Record
from overyear.time_axis import TimeAxis
from overyear.units import days_are_summed
from overyear.warning import warn

AGREEMENT = 0.02
"""Days count as those of a month if they add up to within this share of it."""


def last_day_of(patterns: DailyPatterns, record: Record, start: int) -> Array:
    """Return each site's flow on the day before the month `start`, with NaN where it is not known.

    It comes from the record's own days or, for a monthly record, from the parameter set's if those
    add up to the record's last month.
    """
    month = TimeAxis(start - 1, 1, 1).daily()
    last = np.full(len(record.sites), np.nan)
    days = DailyRecord(patterns.flows.T, patterns.first_day).on(month)
    stated = record.values[start - 1 - record.first, list(patterns.gauges)]
    made = days.sum(axis=0) if days_are_summed(record.units) else days.mean(axis=0)
    agree = np.abs(made - stated) <= AGREEMENT * np.abs(stated)
    last[list(patterns.gauges)] = np.where(agree, days[-1], np.nan)
    if record.days is None:
        return last
    own, axis = record.days.on(month)[-1], record.days.axis
    if (unused := axis.first_day + axis.span - month.first_day - month.span) > 0:
        warn(
            f"The forecast starts on {months.label(start)}-01, after the record's last whole "
            f"month, and takes no account of the {counted(unused, 'day')} recorded since."
        )
    return np.where(np.isnan(own), last, own)
