"""SynHydro's monthly multi-site generators and its disaggregator, behind calls like ours."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import synhydro
from synhydro.core.ensemble import Ensemble, EnsembleMetadata

PEERS = {
    "Kirsch": synhydro.KirschGenerator,
    "Matalas": synhydro.MatalasGenerator,
    "KNN": synhydro.KNNBootstrapGenerator,
    "SPARTA": synhydro.SPARTAGenerator,
}

logging.disable(logging.ERROR)


def fit_peer(name: str, record: pd.DataFrame) -> Callable[[int, int], Any]:
    """Fit a peer with its defaults, and return a function of (realizations, years).

    The peers' years start in January, so the record is relabelled to start there too.
    """
    dates = pd.date_range("1701-01", periods=len(record), freq="MS", unit="s")
    generator = PEERS[name]()
    with warnings.catch_warnings(action="ignore"):
        generator.fit(record.set_axis(dates))

    def generate(realizations: int, years: int) -> Any:
        with warnings.catch_warnings(action="ignore"):
            return generator.generate(n_realizations=realizations, n_years=years, seed=1)

    return generate


def by_year(ensemble: Any) -> np.ndarray:
    """Return a peer's ensemble as (realization, year, month, site)."""
    flows = np.array([frame.to_numpy(float) for frame in ensemble.data_by_realization.values()])
    return flows.reshape(len(flows), -1, 12, flows.shape[-1])


def fit_nowak(days: pd.DataFrame) -> Callable[[pd.DataFrame], Any]:
    """Fit the peer's disaggregator with its defaults, and return a function of monthly flows."""
    disaggregator = synhydro.NowakDisaggregator()
    with warnings.catch_warnings(action="ignore"):
        disaggregator.fit(days.set_axis(days.index.as_unit("ns")))

    def disaggregate(months: pd.DataFrame) -> Any:
        frame = months.astype(float).set_axis(months.index.as_unit("ns"))
        ensemble = Ensemble({0: frame}, metadata=EnsembleMetadata(time_resolution="MS"))
        with warnings.catch_warnings(action="ignore"):
            return disaggregator.disaggregate(ensemble, seed=1)

    return disaggregate
