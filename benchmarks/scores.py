"""How far an ensemble's statistics are from a record's. Nothing here uses the models' own code."""

from __future__ import annotations

import warnings

import numpy as np
import pandas as pd

from overyear.maths.hurst import CLIMATE_YEARS, estimate_hurst

NAMES = (
    "mean", "sd", "skew", "lag1", "cross", "annual_sd", "annual_cross", "hurst",
    "low_flow", "zeros", "negative",
)  # fmt: skip


def _pairs(rows: np.ndarray) -> np.ndarray:
    matrix = (
        pd.DataFrame(rows).corr(min_periods=10) if np.isnan(rows).any() else np.corrcoef(rows.T)
    )
    return np.atleast_2d(matrix)[np.triu_indices(rows.shape[1], 1)]


def describe(flows: np.ndarray, low: np.ndarray) -> dict[str, np.ndarray]:
    """Pool (realization, year, month, site) over its realizations and years."""
    years = flows.reshape(-1, *flows.shape[2:])
    mean, sd, counts = np.nanmean(years, 0), np.nanstd(years, 0), np.isfinite(years).sum(0)
    scores = (flows - mean) / np.where(sd > 0, sd, np.nan)
    turn = [flows[:, 1:, 0], flows[:, :-1, -1]]  # December and January, say, lack a year each
    later, earlier = ((x - np.nanmean(x, (0, 1))) / np.nanstd(x, (0, 1)) for x in turn)
    within = np.nanmean(scores[:, :, 1:] * scores[:, :, :-1], (0, 1))
    return {
        "mean": mean,
        "sd": sd,
        "skew": np.nanmean(scores * scores * scores, (0, 1)),
        "lag1": np.vstack([np.nanmean(later * earlier, (0, 1)), within]),
        "cross": np.array([_pairs(month) for month in years.swapaxes(0, 1)]),
        "annual_sd": np.nanstd(years.sum(1), 0),
        "annual_cross": _pairs(years.sum(1)),
        "low_flow": (years <= low + 1e-6 * np.abs(low)).sum(0) / counts,
        "zeros": (years == 0).sum(0) / counts,
    }


def score(record: np.ndarray, ensemble: np.ndarray) -> dict[str, float]:
    """Return root-mean-square errors of (realization, year, month, site) against a record.

    `negative` is instead the share of all values that are below zero where the record never is.
    """
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        low = np.nanquantile(record, 0.1, axis=0)
        wanted, found = describe(record[None], low), describe(ensemble, low)
        annual = ensemble.sum(2)
        climates = annual.reshape(-1, CLIMATE_YEARS, annual.shape[-1]).mean(1)
        found["hurst"] = 1 + np.log(climates.std(0) / found["annual_sd"]) / np.log(CLIMATE_YEARS)
        long_enough = np.isfinite(record.sum(1)).sum(0) >= 30
        wanted["hurst"] = np.where(long_enough, estimate_hurst(record.sum(1)).best, np.nan)
        scales = {
            "mean": wanted["sd"],
            "sd": wanted["sd"],
            "annual_sd": wanted["annual_sd"],
            "skew": 1 + np.abs(wanted["skew"]),
        }
        scores = {
            "negative": (ensemble[..., np.nanmin(record, (0, 1)) >= 0] < 0).sum() / ensemble.size
        }
        for name in wanted:
            errors = (found[name] - wanted[name]) / scales.get(name, 1)
            scores[name] = np.sqrt(np.mean(errors[np.isfinite(errors)] ** 2))
    return {name: float(scores[name]) for name in NAMES}
