"""Some realizations on their way through the stages, and what a stage is."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from overyear.arrays import Array


@dataclass
class Batch:
    """Realizations that each stage changes in place. No bit of one may depend on the others.

    Attributes:
        years: Contiguous float32 (realization, year, season, site), for each of the model's years
            that the horizon touches. They are the standardised process until the marginals make
            them flows.
        steps: Which of those years' seasons lie within the horizon.
        given_up: The water that seasons gave to negative ones in their year, shaped like `flows`.
    """

    years: Array
    steps: slice
    given_up: Array | None = None

    @property
    def all_years(self) -> Array:
        """A view of the realizations end to end, as (year, season, site)."""
        return self.years.reshape(-1, *self.years.shape[2:])

    @property
    def flows(self) -> Array:
        """A view of the values within the horizon, as (realization, time, site)."""
        return self.years.reshape(len(self.years), -1, self.years.shape[-1])[:, self.steps]


Stage: TypeAlias = Callable[[Batch], None]
