"""What is known of a basin before a model is chosen, from a record or stated statistics."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from overyear import months
from overyear.arrays import Array, Mask, diagonals
from overyear.errors import InputError
from overyear.maths.hurst import estimate_hurst
from overyear.models.parameters import RecordSummary
from overyear.models.persistence import option_by_site
from overyear.models.registry import MODELS
from overyear.models.seasonal_record import SeasonalRecord, first_few
from overyear.models.stated import stated_sites, stated_statistics
from overyear.models.statistics import Statistics, annual_sums, lag1_cross_correlations, measure
from overyear.network.links import Network
from overyear.network.matching import doubts, spelt_as
from overyear.options.fit import FitOptions
from overyear.records.record import Record

YEARS_FOR_HURST = 30


@dataclass(frozen=True)
class Basin:
    """Sites and their statistics. `flows` is any record, as (year, season, site)."""

    sites: tuple[str, ...]
    units: str | None
    year_start: int
    statistics: Statistics
    lag1_cross: Array | None
    hurst_interval: Array
    never_negative: Mask
    flows: Array | None = None
    record: RecordSummary | None = None
    hurst_posterior: Array | None = None
    """As `HurstEstimate` has it, but NaN at a site whose H is stated or that never varies."""
    warnings: tuple[str, ...] = ()
    network: Network | None = None

    @classmethod
    def of_record(cls, record: Record, options: FitOptions) -> Basin:
        """Measure a record, in the seasons and at the sites that the options ask for."""
        seasonal = SeasonalRecord.of(record, options)
        links = options.network and spelt_as(options.network, record.sites)
        record, flows = seasonal.record, seasonal.flows
        warnings = _warnings(record, seasonal.seasons, annual_sums(flows), options)
        if seasonal.network and links:
            warnings += doubts(seasonal.network, links, record, options.form)
        return cls(
            sites=record.sites,
            units=record.units,
            year_start=seasonal.year_start,
            never_negative=np.nanmin(record.values, axis=0) >= 0,
            record=RecordSummary(
                digest=record.digest,
                first=months.label(record.first),
                last=months.label(record.end - 1),
            ),
            warnings=tuple(warnings),
            network=seasonal.network,
            **_measured(flows, record.sites, options),
        )

    def with_flows(self, flows: Array, options: FitOptions) -> Basin:
        """Return the basin with its flows in another form, as (year, season, site)."""
        never_negative = np.nanmin(flows, axis=(0, 1)) >= 0
        return replace(self, never_negative=never_negative, **_measured(flows, self.sites, options))

    @classmethod
    def of_statistics(cls, stated: Mapping[str, Any], options: FitOptions) -> Basin:
        """Take stated statistics. A site whose means are all positive counts as never negative."""
        if options.network:
            raise InputError(
                "--network needs both total and local flows, and stated statistics give only one. "
                "Fit a record."
            )
        sites = stated_sites(stated)
        hurst = option_by_site(options.hurst, sites, "--hurst")
        follows_hurst = MODELS[options.model].long_memory and options.needs_hurst
        annual_keys = {"annual_autocorrelation"} | (
            {"lag1", "lag1_cross"} if options.is_annual else set()
        )
        for key in annual_keys & stated.keys() if follows_hurst else ():
            raise InputError(
                f"H alone sets the annual autocorrelation, so {key} would be ignored. Leave it "
                "out, or use --persistence generalised with --exact-lags, or markov."
            )
        if np.isnan(hurst).any() and follows_hurst:
            raise InputError(
                "With no record, H cannot be estimated. Give each site's with --hurst."
            )
        statistics, lag1_cross = stated_statistics(stated, np.nan_to_num(hurst, nan=0.5))
        if options.sites or options.exclude or options.seasons not in (None, statistics.seasons):
            raise InputError(
                "Stated statistics set the sites and seasons. Leave those options out."
            )
        return cls(
            sites=sites,
            units=options.units,
            year_start=options.year_start or 1,
            statistics=statistics,
            lag1_cross=lag1_cross,
            hurst_interval=np.full((2, len(sites)), np.nan),
            never_negative=(statistics.mean.min(axis=0) >= 0) & (statistics.mean.max(axis=0) > 0),
        )


def _measured(flows: Array, sites: tuple[str, ...], options: FitOptions) -> dict[str, Any]:
    """Return the fields of a basin that follow from its flows."""
    annual = annual_sums(flows)
    estimate = estimate_hurst(annual)
    stated = option_by_site(options.hurst, sites, "--hurst")
    is_estimated = np.isnan(stated) & (np.nanmax(annual, axis=0) > np.nanmin(annual, axis=0))
    hurst = np.where(np.isnan(stated), estimate.best, stated)
    lag1_cross = lag1_cross_correlations(flows)
    return {
        "flows": flows,
        "statistics": measure(flows, hurst, diagonals(lag1_cross)),
        "lag1_cross": np.where(np.isnan(lag1_cross), 0, lag1_cross),
        "hurst_interval": np.array([estimate.low, estimate.high]),
        "hurst_posterior": np.where(is_estimated, estimate.posterior, np.nan),
    }


def _warnings(record: Record, seasons: int, annual: Array, options: FitOptions) -> list[str]:
    found = []
    years = np.isfinite(annual).sum(axis=0)
    given = record.sites if isinstance(options.hurst, float) else options.hurst or ()
    short = [
        f"{site} ({count})"
        for site, count in zip(record.sites, years, strict=True)
        if count < YEARS_FOR_HURST and site not in given
    ]
    if short and MODELS[options.model].long_memory:
        found.append(
            f"H is poorly known from under {YEARS_FOR_HURST} whole years, as at "
            f"{first_few(short)}. "
            "Consider giving --hurst from a longer record nearby."
        )
    if record.units is None and seasons < record.axis.seasons:
        found.append(
            "Each season is the sum of its months, because the unit is not known. "
            "If the flows are rates, give --units (m3/s, say) to have them averaged."
        )
    return found
