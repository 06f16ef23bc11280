"""Which site drains to which, and turning total flows into local ones and back."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from overyear.arrays import Array, Integers, Mask
from overyear.options.network import Form, Links

OUTLET = -1


@dataclass(frozen=True)
class Network:
    """Sites that form one or more trees. The last axis of any flows is the site.

    Attributes:
        downstream: The place of the site that each one drains to, or `OUTLET`.
    """

    sites: tuple[str, ...]
    downstream: tuple[int, ...]

    @classmethod
    def of(cls, links: Mapping[str, str | None], sites: Sequence[str]) -> Network:
        """Return the network among these sites. Water runs on past any that are left out."""
        places = {site: place for place, site in enumerate(sites)}

        def next_kept(site: str) -> int:
            below = links.get(site)
            while below is not None and below not in places:
                below = links.get(below)
            return OUTLET if below is None else places[below]

        return cls(tuple(sites), tuple(map(next_kept, sites)))

    @property
    def links(self) -> Links:
        """The name of the site that each one drains to."""
        names = [None if below == OUTLET else self.sites[below] for below in self.downstream]
        return dict(zip(self.sites, names, strict=True))

    @cached_property
    def catchments(self) -> Mask:
        """Whose local flows make up each site's total, as (site, contributing site)."""
        within = np.zeros((len(self.sites), len(self.sites)), bool)
        for source in range(len(self.sites)):
            site = source
            while site != OUTLET:
                within[site, source], site = True, self.downstream[site]
        return within

    @cached_property
    def order(self) -> Integers:
        """The sites, each after all that lie above it.

        Ties go by name, so that sums round alike however the sites are arranged.
        """
        return np.lexsort((self.sites, -self.catchments.sum(axis=0)))

    @cached_property
    def has_upstream(self) -> Mask:
        """At which sites the total differs from the local flow."""
        return np.asarray(self.catchments.sum(axis=1) > 1)

    @property
    def outlets(self) -> list[int]:
        """The sites whose totals hold all of the network's water, and none of it twice."""
        return [site for site, below in enumerate(self.downstream) if below == OUTLET]

    def upstream(self, site: int) -> list[int]:
        """Return the sites that drain straight to one."""
        return [int(above) for above in self.order if self.downstream[above] == site]

    def inflow(self, total: Array) -> Array:
        """Return the sum of the totals just upstream of each site."""
        inflow = np.zeros_like(total)
        for site in self.order:
            if (below := self.downstream[site]) != OUTLET:
                inflow[..., below] += total[..., site]
        return inflow

    def to_local(self, total: Array) -> Array:
        """Return each site's total less those just upstream."""
        return total - self.inflow(total)

    def to_total(self, local: Array) -> Array:
        """Return each site's local flow plus all those above it."""
        total = np.zeros_like(local)
        for site in self.order:
            total[..., site] += local[..., site]
            if (below := self.downstream[site]) != OUTLET:
                total[..., below] += total[..., site]
        return total

    def convert(self, flows: Array, given: Form, wanted: Form) -> Array:
        """Return flows in the wanted form. A gap spreads to every value that needs it."""
        if given == wanted:
            return flows
        return self.to_total(flows) if wanted == "total" else self.to_local(flows)

    def convert_record(self, flows: Array, given: Form, wanted: Form) -> Array:
        """Convert observed flows, where 0.3 less 0.1 and 0.2 must come to exactly nothing."""
        converted = self.convert(flows, given, wanted)
        size = np.abs(flows) if given == "total" else self.to_total(np.abs(flows))
        return np.where(np.abs(converted) <= np.finfo(np.float32).eps * size, 0, converted)
