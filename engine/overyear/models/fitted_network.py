"""What a parameter set keeps of its network. The rest of the set is a model of the local flows."""

from __future__ import annotations

from functools import cached_property
from typing import Annotated, Self

from pydantic import model_validator

from overyear.arrays import Array
from overyear.models.statistics import Statistics
from overyear.network.links import Network
from overyear.network.losses import LossLimits
from overyear.network.reconciliation import Reconciliation
from overyear.options.network import Form, loop_in
from overyear.serialization import Axes, Stored


class FittedNetwork(Stored):
    """The links, all that makes the totals as the record's are, and how near they come."""

    sites: tuple[str, ...]
    downstream: tuple[str | None, ...]
    form: Form
    """That of the record, and so of the ensembles."""
    totals: Statistics
    attained: Statistics
    hurst_interval: Annotated[Array, Axes("end site")]
    limits: LossLimits
    reconciliation: Reconciliation | None
    """None unless the marginals are translated."""

    @cached_property
    def links(self) -> Network:
        """The sites as a network."""
        return Network.of(dict(zip(self.sites, self.downstream, strict=True)), self.sites)

    def modelled(self, flows: Array) -> Array:
        """Return the flows that the marginals would have to give, for a record to be these.

        Both are (year, season, site), with NaN in the gaps.
        """
        local = self.links.convert_record(flows, self.form, "local")
        if self.reconciliation is None:
            return local
        total = self.links.convert_record(flows, self.form, "total")
        return self.reconciliation.undo(local, total, self.links)

    def suits(self, sites: tuple[str, ...], seasons: int) -> bool:
        """Return whether every part is of these sites and this many seasons."""
        parts = self.totals, self.attained, self.limits, self.reconciliation
        lengths = {"site": len(sites), "season": seasons}
        axes = [axis for part in parts if part for axis in part.axis_lengths()]
        return self.sites == sites and all(lengths.get(name, n) == n for name, n in axes)

    @model_validator(mode="after")
    def _check_links(self) -> Self:
        if loop := loop_in(dict(zip(self.sites, self.downstream, strict=True))):
            raise ValueError(loop)
        return self
