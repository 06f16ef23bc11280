"""The latent process of `split-par`: two periodic autoregressions and a long-memory part."""

from __future__ import annotations

from functools import cached_property, lru_cache
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import model_validator

from overyear.arrays import Array, diagonals, outer
from overyear.marginals.distributions import lagged_seasons
from overyear.maths.autoregression import MOST_CARRYOVER, Autoregression
from overyear.models.batches import BatchSimulator, batch_size
from overyear.models.protocol import Covariance, CovarianceWithSums, Process, Simulator
from overyear.models.split_par import long_memory
from overyear.models.split_par.simulator import SplitParSimulator
from overyear.serialization import Axes, BySeason


class SplitPar(Process):
    """X_s = Q_s + M_s + e_s Y_s, where the three parts are Gaussian and independent.

    The quick part Q and the lingering part M each follow W_s = a_s W_(s-1) + b_s V_s with a
    diagonal a. Q has its own b in each season; M's is one matrix, with rows scaled by season.
    Q fades in weeks or months, and M in about eight months. Y, the lasting part, has long memory.
    In a wide basin the roots are thin: they mix fewer noises than there are sites.
    """

    kind: Literal["split_par"] = "split_par"
    quick_transitions: BySeason
    quick_roots: Annotated[Array, Axes("season site noise")]
    lingering_transitions: BySeason
    lingering_scales: BySeason
    lingering_root: Annotated[Array, Axes("site noise")]
    lasting_scales: BySeason  # e
    lasting_mixture: Annotated[Array, Axes("term site")]
    lasting_root: Annotated[Array, Axes("site noise")]

    @cached_property
    def _short(self) -> list[tuple[Autoregression, Array]]:
        """The recursion and the roots of Q and of M."""
        lingering_roots = self.lingering_scales[..., None] * self.lingering_root
        return [
            (Autoregression(self.quick_transitions), self.quick_roots),
            (Autoregression(self.lingering_transitions), lingering_roots),
        ]

    @cached_property
    def _lag0(self) -> list[Array]:
        return [
            recursion.stationary_covariances(roots @ roots.mT) for recursion, roots in self._short
        ]

    @cached_property
    def _start_roots(self) -> Array:
        """The roots of Q's and M's stationary covariances at the end of a year."""
        sites = len(self.lingering_root)
        lag0 = np.zeros((2, sites, sites))
        for last, (recursion, roots) in zip(lag0, self._short, strict=True):
            for season, root in enumerate(roots):  # unlike `_lag0`, this holds one season at a time
                last[:] = recursion.step(season, last) + root @ root.T
            last /= 1 - outer(recursion.spans[-1, -1])
        variances, axes = np.linalg.eigh(lag0)
        return np.asarray(axes * np.sqrt(variances.clip(0))[:, None] @ axes.mT, np.float32)

    def simulator(self, years: int) -> Simulator:
        """Prepare to make realizations of this length, stationary from their first step."""
        simulator = SplitParSimulator(self, self._start_roots, years)
        return BatchSimulator(simulator.make, batch_size(years, years * self.lasting_scales.size))

    def covariance(self, years: int) -> Covariance:
        """Return the covariances of what `simulator(years)` makes."""
        seasons = len(self.lasting_scales)
        sma, taps = (
            long_memory.mixture_filter(self.lasting_mixture, years),
            long_memory.taps(seasons),
        )
        of_noise = self.lasting_root @ self.lasting_root.T
        of_years = lru_cache(maxsize=8)(lambda lag: of_noise * sma.overlap(lag))

        def covariance(season: int, lag: int) -> Array:
            turns, earlier = divmod(season - lag, seasons)
            weights = np.convolve(taps[season], taps[earlier][::-1])
            total: Array = np.outer(
                self.lasting_scales[season], self.lasting_scales[earlier]
            ) * sum(
                weight * of_years(abs(apart - turns))
                for apart, weight in enumerate(weights, -2)
                if weight
            )
            for (recursion, _), lag0 in zip(self._short, self._lag0, strict=True):
                span = recursion.spans[season, lag % seasons] * recursion.spans[0, -1] ** (
                    lag // seasons
                )
                total += span[:, None] * lag0[earlier]
            return total

        return covariance

    def covariance_with_sums(self, years: int, first_season: int) -> CovarianceWithSums:
        """Return `covariance(years)` in the form that a forecast needs, for years from a season.

        A year depends on earlier ones only through six states at each site: Y in the four years
        that its steps draw on, and Q and M just before it.
        """
        steps, sites = self.lasting_scales.shape
        step = np.arange(steps)
        turns, seasons = np.divmod(first_season + step, steps)
        taps = np.zeros((steps, 4))
        taps[step[:, None], turns[:, None] + np.arange(3)] = long_memory.taps(steps)[seasons]
        on_years = taps.T[..., None] * self.lasting_scales[seasons]  # (year, step, site)
        spans = np.array([recursion.spans for recursion, _ in self._short])
        loads = np.concatenate([on_years, spans[:, seasons, step + 1]]).T  # (site, step, state)
        # Q and M at the end of a year, with each of its steps: (part, step, its site, site).
        at_end = spans[:, seasons[-1], step[::-1], None] * np.array(self._lag0)[:, seasons]
        sma = long_memory.mixture_filter(self.lasting_mixture, years)
        of_noise = self.lasting_root @ self.lasting_root.T
        of_years = lru_cache(maxsize=8)(lambda lag: of_noise * sma.overlap(lag))
        within_a_year = super().covariance_with_sums(years, first_season)

        def with_sums(lag: int, weights: Array) -> Array:
            if lag == 0:
                return within_a_year(lag, weights)
            apart = np.array([[of_years(abs(lag + k - m)) for m in range(4)] for k in range(4)])
            sums_on_years = np.einsum("bif,mif->bmf", weights, on_years)
            lasting = np.einsum("bmf,kmfl->kbfl", sums_on_years, apart)
            fading = spans[:, 0, -1, None, None] ** (lag - 1)
            short = np.einsum("bif,pifl->pbfl", weights, at_end) * fading
            states = np.concatenate([lasting, short]).reshape(6, -1, sites)
            by_site: Array = loads @ np.ascontiguousarray(states.transpose(2, 0, 1))
            return by_site.T.reshape(len(weights), sites, steps, sites)

        return with_sums

    def autocovariance(self, seasons: int, lags: int) -> Array:
        """Return each site's covariance with its own past, as (season, lag < lags, site)."""
        earlier, pairings = lagged_seasons(seasons, lags), long_memory.pairings(seasons, lags)
        of_years = long_memory.decays(np.arange(pairings.shape[2])) @ self.lasting_mixture
        of_years *= (self.lasting_root**2).sum(axis=1)
        total: Array = (
            self.lasting_scales[:, None] * self.lasting_scales[earlier] * (pairings @ of_years)
        )
        years, steps = np.divmod(np.arange(lags), seasons)
        for (recursion, _), lag0 in zip(self._short, self._lag0, strict=True):
            spans = recursion.spans[:, steps] * recursion.spans[0, -1] ** years[:, None]
            total += spans * diagonals(lag0)[earlier]
        return total

    def skewness(self) -> Array:
        """Return the skewness as (season, site), which is zero."""
        return np.zeros_like(self.lasting_scales)

    @model_validator(mode="after")
    def _check_parts(self) -> Self:
        if max(recursion.carryover for recursion, _ in self._short) > MOST_CARRYOVER + 1e-3:
            raise ValueError("an autoregression is not stable")
        if (
            len(self.lasting_mixture) != len(long_memory.TIME_SCALES)
            or (self.lasting_mixture < 0).any()
        ):
            raise ValueError(f"a mixture has {len(long_memory.TIME_SCALES)} weights, none negative")
        return self
