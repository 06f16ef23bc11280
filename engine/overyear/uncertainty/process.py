"""A fitted process, with the sampling errors of its parameters put back in.

Each realization is a river whose persistence is drawn from the posterior. It runs through the
record's years and on into the horizon, and its future is read in the units that a fit to its own
past would have found. Such a pivot has the same distribution whatever the true means, variances
and marginals are, so looking it up in the fitted marginals gives true odds with no refit.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from scipy import fft

from overyear.arrays import Array, ratio
from overyear.errors import InputError
from overyear.marginals.distributions import Translated
from overyear.maths.compiled import compiled
from overyear.models.batches import BatchSimulator, batch_size
from overyear.models.evidence import Evidence
from overyear.models.parameters import FittedModel
from overyear.uncertainty.annual import AnnualPivot, standardise
from overyear.uncertainty.centring import centring
from overyear.uncertainty.hurst import HurstPosterior
from overyear.uncertainty.seasonal import SAMPLE_YEARS, Sampling, pivot_moments, pivot_tails

CENTRING_QUANTILES = (np.arange(16) + 0.5) / 16


def evidence_of(model: FittedModel) -> Evidence:
    """Return what a parameter set knows of its record.

    Raises:
        InputError: It has no record, or does not say where the record's gaps were.
    """
    if model.record is None:
        raise InputError(
            "--uncertainty draws the errors of a record's statistics, but these were stated. "
            "Leave it out, or fit a record."
        )
    if model.evidence is None:
        raise InputError(
            "--uncertainty needs to know the record's gaps, and a parameter set of format 1 does "
            "not keep them. Fit the record again."
        )
    return model.evidence


class UncertainProcess:
    """Makes the model's years, each realization with parameters of its own."""

    def __init__(self, model: FittedModel, horizon: int, history: int, since_record: int) -> None:
        """Prepare to make `history` years and then `horizon` more.

        The horizon begins `since_record` years after the record's end.
        """
        evidence, marginals = evidence_of(model), model.marginals
        self._years = history + horizon
        simulated = fft.next_fast_len(max(history, SAMPLE_YEARS) + horizon, real=True)
        sample_from = simulated - horizon - max(history, SAMPLE_YEARS)
        self._sample = slice(sample_from, sample_from + SAMPLE_YEARS)
        try:
            self._simulate = BatchSimulator.of(model.process.simulator(simulated))
        except InputError as error:
            raise InputError(
                f"--uncertainty simulates {simulated - horizon} years before the horizon. {error}"
            ) from None
        self._posterior = HurstPosterior(evidence)
        cross = np.nan_to_num(model.diagnostics.attained.annual_cross)
        self._annual = AnnualPivot(
            evidence, self._posterior, cross, simulated, since_record + horizon
        )
        longest = max(simulated, len(evidence.coverage) + since_record + horizon)
        self._batch_size = batch_size(longest, simulated * model.seasons * len(model.sites))
        self._weights, self._loadings = (x.astype(np.float32) for x in _annual_score(model))
        self._by_year = Sampling.of(evidence.counts.max(axis=0))
        self._by_season = Sampling.of(evidence.counts.ravel())
        self._centring = None
        if isinstance(marginals, Translated):
            shift = centring(marginals, evidence.counts, *self._student(evidence.counts, horizon))
            self._centring = shift.astype(np.float32).ravel()

    def simulator(self) -> BatchSimulator:
        """Return what makes the realizations."""
        return BatchSimulator(self._make, self._batch_size)

    def _make(self, randoms: Sequence[Generator]) -> Array:
        # A skewed sample's mean errs together with its variance, which would raise the pooled
        # mean. Mirroring half of the samples cancels that, and keeps the size of both errors.
        mirrored = [self._centring is None and random.random() < 0.5 for random in randoms]
        values = self._simulate.batch(randoms)
        scores = np.array([_weighted_sums(own, self._weights) for own in values])
        first, candidates = values.shape[1] - self._years, self._posterior.of_streams(randoms)
        drawn = self._annual.draw(scores, candidates, randoms, [first * each for each in mirrored])
        for realization in zip(values, scores, drawn, mirrored, strict=True):
            self._apply_pivots(*realization)
        return values[:, first:]

    def _apply_pivots(self, values: Array, scores: Array, drawn: Array, is_mirrored: bool) -> None:
        """Put the `drawn` annual scores and the seasonal errors into the years that are kept.

        Compiling this too would save microseconds, and add several seconds to a first run.
        """
        sign, kept = np.float32(-1 if is_mirrored else 1), slice(-self._years, None)
        sample, raw = sign * values[self._sample], sign * scores[self._sample]
        # The drawn scores already hold the annual errors, so the sample must be rid of them.
        standardised = raw.copy()
        standardise(standardised, raw, self._by_year.weights, self._by_year.bessel)
        _replace_scores(sample, raw, standardised, self._loadings)
        _replace_scores(values[kept], scores[kept], drawn[kept], self._loadings)

        columns, sampled = values.reshape(len(values), -1)[kept], sample.reshape(SAMPLE_YEARS, -1)
        pivot_moments(columns, sampled, self._by_season)
        if self._centring is not None:
            pivot_tails(columns, sampled, self._by_season, self._centring)

    def _student(self, counts: Array, horizon: int) -> tuple[Array, Array]:
        """Return the mixture of t distributions that the scores have before the tails' errors."""
        candidates = self._posterior.at(CENTRING_QUANTILES)
        variance, freedom = (x[:, None] for x in self._annual.spread(candidates, horizon))
        annual = np.minimum(self._loadings**2, 1)
        # The reciprocals of the degrees of freedom add up, and each raises the variance.
        seasonal = (1 - annual**2) / (counts - 1)
        variance = (annual * variance + (1 - annual) * (1 + 1 / counts)) / (1 - 2 * seasonal)
        both = annual**2 / freedom + seasonal
        return variance * (1 - 2 * both), 1 / both


def _annual_score(model: FittedModel) -> tuple[Array, Array]:
    """Return each season's weight in the standardised annual flow, and its regression on that."""
    marginals, seasons = model.marginals, model.seasons
    weights = marginals.sd
    if isinstance(marginals, Translated):
        weights = weights * marginals.hermite[..., 0]
    weights = ratio(weights, weights.sum(axis=0))
    one, other = np.indices((seasons, seasons))
    own = model.process.autocovariance(seasons, seasons)
    covariances = (own[np.maximum(one, other), np.abs(one - other)] * weights).sum(axis=1)
    sd = np.sqrt((covariances * weights).sum(axis=0).clip(0))
    return ratio(weights, sd), ratio(covariances, sd)


@compiled
def _weighted_sums(values: Array, weights: Array) -> Array:
    years, seasons, sites = values.shape
    sums = np.zeros((years, sites), np.float32)
    for year in range(years):
        for season in range(seasons):
            for site in range(sites):
                sums[year, site] += weights[season, site] * values[year, season, site]
    return sums


@compiled
def _replace_scores(values: Array, old: Array, new: Array, loadings: Array) -> None:
    """Change the annual scores of (year, season, site), and leave the rest of each season."""
    years, seasons, sites = values.shape
    for year in range(years):
        for season in range(seasons):
            for site in range(sites):
                change = new[year, site] - old[year, site]
                values[year, season, site] += loadings[season, site] * change
