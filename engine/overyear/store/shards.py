"""What a task reads: an ensemble's flows a batch at a time, and a daily one's as months."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Protocol

import numpy as np

from overyear.arrays import Array, Integers
from overyear.store.layout import Layout
from overyear.time_axis import DayAxis, Steps

BATCH_VALUES = 2**21
"""How many flows a task holds at once, unless one realization has more."""


class Flows(Protocol):
    """An array of (realization, time, site), which reads and checks only what is sliced."""

    def __getitem__(self, selection: tuple[slice | int, ...]) -> Array:
        """Return float32 flows, none of them NaN."""


@dataclass(frozen=True)
class Shards:
    """All that a task needs to read flows. For a store, it is small enough to go with each.

    Attributes:
        layout: How the realizations are shared among tasks.
        open: Returns the flows as (realization, time, site). Slicing them reads and checks them.
    """

    layout: Layout
    open: Callable[[], Flows] = field(repr=False)

    def batches(self, members: range, multiple: int = 1) -> list[range]:
        """Cut realizations into batches that are small to hold, each a multiple of so many."""
        layout = self.layout
        size = max(BATCH_VALUES // (layout.steps * layout.sites * multiple), 1) * multiple
        return [members[first : first + size] for first in range(0, len(members), size)]

    def one_site(self, shard: int, site: int) -> Iterator[Array]:
        """Yield a shard's flows at one site, a batch of (realization, time) at a time."""
        flows = self.open()
        for batch in self.batches(self.layout.members(shard)):
            yield flows[batch.start : batch.stop, :, site]


@dataclass(frozen=True)
class Days:
    """The flows of a daily ensemble, as they are."""

    shards: Shards
    axis: DayAxis

    def gathered(self, steps: Steps, *, summed: bool) -> Shards:
        """Return the flows in longer steps from the first day: the days' sums, or else means."""
        layout = self.shards.layout
        coarser = layout.replace(steps=steps.length, chunk_steps=steps.length)
        return Shards(coarser, partial(GatheredDays, self.shards, steps, summed))


def gather(days: Array, lengths: Integers, *, summed: bool) -> Array:
    """Return the sums or the means of (realization, day, ...) over steps of so many days."""
    totals = np.add.reduceat(days, lengths.cumsum() - lengths, axis=1, dtype=float)
    return totals if summed else totals / lengths.reshape(-1, *[1] * (days.ndim - 2))


class GatheredDays:
    """Daily flows that are sliced in longer steps. Few days are held, however large the slice."""

    def __init__(self, days: Shards, steps: Steps, summed: bool) -> None:
        self._shards, self._days = days, days.open()
        self._lengths, self._summed = steps.days, summed

    def __getitem__(self, selection: tuple[slice | int, ...]) -> Array:
        members, steps, sites = (*selection, slice(None), slice(None))[:3]
        layout = self._shards.layout
        chosen = np.asarray(range(layout.realizations)[members])
        wanted = np.arange(len(self._lengths))[steps]
        first, end = wanted.min(), wanted.max() + 1
        days = slice(self._lengths[:first].sum(), self._lengths[:end].sum())
        parts = [
            gather(
                self._days[batch.start : batch.stop, days, sites],
                self._lengths[first:end],
                summed=self._summed,
            ).astype(np.float32)
            for batch in self._shards.batches(range(chosen.min(), chosen.max() + 1))
        ]
        flows: Array = np.concatenate(parts).take(wanted - first, axis=1)[chosen - chosen.min()]
        return flows
