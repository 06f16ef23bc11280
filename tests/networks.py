"""A made-up river network, and one fit of it that the tests share.

north ─┐
       ├─ fork ─ mouth
south ─┘
"""

from functools import cache

import numpy as np
import pandas as pd

import overyear
from support import made_up_record

LINKS = {"mouth": None, "north": "fork", "fork": "mouth", "south": "fork"}
SITES = list(LINKS)
DRAINS = np.array([[LINKS[one] == other for other in SITES] for one in SITES], float)
SUMS = np.linalg.inv(np.eye(len(SITES)) - DRAINS)
"""Local flows @ SUMS are totals, and totals - totals @ DRAINS are local flows."""

SEASONS = 4


def local_record(years=80, seed=3):
    """Return quarterly local flows. The mouth's reach holds water back, and so often loses."""
    monthly = made_up_record(4, years, seed).set_axis(SITES, axis=1)
    local = monthly.resample("QS-OCT").sum()
    floods = np.exp(0.5 * np.random.default_rng(seed).exponential(size=len(local)).clip(2) - 1)
    local = local.mul(floods, axis=0)
    inflow = local[["north", "south", "fork"]].sum(axis=1)
    return local.assign(mouth=0.5 * local["mouth"] - 0.08 * inflow + 0.04 * inflow.shift().bfill())


def total_record(**settings):
    local = local_record(**settings)
    return pd.DataFrame(local.to_numpy() @ SUMS, local.index, SITES)


def to_local(total):
    return total - total @ DRAINS


@cache
def fitted():
    return overyear.fit(total_record(), network=LINKS, units="hm3")


@cache
def fitted_to_local():
    return overyear.fit(local_record(), "mpar", network=LINKS, flows="local", units="hm3")
