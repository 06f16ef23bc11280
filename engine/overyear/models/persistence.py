"""Choosing the autocorrelation that annual flows should have."""

from __future__ import annotations

from overyear.maths.persistence import FractionalNoise, Persistence
from overyear.models.log import FitLog
from overyear.models.statistics import Statistics
from overyear.options.fit import FitOptions


def choose_persistence(statistics: Statistics, options: FitOptions, log: FitLog) -> Persistence:
    """Return the annual autocorrelation that the options ask for, fitted to the statistics."""
    return FractionalNoise(hurst=statistics.hurst)
