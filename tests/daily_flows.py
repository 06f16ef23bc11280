"""Daily flows for the tests of whatever takes them, made without the daily method."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import signal


def river_days(realizations=3, years=4, sites=2, start="2023-10-01", units="m3/s", seed=0):
    """Return flows with storms that rise in a day and recede, on a base flow with seasons."""
    time = pd.date_range(
        start, pd.Timestamp(start) + pd.DateOffset(years=years), inclusive="left", unit="s"
    )
    random, shape = np.random.default_rng(seed), (realizations, len(time) + 365, sites)
    rain = random.exponential(1, shape) * (random.random((*shape[:2], 1)) < 0.2)
    quick, slow = (signal.lfilter([1 - kept], [1, -kept], rain, axis=1) for kept in (0.7, 0.98))
    season = 1 + 0.5 * np.sin(2 * np.pi * time.day_of_year.to_numpy() / 365.25)
    flows = 100 * (quick + slow)[:, 365:] * season[:, None]
    return xr.DataArray(
        flows.astype(np.float32),
        {"realization": range(realizations), "time": time, "site": list("abcdef"[:sites])},
        ("realization", "time", "site"),
        attrs={"units": units} if units else {},
    )
