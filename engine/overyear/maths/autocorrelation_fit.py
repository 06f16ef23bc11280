"""Fitting the generalised autocorrelation of Koutsoyiannis (2000), §2, and making it feasible."""

from __future__ import annotations

import numpy as np
import scipy  # loads its parts on first use
from scipy import fft, special

from overyear.arrays import Array, Integers
from overyear.maths.autocorrelation import Generalised, generalised_curve

WEAKEST, STRONGEST = 1e-9, 0.999
"""The range of a correlation that the curve can pass through."""

MOST_BETA = 10.0
"""The fattest tail that is fitted. It is that of H = 0.95, the highest that is estimated."""

REPAIRED_LAGS = 64
SPECTRUM_LAGS = 4_096

LEAST_SPECTRUM = 1e-3
"""A repair leaves this much, where white noise has 1, so that no year is foretold by the others."""

# The first guesses at each unknown of `fit_curve`. Their ends are its bounds.
GUESSES = (
    np.array([WEAKEST, 0.03, 0.1, 0.2, 0.3, 0.45, 0.6, 0.8, 0.9, STRONGEST]),
    np.array([0, 0.5, 1.5, 4, MOST_BETA]),
    np.linspace(-1, 1, 5),
    np.linspace(0, np.pi, 41),
)


def kappa_through(correlation: Array | float, lag: int, beta: Array | float) -> Array:
    """Return the κ that gives the curve of eq. 7 this correlation at this lag (eq. 11)."""
    fall = -np.log(np.clip(correlation, WEAKEST, STRONGEST))
    kappa: Array = fall * special.exprel(beta * fall) / lag
    return kappa


def fit_curve(
    autocorrelation: Array,
    lags: Integers,
    *,
    kappa: float = np.nan,
    beta: float = np.nan,
    through: int = 0,
    alternating: bool = False,
) -> Array:
    """Return the (κ, β, θ0, θ1) that fit one site's autocorrelation best at these lags.

    Args:
        autocorrelation: From lag 0.
        lags: Where the squared errors are summed.
        kappa: A κ to hold to, or NaN.
        beta: A β to hold to, or NaN.
        through: If not 0, the lag at which the curve must meet the autocorrelation's size.
        alternating: Whether θ0 and θ1 are fitted (eq. 10), or zero (eq. 7).
    """

    def parameters(unknowns: Array) -> Array:
        # κ spans many orders of magnitude, so the unknown is the correlation that it gives.
        level, tail, shift, frequency = unknowns
        start = kappa_through(level, through or 1, tail) if np.isnan(kappa) else kappa + 0 * tail
        # With long memory, a larger phase would make the spectrum fall without end near θ1.
        return np.array([start, tail, shift * np.pi / (2 * np.maximum(tail, 1)), frequency])

    def errors(unknowns: Array) -> Array:
        curves = generalised_curve(lags, *parameters(unknowns)[..., None])
        differences: Array = curves - autocorrelation[lags]
        return differences

    held = np.array([np.nan, beta, *[np.nan if alternating else 0] * 2])
    if through or not np.isnan(kappa):
        held[0] = autocorrelation[through]
    free = np.isnan(held)
    axes = [GUESSES[n] if free[n] else held[n : n + 1] for n in range(len(held))]
    grid = np.reshape(np.meshgrid(*axes), (len(held), -1))
    best = grid[:, (errors(grid) ** 2).sum(axis=1).argmin()]

    def errors_of_free(values: Array) -> Array:
        held[free] = values
        return errors(held)

    if free.any():
        bounds = np.array([guesses[[0, -1]] for guesses in GUESSES])[free].T
        best[free] = scipy.optimize.least_squares(
            errors_of_free, best[free], bounds=bounds, method="dogbox", gtol=1e-12
        ).x
    return parameters(best)


def nearest_feasible(persistence: Generalised) -> Generalised:
    """Return the autocorrelation with the least change to its first lags that some process has.

    A sequence is feasible if its spectrum (eq. 13) is nowhere negative. This is the aim of
    eq. 37, with the variance held.
    """
    lags = np.arange(SPECTRUM_LAGS + 1)
    # A Gaussian taper cuts the sequence off, and cannot make a feasible one infeasible.
    taper = np.exp(-((5 * lags / SPECTRUM_LAGS) ** 2))
    sequences = persistence.autocorrelation(lags)
    spectra = fft.dct(sequences * taper[:, None], type=1, axis=0)
    infeasible = np.flatnonzero(spectra.min(axis=0) < -1e-6)
    if not len(infeasible):
        return persistence
    changed = np.arange(1, REPAIRED_LAGS + 1)
    effects = 2 * taper[changed] * np.cos(np.pi * np.outer(lags, changed) / SPECTRUM_LAGS)
    for site in infeasible:
        sequences[changed, site] += _shortest(effects, LEAST_SPECTRUM - spectra[:, site])
    return persistence.replace(leading=sequences[: max(len(persistence.leading), changed[-1] + 1)])


def _shortest(matrix: Array, least: Array) -> Array:
    """Return the shortest x with `matrix @ x ≥ least`, or zeros if none is shorter than 10.

    Its dual is a non-negative least-squares problem.
    """
    stacked, unit = np.vstack([matrix.T, least]), np.eye(matrix.shape[1] + 1)[-1]
    residual = stacked @ scipy.optimize.nnls(stacked, unit)[0] - unit
    return -residual[:-1] / residual[-1] if residual[-1] < -0.01 else np.zeros(matrix.shape[1])
