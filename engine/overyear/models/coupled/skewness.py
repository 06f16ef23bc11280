"""The Monte Carlo method for skewness of Koutsoyiannis (2001), §5."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from overyear.arrays import Array, ratio
from overyear.maths.circle import REFERENCE_HORIZON
from overyear.maths.noise import stream
from overyear.models.log import FitLog
from overyear.models.protocol import Process

SEED = 2001
ROUNDS = 16
DAMPING = 1.0  # c

FEWEST_YEARS, MOST_YEARS = 2_000, 20_000
ROUND_VALUES = 1_000_000
"""A round simulates about this many values, within those bounds on its years."""


def round_years(values_a_year: int) -> int:
    """Return the number of years that one round simulates."""
    return min(max(ROUND_VALUES // values_a_year, FEWEST_YEARS), MOST_YEARS)


def simulated_skewness(process: Process, years: int, seed: int = SEED) -> Array:
    """Return the skewness (season, site) of about this many years, in runs of a usual length."""
    simulate, runs = process.simulator(REFERENCE_HORIZON), math.ceil(years / REFERENCE_HORIZON)
    second = third = np.zeros(())
    for run in range(runs):
        values = simulate(stream(seed, run))
        squares = values * values
        second = second + squares.mean(axis=0) / runs
        third = third + (squares * values).mean(axis=0) / runs
    return ratio(third, second**1.5)


def calibrate(
    build: Callable[[Array], tuple[Process, Array]], wanted: Array, varies: Array, log: FitLog
) -> Array:
    """Return the skewness that the seasonal model needs for the coupled one to have `wanted`.

    Eq. 43, whose step is (wanted - attained) / c; the printed one never sees the target. The later
    trials are averaged, which quiets the sampling noise that eq. 44 has to tolerate.

    Args:
        build: Gives the coupled process for a trial skewness, and what its seasonal model has.
        wanted: The skewness as (season, site).
        varies: Zero for a constant season, whose skewness does not matter, and otherwise one.
        log: Takes the progress.
    """
    trials = [wanted]
    for number in log.steps("Skewness", range(ROUNDS)):
        process, reached = build(trials[-1])
        attained = simulated_skewness(process, round_years(wanted.size), SEED + 1 + number)
        trials.append(reached + varies * (wanted - attained) / DAMPING)
    return np.asarray(np.mean(trials[ROUNDS // 2 :], axis=0))
