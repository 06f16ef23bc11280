"""Made-up basins, so that the benchmarks need no data of their own."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import signal


def made_up_basin(sites: int, years: int = 100) -> pd.DataFrame:
    """Return skewed, seasonal, persistent monthly flows at sites scattered over a region."""
    random = np.random.default_rng(sites)
    places = random.uniform(size=(sites, 2))
    root = np.linalg.cholesky(np.exp(-np.linalg.norm(places[:, None] - places, axis=2)))
    logs = np.sin(2 * np.pi * (np.arange(12 * years)[:, None] / 12 + places[:, 0] / 4))
    for memory, sd in ((0.5, 0.35), (0.9, 0.2), (0.99, 0.1)):
        noise = random.standard_normal((12 * years + 600, sites)) @ root.T
        logs += signal.lfilter([sd * np.sqrt(1 - memory**2)], [1, -memory], noise, axis=0)[600:]
    dates = pd.date_range("1921-01", periods=12 * years, freq="MS", name="date")
    return pd.DataFrame(100 * np.exp(logs), dates, [f"site{number}" for number in range(sites)])
