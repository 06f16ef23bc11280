"""Coupling under translated marginals, where both levels are latent Gaussian processes."""

from __future__ import annotations

from typing import Self

import numpy as np
from numpy.random import Generator
from pydantic import model_validator

from overyear.arrays import Array
from overyear.marginals.distributions import Translated
from overyear.maths.circulant import REFERENCE_HORIZON
from overyear.models.annual_sums.matching import SumMatcher
from overyear.models.coupled.transformation import Coupling
from overyear.models.protocol import Process, Simulator
from overyear.serialization import Stored


class Translation(Stored):
    """The quantile tables of the two levels. The seasons' are also the parameter set's."""

    annual: Translated
    seasonal: Translated

    def simulator(
        self, annual: Process, seasonal: Process, coupling: Coupling, years: int
    ) -> Simulator:
        """Prepare to make scores whose flows add up to the flows of the annual model.

        Eq. 26 is applied to the scores. In place of Z - Z̃ stands the shift that makes them do so.
        """
        varies = self.seasonal.sd.sum(axis=0) > 0
        if not varies.any():
            return seasonal.simulator(years)
        drawn = coupling.lead_in + years + 1
        draw_years, draw_seasons = annual.simulator(drawn), seasonal.simulator(drawn)
        groups, adjustment = np.diag(varies)[varies], coupling.adjuster()
        matcher = SumMatcher(seasonal.covariance(REFERENCE_HORIZON), self.seasonal, groups)

        def follow(shifts: Array) -> Array:
            gaps = np.zeros((drawn + 1, len(varies)), np.float32)
            gaps[:-1, varies] = shifts
            return adjustment(gaps)

        def simulate(random: Generator) -> Array:
            sums, values = self.annual.to_flows(draw_years(random)), draw_seasons(random)
            matcher.match(values, sums[:, 0, varies], follow)
            return values[coupling.lead_in : -1]

        return simulate

    @model_validator(mode="after")
    def _check_annual(self) -> Self:
        if len(self.annual.flows) != 1:
            raise ValueError("the annual level has one table a site")
        return self
