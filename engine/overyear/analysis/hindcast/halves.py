"""Cutting a record in two, so that each half can be fitted and the other held back."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from overyear import months
from overyear.arrays import Array, Mask
from overyear.errors import InputError
from overyear.limits import MIN_VALUES_A_SEASON
from overyear.models.seasonal_record import as_asked
from overyear.options.fit import FitOptions
from overyear.records.record import Record
from overyear.records.seasons import by_season

FEWEST_YEARS = MIN_VALUES_A_SEASON
"""The whole years that a site needs in each half."""


@dataclass(frozen=True)
class Half:
    """Some years of a record. `flows` has the sites that are tested, as (year, season, site)."""

    record: Record
    flows: Array

    @property
    def period(self) -> str:
        """The first and the last calendar year."""
        first, last = months.year_of(self.record.first), months.year_of(self.record.end - 1)
        return f"{first}\N{EN DASH}{last}"


@dataclass(frozen=True)
class Halves:
    """A record's two halves, and the options that fit either at the sites that both hold."""

    early: Half
    late: Half
    options: FitOptions
    sites: tuple[str, ...]
    left_out: tuple[str, ...]

    @classmethod
    def of(cls, record: Record, options: FitOptions) -> Halves:
        """Cut a record at the turn of a year, where that shares its whole years most evenly.

        Raises:
            InputError: No site has enough whole years.
        """
        asked, year_start, seasons = as_asked(record, options)
        chosen, flows = asked.sites, by_season(asked, year_start, seasons)
        cut, kept = _best_cut(np.isfinite(flows.sum(axis=1)), chosen)
        flows = flows[..., kept]
        sites = tuple(site for site, is_kept in zip(chosen, kept, strict=True) if is_kept)
        left_out = tuple(site for site in chosen if site not in sites)

        known = np.flatnonzero(np.isfinite(flows).any(axis=(1, 2)))
        origin = record.axis.whole_years(year_start).first
        early, late = (
            Half(between(record, origin + 12 * first, origin + 12 * end), flows[first:end])
            for first, end in ((int(known[0]), cut), (cut, int(known[-1]) + 1))
        )
        settled: dict[str, Any] = {"year_start": year_start}
        if left_out:
            settled |= {"sites": sites, "exclude": None}
            for name, value in options:
                # An option by site may name only those that are fitted. A network runs past others.
                if isinstance(value, dict) and name != "network":
                    settled[name] = {k: v for k, v in value.items() if k not in left_out} or None
        return cls(early, late, options.model_copy(update=settled), sites, left_out)

    @property
    def season_names(self) -> tuple[str, ...]:
        """The seasons, from the start of the year."""
        assert self.options.year_start is not None
        return months.season_names(self.options.year_start, self.early.flows.shape[1])


def between(record: Record, first: int, end: int) -> Record:
    """Return the months of a record from one count of months up to another."""
    first = max(first, record.first)
    steps = slice((first - record.first) // record.step, (end - record.first) // record.step)
    return replace(record, values=record.values[steps], first=first, days=None)


def _best_cut(whole: Mask, sites: tuple[str, ...]) -> tuple[int, Mask]:
    """Return how many years go to the early half, and which sites then have enough in both."""
    before = whole.cumsum(axis=0)
    fewer = np.minimum(before, before[-1] - before)
    is_enough = fewer >= FEWEST_YEARS
    if not is_enough.any():
        longest = int(before[-1].argmax())
        raise InputError(
            f"A hindcast fits each half of a record, so it needs {2 * FEWEST_YEARS} years without "
            f"a gap at one site at least. The most here is {before[-1, longest]}, at "
            f"{sites[longest]!r}. Give a longer record, or fill its gaps."
        )
    best = int((fewer * is_enough).sum(axis=1).argmax())
    return best + 1, is_enough[best]
