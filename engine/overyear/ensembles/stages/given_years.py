"""Realizations whose years have given sums, at all sites or at some."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from overyear import months
from overyear.arrays import Array, Mask, ratio
from overyear.ensembles.stages.batch import Batch
from overyear.ensembles.stages.disaggregation import AnnualSeries
from overyear.ensembles.stages.given_groups import Groups
from overyear.errors import InputError
from overyear.marginals.distributions import Translated
from overyear.maths.circulant import REFERENCE_HORIZON
from overyear.models.annual_sums.kriging import Kriging
from overyear.models.annual_sums.matching import SumMatcher
from overyear.models.fitted_network import FittedNetwork
from overyear.models.parameters import FittedModel
from overyear.models.protocol import Simulator
from overyear.network.losses import ROUNDING, add_up

ROUNDS = 200
"""The most times that a network's flows are rescaled, and brought within their limits again."""

TOLERANCE = 2e-7
"""As a share of a group's water, about what float32 can hold."""


class GivenYears:
    """A model, conditioned on annual sums.

    Attributes:
        simulate: Makes the process, with flows that have those sums as nearly as it can.
        is_exact: Whether they then have them, so that there is no need to `rescale`.
    """

    def __init__(self, model: FittedModel, annual: AnnualSeries) -> None:
        self._model, self._first = model, months.parse(annual.start)
        self._groups = Groups.of(model, annual.sums)
        self._members = self._groups.members.astype(float)
        self._lowest = np.where(model.floored, 0, -np.inf).astype(np.float32)
        self.is_exact = not annual.is_kriged(model)
        self.simulate = (
            model.process.disaggregator(annual.sums) if self.is_exact else self._simulator(model)
        )

    def _simulator(self, model: FittedModel) -> Simulator:
        process, marginals, network = model.process, model.marginals, model.network
        members = self._groups.members
        varies = members @ (marginals.sd.any(axis=0) & (model.statistics.annual_sd > 0))
        members, sums = members[varies], self._groups.sums[:, varies]
        if not varies.any():
            return process.simulator(len(sums))
        if not isinstance(marginals, Translated):
            return process.partial_disaggregator(sums, members)
        draw, between = process.simulator(len(sums)), process.covariance(REFERENCE_HORIZON)
        floored = marginals.replace(flows=np.maximum(marginals.flows, self._lowest[:, None]))
        matcher = SumMatcher(between, floored, members)
        follow = Kriging(between, matcher.weights, members, np.isfinite(sums))
        least = np.where(members @ np.isinf(self._lowest), -np.inf, sums / 2)

        def simulate(random: Generator) -> Array:
            values = draw(random)
            matcher.match(values, sums, follow)
            if network and network.reconciliation:  # aim off by what that stage will add
                flows = marginals.to_flows(values.copy())
                network.reconciliation.apply(flows, network.links, network.limits.table)
                aims = np.maximum(sums + self._gaps(flows)[:, varies], least)
                matcher.match(values, aims, follow)
            return values

        return simulate

    def _gaps(self, flows: Array) -> Array:
        """Return what each group lacks once (year, season, site) is floored, or 0 in a gap."""
        years = np.maximum(flows, self._lowest).sum(axis=1, dtype=float)
        return np.asarray(np.nan_to_num(self._groups.sums - years @ self._members.T))

    def rescale(self, batch: Batch) -> None:
        """Share what each year still lacks among its flows.

        That is little, unless the year lies beyond the ends of the quantile tables.

        Raises:
            InputError: A reach of a network cannot lose as much as the given years ask.
        """
        for flows in batch.years:
            self._rescale(flows)

    def _rescale(self, flows: Array) -> None:
        network = self._model.network
        if network is None:
            self._share(flows, self._gaps(flows))
            return
        links, outlets = network.links, self._groups.sites
        np.maximum(flows, self._lowest, out=flows)
        is_dry = np.abs(links.to_total(flows)) <= ROUNDING * links.to_total(np.abs(flows))
        is_dry &= np.isfinite(network.limits.dry_below)
        must_flow = is_dry[..., outlets].all(axis=1) & (np.nan_to_num(self._groups.given) != 0)
        is_dry[..., outlets] &= ~must_flow[:, None]
        years, gaps = np.arange(len(flows)), self._gaps(flows)
        for _ in range(ROUNDS):
            part = flows[years]
            self._share(part, gaps[years], np.abs(links.to_total(part)[..., outlets]))
            np.maximum(part, self._lowest, out=part)
            _limit_losses(network, part, is_dry[years])
            flows[years] = part
            gaps, water = self._gaps(flows), links.to_total(np.abs(flows).sum(axis=1))
            is_off = np.abs(gaps) > TOLERANCE * water[:, outlets]
            years = np.flatnonzero(is_off.any(axis=1))
            if not years.size:
                return
        year, group = np.argwhere(is_off)[0]
        raise InputError(
            f"The annual series asks the river above {self._model.sites[outlets[group]]!r} to lose "
            "far more than it ever has, in the year from "
            f"{months.label(self._first + 12 * int(year))}. Check that the sites' series agree."
        )

    def _share(self, flows: Array, gaps: Array, room: Array | float = np.inf) -> None:
        """Close the gaps (year, group) in proportion to the flows, in place.

        A season counts for no more than its `room`, so that one that is nearly dry stays so.
        Where gains and losses largely cancel, or must change places, they go by their sizes.
        """
        sites = np.flatnonzero(self._members.any(axis=0))
        members = self._members[:, sites]
        kept = np.maximum(flows[..., sites], self._lowest[sites])
        net, gross = kept @ members.T, np.abs(kept) @ members.T
        weights = np.minimum(gross, room + ROUNDING * gross)
        changes = weights * ratio(gaps, weights.sum(axis=1))[:, None]
        scales = (2 * net > gross) & (net + changes >= 0)
        by_flow, by_size = ratio(changes * scales, net), ratio(changes * ~scales, gross)
        flows[..., sites] += kept * (by_flow @ members) + np.abs(kept) * (by_size @ members)


def _limit_losses(network: FittedNetwork, local: Array, is_dry: Mask) -> None:
    """Keep dry the reaches that were, and cut any loss beyond its limit, in place."""
    links, sites = network.links, local.shape[2]
    for site in links.order[np.flatnonzero(is_dry[..., links.order].any(axis=(0, 1)))]:
        local[..., site] -= is_dry[..., site] * (local @ links.catchments[site])
    shares = np.tile(network.limits.least_share.astype(np.float32), (len(local), 1))
    steps = local.reshape(-1, sites)
    add_up(steps, links.order, np.array(links.downstream), shares, np.zeros((2, sites)))
