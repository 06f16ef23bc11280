"""Given years as sums over groups of the model's sites, no two of which share a site.

Without a network, each given site is a group. With one, the model is of local flows. A given total
less the totals given above it is then the sum over the reaches between them.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from overyear import months
from overyear.arrays import Array, Integers, Mask, outer
from overyear.ensembles.stages.annual_doubts import SIGNED_RANGE
from overyear.errors import InputError
from overyear.models.parameters import FittedModel
from overyear.network.links import OUTLET, Network
from overyear.warning import warn


@dataclass(frozen=True)
class Groups:
    """The groups, and what is asked of them.

    Attributes:
        sites: The given site of each group.
        members: The sites whose flows each one adds up, as (group, site).
        given: The values that were given at those sites, as (year, group) with NaN in the gaps.
        sums: What each group must add up to, in the same form.
    """

    sites: Integers
    members: Mask
    given: Array
    sums: Array

    @classmethod
    def of(cls, model: FittedModel, sums: Array) -> Groups:
        """Return the groups for sums (year, site) in the record's form, with NaN where none is."""
        sites = np.flatnonzero(np.isfinite(sums).any(axis=0))
        given = sums[:, sites]
        if model.network is None or model.network.form == "local":
            return cls(sites, sites[:, None] == np.arange(len(model.sites)), given, given)
        network = model.network.links
        among = Network.of(network.links, [model.sites[site] for site in sites])
        members = network.catchments[sites]
        for above, below in enumerate(among.downstream):
            if below != OUTLET:
                members[below] &= ~network.catchments[sites[above]]
        return cls(sites, members, given, among.convert_record(given, "total", "local"))

    def check(self, model: FittedModel, first: int, per_value: int) -> None:
        """Refuse sums that the model cannot make, and warn of a reach's that it hardly would.

        The first year starts in the month `first`. A sum is `per_value` times the user's value.
        """
        statistics, known = model.statistics, np.isfinite(self.sums)
        mean = self.members @ statistics.mean.sum(axis=0)
        is_reach = (known & (self.sums != self.given)).any(axis=0)

        def place(year: int, group: int) -> str:
            name = repr(model.sites[self.sites[group]])
            name += ", less the sites given above it," * bool(is_reach[group])
            return f"{name} in the year from {months.label(first + 12 * year)}"

        for year, group in np.argwhere(np.isfinite(self.given) & ~known):
            raise InputError(
                f"The annual series has {model.sites[self.sites[group]]!r} in the year from "
                f"{months.label(first + 12 * year)}, but a gap at a site above it. In a network, "
                "give sites on one river the same years, or leave the shorter series out."
            )
        for year, group in np.argwhere(
            (self.sums < 0) & ~(self.members @ ~np.array(model.floored))
        ):
            raise InputError(
                f"The annual series is negative for {place(year, group)}, yet that river has never "
                "lost water. Correct it, or leave one of the sites out."
            )
        is_fixed = ~(self.members @ statistics.sd.any(axis=0))
        is_other = np.abs(self.sums - mean) > 1e-5 * np.abs(self.given)
        for year, group in np.argwhere(is_other & is_fixed):
            raise InputError(
                f"The annual series can only be {mean[group] / per_value:g} for "
                f"{place(year, group)}, since that flow never varies in the model. Give it that "
                "value, or leave its column out."
            )
        covariance = np.nan_to_num(statistics.annual_cross) * outer(statistics.annual_sd)
        sd = np.sqrt(np.vecdot(self.members @ covariance, self.members).clip(0))
        is_far = (np.abs(self.sums - mean) > SIGNED_RANGE * sd) & is_reach & ~is_fixed
        for year, group in np.argwhere(is_far)[:1]:
            warn(
                f"The annual series for {place(year, group)} is "
                f"{self.sums[year, group] / per_value:.4g}, far from the record's "
                f"{mean[group] / per_value:.3g}. Check that the sites' series agree."
            )
