"""Made-up daily records, and fits of them that the tests of days share."""

import functools
import warnings

import numpy as np
import pandas as pd
from scipy import signal

import overyear


@functools.cache
def _rivers(years):
    dates = pd.date_range("1990", str(1990 + years), inclusive="left", name="date")
    random, shape = np.random.default_rng(0), (len(dates) + 730, 3)
    storms = random.exponential(1, (shape[0], 1)) * (random.random((shape[0], 1)) < 0.2)
    rain = storms * random.gamma(8, 1 / 8, shape)
    quick, slow = (signal.lfilter([1 - kept], [1, -kept], rain, axis=0) for kept in (0.6, 0.98))
    season = 1 + 0.5 * np.sin(2 * np.pi * dates.day_of_year.to_numpy() / 365.25)
    flows = pd.DataFrame(100 * (quick + slow)[730:] * season[:, None], dates, ["a", "b", "wash"])
    return flows.assign(wash=(flows["wash"] - flows["wash"].quantile(0.75)).clip(lower=0))


def rivers(years=30):
    """Return the days of two rivers that never run dry, and of a wash that mostly is."""
    return _rivers(years).copy()


def quietly(function, *arguments, **options):
    """Call a function whose warnings are not what is being tested."""
    with warnings.catch_warnings(action="ignore", category=overyear.OveryearWarning):
        return function(*arguments, **options)


@functools.cache
def fitted(units="m3/s"):
    """Return a quick model of the rivers, with their days."""
    return quietly(overyear.fit, rivers(), "mpar", units=units)


def seam(flow):
    """Return, as (realization, site), the mean jump at the ends of months less that of other days.

    Both are of the logarithm of the flow plus 1 % of its mean, over the other days' mean jump.
    """
    jumps = np.abs(np.diff(np.log(flow + flow.mean(("realization", "time")) / 100), axis=1))
    is_first = flow["time"].dt.day.to_numpy()[1:] == 1
    others = jumps[:, ~is_first].mean(axis=1)
    return (jumps[:, is_first].mean(axis=1) - others) / others.mean(axis=0)
