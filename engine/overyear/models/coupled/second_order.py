"""PAR(2) and PARMA(1, 1), in which each site follows its own past: Koutsoyiannis (2001), §4."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Self

import numpy as np
from numpy.random import Generator
from pydantic import model_validator
from scipy.sparse.linalg import LinearOperator

from overyear.arrays import Array
from overyear.marginals.noise import Noise
from overyear.maths.autoregression import FORGOTTEN, MOST_CARRYOVER
from overyear.maths.compiled import compiled
from overyear.maths.mixing import mix_over, mixing_matrices
from overyear.models.protocol import Covariance, Process, Simulator
from overyear.serialization import BySeason, SeasonMatrices

SecondOrderKind = Literal["par2", "parma11"]


@dataclass(frozen=True)
class Recursion:
    """W_s = a_s W_(s-1) + e_s M_(s-1) + U_s, with a and e as (season, site).

    The remembered term M_s is W_(s-1) in PAR(2) (eq. 32), and U_s in PARMA(1, 1) (eq. 34).
    """

    first: Array  # a
    second: Array  # e
    remembers_noise: bool

    def _carried(self, lags: int) -> Array:
        """Return the weights in W_s of W and M `lag` seasons before: (2, season, lag, site)."""
        weights = np.zeros((2, len(self.first), lags, self.first.shape[1]))
        weights[0, :, 0] = 1
        for lag in range(lags - 1):
            value, remembered = weights[:, :, lag]
            inherited = 0 if self.remembers_noise else remembered
            weights[0, :, lag + 1] = value * np.roll(self.first, lag, axis=0) + inherited
            weights[1, :, lag + 1] = value * np.roll(self.second, lag, axis=0)
        return weights

    @cached_property
    def carryover(self) -> Array:
        """The share of a disturbance that is left after a year, at each site."""
        if self.remembers_noise:
            return np.asarray(np.abs(self.first.prod(axis=0)))
        last_two = self._carried(len(self.first) + 1)[:, [-1, -2], [-1, -2]]
        return np.asarray(np.abs(np.linalg.eigvals(last_two.T)).max(axis=1))

    @cached_property
    def memory(self) -> int:
        """The years after which a disturbance is forgotten."""
        return 2 + math.ceil(math.log(FORGOTTEN) / math.log(max(self.carryover.max(), FORGOTTEN)))

    @cached_property
    def carried(self) -> Array:
        """The weights of an earlier W and M, until nothing is left of them."""
        return self._carried(2 * self.memory * len(self.first))

    def responses(self, lag: int = 0) -> Array:
        """Return the weights in W_s of U from `lag` seasons back: (season, year, step, site)."""
        seasons, sites = self.first.shape
        weights: Array = self.carried.sum(axis=0) if self.remembers_noise else self.carried[0]
        return weights[:, lag : lag + self.memory * seasons].reshape(seasons, -1, seasons, sites)

    def covariances(self, innovations: Array, lag: int) -> Array:
        """Return Cov[W_s, W_(s - lag)] in each season, given the covariances of U."""
        later, earlier = self.responses(lag), np.roll(self.responses(), lag, axis=0)
        total = np.zeros_like(innovations)
        for step in range(len(innovations)):
            overlap = later[:, :, step].mT @ earlier[:, :, step]
            total += overlap * np.roll(innovations, lag + step, axis=0)
        return total

    def _by_source(self) -> Array:
        """Return the responses as (season, season of U, year, site)."""
        season = np.arange(len(self.first))[:, None]
        return self.responses()[season, :, (season - season.T) % len(self.first)]

    def innovation_covariances(self, lag0: Array) -> Array:
        """Return the covariances of U that give W these: a linear system for each pair of sites."""
        responses, innovations = self._by_source(), np.empty_like(lag0)
        for site in range(lag0.shape[1]):
            gains = np.einsum("sty,styl->lst", responses[..., site], responses)
            innovations[:, site] = np.linalg.solve(gains, lag0[:, site].T[..., None])[..., 0].T
        return (innovations + innovations.mT) / 2

    def own_skewness_gains(self) -> Array:
        """Return what μ3[U] adds to μ3[W], as (season, season of U, site)."""
        gains: Array = (self._by_source() ** 3).sum(axis=2)
        return gains


class SecondOrder(Process):
    """PAR(2) or PARMA(1, 1) with U_s = b_s V_s. The sites are related through b."""

    kind: SecondOrderKind
    first: BySeason  # a
    second: BySeason  # e
    roots: SeasonMatrices  # b
    noise_skewness: BySeason  # μ3[V]

    @cached_property
    def recursion(self) -> Recursion:
        """The recursion that makes W."""
        return Recursion(self.first, self.second, self.kind == "parma11")

    def simulator(self, years: int) -> Simulator:
        """Prepare to make realizations of this length, stationary from their first step."""
        noise, recursion = Noise(self.noise_skewness), self.recursion
        first, second = self.first.astype(np.float32), self.second.astype(np.float32)
        roots = mixing_matrices(self.roots)

        def simulate(random: Generator) -> Array:
            values = mix_over(roots, noise.draw([random], recursion.memory + years)[0])
            _run(first, second, recursion.remembers_noise, values)
            return values[recursion.memory :]

        return simulate

    def covariance(self, years: int) -> Covariance:
        """Return the covariances of eqs. 33 and 35, which are the same for any horizon."""
        recursion, innovations = self.recursion, self.roots @ self.roots.mT
        lag0 = recursion.covariances(innovations, 0)
        with_remembered = (
            innovations if recursion.remembers_noise else recursion.covariances(innovations, 1)
        )

        def covariance(season: int, lag: int) -> Array:
            if lag >= recursion.carried.shape[2]:
                return np.zeros(lag0.shape[1:])
            other = (season - lag) % len(lag0)
            value, remembered = recursion.carried[:, season, lag, :, None]
            return np.asarray(value * lag0[other] + remembered * with_remembered[other].T)

        return covariance

    def skewness_gains(self) -> LinearOperator:
        """Return the map from the noises' skewness to that of W, both flat (season, site)."""
        own, cubes, shape = self.recursion.own_skewness_gains(), self.roots**3, self.first.shape
        return LinearOperator(
            (self.first.size, self.first.size),
            matvec=lambda v: (own * np.matvec(cubes, v.reshape(shape))).sum(axis=1),
            rmatvec=lambda x: np.vecmat((own * x.reshape(shape)[:, None]).sum(axis=0), cubes),
            dtype=float,
        )

    def skewness(self) -> Array:
        """Return the skewness as (season, site)."""
        third_moments = self.skewness_gains().matvec(self.noise_skewness.ravel())
        return np.asarray(third_moments.reshape(self.first.shape))

    @model_validator(mode="after")
    def _check_stable(self) -> Self:
        if len(self.first) < 2 or self.recursion.carryover.max() > MOST_CARRYOVER + 1e-3:
            raise ValueError("the seasonal model is not stable, or has no seasons")
        return self


@compiled
def _run(first: Array, second: Array, remembers_noise: bool, values: Array) -> None:
    years, seasons, sites = values.shape
    state, remembered = np.zeros(sites, np.float32), np.zeros(sites, np.float32)
    for year in range(years):
        for season in range(seasons):
            row, a, e = values[year, season], first[season], second[season]
            for site in range(sites):
                value = a[site] * state[site] + e[site] * remembered[site] + row[site]
                remembered[site] = row[site] if remembers_noise else state[site]
                state[site] = row[site] = value
