"""Parameter uncertainty: where the horizon lies from the record, and the process that results."""

from __future__ import annotations

from overyear import months
from overyear.models.parameters import FittedModel
from overyear.models.protocol import Simulator
from overyear.time_axis import TimeAxis
from overyear.uncertainty.process import UncertainProcess

MOST_YEARS_SINCE = 200
"""A horizon that starts later than this after the record is taken to start then."""


def uncertain_simulator(model: FittedModel, axis: TimeAxis, history_years: int) -> Simulator:
    """Prepare to make some years of history, and then the model's years that the axis touches.

    A horizon that is dated within or before the record is taken to follow it directly, unless it
    continues a history that the record is no part of. Then the record goes before that history.
    """
    assert model.record is not None
    first, last = months.parse(model.record.first), months.parse(model.record.last)
    horizon = axis.whole_years(model.year_start)
    since = min(max((horizon.first - last - 1) // 12, 0), MOST_YEARS_SINCE)
    if axis.first <= first:
        since = history_years
    return UncertainProcess(model, horizon.years, history_years, since).simulator()
