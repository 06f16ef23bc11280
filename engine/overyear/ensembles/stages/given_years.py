"""Realizations whose years have given sums, at all sites or at some."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from overyear.arrays import Array, ratio
from overyear.ensembles.stages.disaggregation import AnnualSeries
from overyear.ensembles.stages.realization import Realization
from overyear.marginals.distributions import Translated
from overyear.maths.circulant import REFERENCE_HORIZON
from overyear.models.annual_sums.kriging import Kriging
from overyear.models.annual_sums.matching import SumMatcher
from overyear.models.parameters import FittedModel
from overyear.models.protocol import Simulator


class GivenYears:
    """A model, conditioned on annual sums.

    Attributes:
        simulate: Makes the process, with flows that have those sums as nearly as it can.
        is_exact: Whether they then have them, so that there is no need to `rescale`.
    """

    def __init__(self, model: FittedModel, annual: AnnualSeries) -> None:
        self._lowest = np.where(model.floored, 0, -np.inf)
        self._groups = np.diag(annual.is_given)[annual.is_given]
        self._sums = annual.sums[:, annual.is_given]
        self.is_exact = annual.is_complete and not isinstance(model.marginals, Translated)
        self.simulate = (
            model.process.disaggregator(annual.sums) if self.is_exact else self._simulator(model)
        )

    def _simulator(self, model: FittedModel) -> Simulator:
        process, marginals = model.process, model.marginals
        varies = self._groups @ (marginals.sd.any(axis=0) & (model.statistics.annual_sd > 0))
        groups, sums = self._groups[varies], self._sums[:, varies]
        if not varies.any():
            return process.simulator(len(sums))
        if not isinstance(marginals, Translated):
            return process.partial_disaggregator(sums, groups)
        draw, between = process.simulator(len(sums)), process.covariance(REFERENCE_HORIZON)
        floored = marginals.replace(flows=np.maximum(marginals.flows, self._lowest[:, None]))
        matcher = SumMatcher(between, floored, groups)
        follow = Kriging(between, matcher.weights, groups, np.isfinite(sums))

        def simulate(random: Generator) -> Array:
            values = draw(random)
            matcher.match(values, sums, follow)
            return values

        return simulate

    def rescale(self, realization: Realization) -> None:
        """Share what each year still lacks among its flows, in proportion to their size.

        That is rounding error, unless the year lies beyond the ends of the quantile tables.
        """
        sites = np.flatnonzero(self._groups.any(axis=0))
        groups, flows = self._groups[:, sites].astype(float), realization.years[..., sites]
        kept = np.maximum(flows, self._lowest[sites])
        gaps = np.nan_to_num(self._sums - kept.sum(axis=1) @ groups.T)
        sizes = np.abs(kept)
        shares = ratio(gaps, sizes.sum(axis=1) @ groups.T) @ groups
        realization.years[..., sites] = flows + sizes * shares[:, None]
