"""Realizations that continue a record, and their mean and variance."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from overyear.arrays import Array
from overyear.ensembles.scenario import History
from overyear.models.conditioning import Conditioning, Past
from overyear.models.parameters import Content


class Forecast:
    """A model, conditioned on a history that ends just before one of its seasons."""

    def __init__(self, content: Content, history: History, first_season: int, years: int) -> None:
        self._content, self._first_season, self._years = content, first_season, years
        self._past_years = len(history.flows)
        span = self._past_years + years + (first_season > 0)
        self._simulate = content.process.simulator(span)
        self._between = content.process.covariance(span)
        # The marginals go by the model's seasons, and the past by steps from the first season.
        values, doubt = content.marginals.to_process(np.roll(history.flows, first_season, axis=1))
        weights = content.marginals.sd
        past = Past(*(np.roll(part, -first_season, axis=-2) for part in (values, doubt, weights)))
        self._conditioning = Conditioning(self._between, first_season, past, years)

    def simulate(self, random: Generator) -> Array:
        """Return the process in the model's years that the horizon touches, as a Simulator does."""
        values = self._simulate(random)
        seasons, sites = values.shape[1:]
        steps = values.reshape(-1, sites)[self._first_season :][
            : (self._past_years + self._years) * seasons
        ]
        past, future = np.split(steps.reshape(-1, seasons, sites), [self._past_years])
        future += self._conditioning.shift(past, random)
        return values[self._past_years :]

    def moments(self) -> tuple[Array, Array]:
        """Return the mean and the variance (eq. 40) of the flows, as (time, site)."""
        seasons, sites = self._content.seasons, len(self._content.sites)
        prior = np.array([np.diag(self._between(season, 0)) for season in range(seasons)])
        mean, explained = (
            np.roll(part, self._first_season, axis=1).astype(float)
            for part in (self._conditioning.mean(), self._conditioning.explained_variance())
        )
        moments = self._content.marginals.flow_moments(mean, np.maximum(prior - explained, 0))
        mean, variance = (
            np.roll(part, -self._first_season, axis=1).reshape(-1, sites) for part in moments
        )
        return mean, variance
