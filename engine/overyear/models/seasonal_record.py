"""A record at the sites and in the seasons that a fit asks for, if it is long enough to fit."""

from __future__ import annotations

import csv
import io
from dataclasses import dataclass, replace

import numpy as np

from overyear import months
from overyear.arrays import Array
from overyear.errors import InputError
from overyear.limits import MAX_FITTED_SITES, MIN_VALUES_A_SEASON
from overyear.models.persistence import option_by_site
from overyear.network.links import Network
from overyear.network.matching import check_overlap, network_of
from overyear.options.fit import FitOptions
from overyear.records.record import Record, positions
from overyear.records.seasons import by_season
from overyear.shell import command_line


@dataclass(frozen=True, eq=False)
class SeasonalRecord:
    """The chosen part of a record, and its flows as (year, season, site)."""

    record: Record
    year_start: int
    flows: Array
    network: Network | None = None

    @classmethod
    def of(cls, record: Record, options: FitOptions) -> SeasonalRecord:
        """Arrange a record. This is quick, and raises nearly every error that its fit would."""
        known = record.sites
        record, year_start, seasons = as_asked(record, options)
        network = network_of(options.network, record, known) if options.network else None
        flows = by_season(record, year_start, seasons)
        _check_enough(flows, record.sites, months.season_names(year_start, seasons))
        if network and options.form == "total":
            check_overlap(network, flows, months.season_names(year_start, seasons))
        for name in ("hurst", "beta", "kappa"):
            option_by_site(getattr(options, name), record.sites, f"--{name}")
        return cls(record, year_start, flows, network)

    @property
    def sites(self) -> tuple[str, ...]:
        """The sites to fit."""
        return self.record.sites

    @property
    def seasons(self) -> int:
        """The seasons in a year."""
        return int(self.flows.shape[1])


def as_asked(record: Record, options: FitOptions) -> tuple[Record, int, int]:
    """Return a record at the sites to be fitted, the year's first month, and its seasons."""
    left_out = {
        record.sites[n] for n in positions(options.exclude or (), record.sites, "--exclude")
    }
    kept = [site for site in options.sites or record.sites if site not in left_out]
    if not kept:
        raise InputError("--exclude leaves no site to fit. Exclude fewer.")
    if len(kept) > MAX_FITTED_SITES:
        raise InputError(
            f"One fit takes up to {MAX_FITTED_SITES:,} sites, not {len(kept):,}. "
            "Choose some with --sites or --exclude."
        )
    record = record.select(kept)
    record = replace(record, units=options.units or record.units)
    year_start = options.year_start or months.number_of(record.first)
    seasons = options.seasons or (1 if options.is_annual else record.axis.seasons)
    return record, year_start, seasons


def _check_enough(flows: Array, sites: tuple[str, ...], season_names: tuple[str, ...]) -> None:
    """Refuse, by name, the sites that have too few values for some season."""
    counts = np.isfinite(flows).sum(axis=0)
    short = np.flatnonzero(counts.min(axis=0) < MIN_VALUES_A_SEASON)
    if not short.size:
        return
    named = first_few(
        [
            f"{sites[n]!r} has {counts[:, n].min()} for {season_names[counts[:, n].argmin()]}"
            for n in short
        ]
    )
    listed = io.StringIO()
    csv.writer(listed, lineterminator="").writerow(sites[n] for n in short)
    remedy = f"To fit the others, add --exclude {command_line(listed.getvalue())}"
    if short.size == len(sites):
        remedy = "Give a longer record."
    raise InputError(
        f"A fit needs {MIN_VALUES_A_SEASON} values for each season, but {named}. {remedy}"
    )


def first_few(phrases: list[str]) -> str:
    """Return up to five phrases with commas between them, and a count of the rest."""
    return ", ".join(phrases[:5]) + (f" and {len(phrases) - 5} more" if len(phrases) > 5 else "")
