"""A network's stages: reconciling the local flows, and last adding them up."""

from __future__ import annotations

import numpy as np

from overyear.arrays import Array, Mask
from overyear.ensembles.stages.batch import Batch, Stage
from overyear.ensembles.stages.negative_flows import Floor, NegativeFlows
from overyear.models.fitted_network import FittedNetwork
from overyear.network.losses import add_up
from overyear.network.reconciliation import Reconciliation


def reconciling(network: FittedNetwork, reconciliation: Reconciliation) -> Stage:
    """Return the stage that gives the totals of the local flows the record's distributions."""

    def reconcile(batch: Batch) -> None:
        reconciliation.apply(batch.all_years, network.links, network.limits.table)

    return reconcile


class NetworkFloor(Floor):
    """Floors the local flows, limits their losses, and writes them in the record's form."""

    def __init__(
        self, floored: Mask, network: FittedNetwork, first_season: int, steps: int
    ) -> None:
        super().__init__(floored)
        self._network, self._downstream = network, np.array(network.links.downstream)
        shares = network.limits.least_share.astype(np.float32)
        self._least_shares = shares[(first_season + np.arange(steps)) % len(shares)]

    def copy(self, batch: Batch, into: Array, tally: NegativeFlows) -> None:
        """Write the flows to contiguous (realization, time, site), and tally those of that form."""
        links, own = self._network.links, NegativeFlows.empty(into.shape[2])
        super().copy(batch, into, own)
        shares, into = np.tile(self._least_shares, (len(into), 1)), into.reshape(-1, into.shape[2])
        cuts = np.zeros((2, into.shape[1]))
        total = add_up(into, links.order, self._downstream, shares, cuts)
        values, negative, added, _ = own.totals
        added += cuts[1]
        if self._network.form == "total":
            into[:] = total
            negative[:] = np.where(links.has_upstream, cuts[0] + (total < 0).sum(axis=0), negative)
            added[:] = links.to_total(added)
        tally.totals[:] += values, negative, added, into.sum(axis=0, dtype=float)
