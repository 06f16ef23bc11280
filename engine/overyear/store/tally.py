"""What the writers of some shards say of them, in a form that adds up alike in any order."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import zip_longest
from math import ldexp

import numpy as np

from overyear.ensembles.stages.negative_flows import NegativeFlows
from overyear.store.store import Receipt

FRACTION_BITS = 149
"""Every float32, and so every sum of them, is a whole multiple of 2 to the minus this."""


@dataclass(frozen=True)
class Tally:
    """The sum over some shards that are known to be whole.

    Attributes:
        made: The realizations in those that were written now.
        found: The realizations in those that were there already.
        totals: Those of `NegativeFlows` in fixed point. A sum of floats would depend on how the
            shards were shared among workers.
        present: The shards that a roll call saw in place, after the last of all was written.
    """

    made: int = 0
    found: int = 0
    totals: tuple[int, ...] = ()
    present: int = 0

    @classmethod
    def of(cls, receipt: Receipt, *, made: int = 0, found: int = 0) -> Tally:
        """Return the tally of one shard."""
        totals = (int(ldexp(total, FRACTION_BITS)) for row in receipt.tally for total in row)
        return cls(made, found, tuple(totals))

    def __add__(self, other: Tally) -> Tally:
        totals = tuple(map(sum, zip_longest(self.totals, other.totals, fillvalue=0)))
        made, found = self.made + other.made, self.found + other.found
        return Tally(made, found, totals, self.present + other.present)

    def negative_flows(self, sites: int) -> NegativeFlows:
        """Return the totals as floats."""
        totals = np.array([ldexp(total, -FRACTION_BITS) for total in self.totals])
        return NegativeFlows(totals.reshape(-1, sites))
