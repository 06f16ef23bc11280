"""The steps that a network adds to a fit. The model itself is fitted to the local flows."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from overyear.arrays import Array, outer, ratio
from overyear.marginals.distributions import Marginals, Translated
from overyear.marginals.quantile_tables import MIDDLE
from overyear.maths.hurst import CLIMATE_YEARS
from overyear.models.basin import Basin
from overyear.models.fit_log import FitLog
from overyear.models.fitted_network import FittedNetwork
from overyear.models.network_samples import samples
from overyear.models.persistence import choose_persistence
from overyear.models.protocol import Process, Totals
from overyear.models.statistics import Statistics
from overyear.models.total_statistics import summed_statistics
from overyear.network.gaps import agreed_moments, totals_across_gaps
from overyear.network.links import Network
from overyear.network.losses import LossLimits
from overyear.network.reconciliation import Reconciliation
from overyear.network.reconciliation_fit import Sample, SeasonFit, unchanged, with_dry_months
from overyear.options.fit import FitOptions

SAMPLED_YEARS = 64


@dataclass(frozen=True)
class NetworkFit:
    """A record in both forms. `total_flows` is (year, season, site)."""

    network: Network
    options: FitOptions
    local: Basin
    total: Basin
    total_flows: Array

    @classmethod
    def of(cls, basin: Basin, options: FitOptions, log: FitLog) -> NetworkFit:
        """Measure the form that the record is not in, and make the two agree across its gaps."""
        network, flows = basin.network, basin.flows
        assert network is not None
        assert flows is not None
        known = np.isfinite(flows)
        has_gaps = (known.any(axis=2) != known.all(axis=2)).any()
        if options.form == "local":
            total_flows = totals_across_gaps(network, flows)
            local, total = basin, basin.with_flows(total_flows, options)
            if has_gaps:
                total = replace(
                    total, statistics=_summed(network, local.statistics, total.statistics)
                )
            return cls(network, options, local, total, total_flows)
        local_flows = network.convert_record(flows, "total", "local")
        local = basin.with_flows(local_flows, options)
        if has_gaps:
            agreed = _agreed(network, local.statistics, local_flows, flows, log)
            local = replace(local, statistics=agreed)
        return cls(network, options, local, basin, flows)

    def totals(self, log: FitLog) -> Totals | None:
        """Return what the sums of the local flows should keep, if there are any sums."""
        if not self.network.has_upstream.any():
            return None
        local, total = self.local.statistics, self.total.statistics
        persistence = choose_persistence(total, self.options, FitLog(log.sites, log.seasons))
        within = self.network.catchments
        return Totals(
            weights=ratio(within * local.sd[:, None], total.sd[..., None]),
            annual_weights=ratio(within * local.annual_sd, total.annual_sd[:, None]),
            lag1=total.lag1,
            cross=total.cross,
            annual_cross=total.annual_cross,
            autocorrelation=persistence.autocorrelation(np.arange(CLIMATE_YEARS)),
        )

    def fitted(
        self, process: Process, marginals: Marginals, attained: Statistics, log: FitLog
    ) -> FittedNetwork:
        """Fit the limits on losses and the reconciliation, given the model of the local flows."""
        network, wanted = self.network, self.total.statistics
        assert wanted.dry_share is not None
        drawn = samples(network, process, marginals, 1 if self.options.terms else SAMPLED_YEARS)
        limits, tables, shapes = [], [], []
        for season, sample in zip(log.steps("Totals", range(wanted.seasons)), drawn, strict=True):
            observed, local = self.total_flows[:, season], sample.local.copy()
            limit = LossLimits.of(network, observed[:, None], negatives=self.options.negatives)
            if isinstance(marginals, Translated):
                dry, plain = wanted.dry_share[season], unchanged(1, wanted.sites)
                is_pinned = (marginals.grid.point_mass[season] > 0) | (marginals.sd[season] == 0)
                table = SeasonFit(network, sample, observed, wanted.sd[season]).solve(
                    with_dry_months(limit, network, sample, dry, plain),
                    is_pinned & (marginals.flows[season, :, MIDDLE] != 0),
                )
                limit = with_dry_months(limit, network, sample, dry, table)
                table.apply(local[:, None], network, limit.table)
                tables.append(table)
            limits.append(limit)
            shapes.append(_shape_of_totals(network, sample, local))
        summed = summed_statistics(network, process, marginals, attained)
        shift, stretch, skewness, dry_share = np.swapaxes(shapes, 0, 1)
        return FittedNetwork(
            sites=network.sites,
            downstream=tuple(network.links.values()),
            form=self.options.form,
            totals=wanted,
            attained=summed.replace(
                mean=summed.mean + shift,
                sd=summed.sd * stretch,
                skewness=np.where(network.has_upstream, skewness, attained.skewness),
                dry_share=np.where(network.has_upstream, dry_share, marginals.dry_share()),
            ),
            hurst_interval=self.total.hurst_interval,
            limits=LossLimits(**_joined(limits)),
            reconciliation=Reconciliation(**_joined(tables)) if tables else None,
        )


def _joined(seasons: list[LossLimits] | list[Reconciliation]) -> dict[str, Array]:
    """Return the fields of one season after another."""
    names = type(seasons[0]).model_fields
    return {name: np.concatenate([getattr(each, name) for each in seasons]) for name in names}


def _shape_of_totals(network: Network, sample: Sample, reconciled: Array) -> list[Array]:
    """Return the totals' shift in mean, their gain in spread, their skewness and dry share."""
    weights = sample.weights.astype(float)
    before, after = (network.to_total(each.astype(float)) for each in (sample.local, reconciled))
    plain, anomalies = (each - weights @ each for each in (before, after))
    variance = weights @ anomalies**2 * (np.ptp(after, axis=0) > 0)
    return [
        weights @ (after - before),
        np.sqrt(ratio(variance, weights @ plain**2, 1)),
        ratio(weights @ (anomalies**2 * anomalies), variance**1.5),
        weights @ (np.abs(after) <= 1e-6 * network.to_total(np.abs(reconciled))),
    ]


def _with_moments(statistics: Statistics, mean: Array, sd: Array) -> Statistics:
    stretch = ratio(sd.sum(axis=0), statistics.sd.sum(axis=0), 1)
    return statistics.replace(mean=mean, sd=sd, annual_sd=statistics.annual_sd * stretch)


def _summed(network: Network, local: Statistics, total: Statistics) -> Statistics:
    """Return the totals' statistics, with the moments that all the years of their parts imply."""
    sums = 1.0 * network.catchments
    variance = np.vecdot(sums @ (local.completed().cross * outer(local.sd)), sums)
    return _with_moments(total, local.mean @ sums.T, np.sqrt(variance.clip(0)))


def _agreed(
    network: Network, own: Statistics, local: Array, total: Array, log: FitLog
) -> Statistics:
    """Return the local flows' statistics, with moments that add up to the totals'."""
    by_season = zip(local.swapaxes(0, 1), total.swapaxes(0, 1), strict=True)
    mean, sd = np.swapaxes([agreed_moments(network, *each) for each in by_season], 0, 1)
    size, place = log.worst(ratio(mean - own.mean, own.sd))
    if size > 0.01:
        log.repair(
            "gaps",
            size,
            "The gauges cover different years, so the means of local flows were moved to add up "
            f"over all of them: by at most {size:.2f} standard deviations ({place}).",
        )
    return _with_moments(own, mean, sd)
