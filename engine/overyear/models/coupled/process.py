"""The coupled process of Koutsoyiannis (2001)."""

from __future__ import annotations

from typing import ClassVar, Literal, Self

import numpy as np
from numpy.random import Generator
from pydantic import Field, model_validator

from overyear.arrays import Array, Mask, outer, ratio
from overyear.errors import InputError
from overyear.limits import MAX_FLOW
from overyear.marginals.distributions import Translated
from overyear.maths.circulant import REFERENCE_HORIZON
from overyear.models.annual_sums.kriging import Kriging
from overyear.models.coupled.moments import CoupledMoments, TotalMoments
from overyear.models.coupled.options import MAX_REPETITIONS
from overyear.models.coupled.seasonal import Seasonal
from overyear.models.coupled.transformation import Coupling, Outlook, Splitter, Total
from overyear.models.coupled.translation import Translation
from overyear.models.mpar.process import Mpar
from overyear.models.protocol import Covariance, Process, Simulator
from overyear.models.sma.process import MovingAverage
from overyear.serialization import BySeason, BySite, Stored


class YearByYear(Stored):
    """The second order of generation in §3.3, where a year's sum follows the seasons before it.

    Eq. 28 is Z = Z̄ + h_Z (X - X̄) over those seasons. It needs a couple (Z̄, X̄) whose sums and
    seasons are rightly correlated, and the first order makes one from the annual model's sums.
    """

    outlook: Outlook
    coupling: Coupling


class Coupled(Process):
    """The seasonal model's values, adjusted to add up to the annual model's."""

    keeps_annual_sums: ClassVar[bool] = True

    kind: Literal["coupled"] = "coupled"
    annual: Mpar | MovingAverage = Field(discriminator="kind")
    seasonal: Seasonal
    coupling: Coupling
    year_by_year: YearByYear | None
    repetitions: int | None = Field(ge=1, le=MAX_REPETITIONS)
    """How often each year is drawn, if skewness is kept by conditional sampling."""
    sd: BySeason
    annual_mean: BySite
    annual_sd: BySite
    auxiliary_sd: BySite
    """The standard deviation of the seasonal model's own sums, which is the unit of totals."""
    measured_skewness: BySeason
    translation: Translation | None = Field(None, exclude_if=lambda value: value is None)
    """With translated marginals. The means and spreads above are then the latent process's."""

    @property
    def annual_level(self) -> tuple[Process, Translated] | None:
        """The annual model and its tables, if the marginals are translated."""
        return (self.annual, self.translation.annual) if self.translation else None

    @property
    def _sums(self) -> Total:
        return Total(ratio(self.sd, self.auxiliary_sd))

    @property
    def _annual_scale(self) -> Array:
        return ratio(self.annual_sd, self.auxiliary_sd)

    def _annual_years(self, years: int) -> int:
        """Return the years to draw: each coupling needs a lead-in, and one year at the end."""
        second = self.year_by_year.coupling.lead_in + 1 if self.year_by_year else 0
        return years + self.coupling.lead_in + 1 + second

    def _splitter(self, coupling: Coupling, total: Total, years: int) -> Splitter:
        if self.repetitions is None:
            return coupling.splitter(self.seasonal, total, years)
        return coupling.sampler(self.seasonal, total, years, self.repetitions)

    def simulator(self, years: int) -> Simulator:
        """Prepare to make realizations of this length, stationary from their first step."""
        if self.translation:
            return self.translation.simulator(self.annual, self.seasonal, self.coupling, years)
        drawn, scale = self._annual_years(years), self._annual_scale.astype(np.float32)
        annual = self.annual.simulator(drawn)
        split = self._splitter(self.coupling, self._sums, drawn - 1)

        def annual_first(random: Generator) -> Array:
            return split(annual(random)[:, 0] * scale, random)

        if self.year_by_year is None:
            return lambda random: annual_first(random)[-years:]
        surprise = Total(self._sums.shares, self.year_by_year.outlook)
        follow = self._splitter(self.year_by_year.coupling, surprise, drawn - 2)
        return lambda random: follow(surprise.of(annual_first(random)), random)[-years:]

    def disaggregator(self, annual: Array) -> Simulator:
        """Prepare to split these sums of the seasons, as (year, site) in the record's units.

        The first year needs years before it and the last a year after. The annual model draws
        them, given the nearest of the known years.

        Raises:
            InputError: The sums are not a finite table with a column a site, or they ask a
                site that never varies to do so.
        """
        known = self._as_totals(np.asarray(annual, dtype=float))
        first, scale = self.coupling.lead_in, self._annual_scale.astype(np.float32)
        draw = self.annual.simulator(first + len(known) + 1)
        fading = self.annual.autocovariance(1, first + 2)[0].astype(np.float32)
        split = self._splitter(self.coupling, self._sums, first + len(known))

        def simulate(random: Generator) -> Array:
            totals = draw(random)[:, 0] * scale
            totals[:first] += fading[first:0:-1] * (known[0] - totals[first])
            totals[-1] += fading[1] * (known[-1] - totals[-2])
            totals[first:-1] = known
            return split(totals, random)[first:]

        return simulate

    def partial_disaggregator(self, sums: Array, groups: Mask) -> Simulator:
        """Prepare to split years of which some sums over groups of sites are known.

        The annual model draws every site's years, and is adjusted to those sums by eq. 4.
        """
        first, scale = self.coupling.lead_in, self._annual_scale.astype(np.float32)
        known = np.pad(sums, ((first, 1), (0, 0)), constant_values=np.nan)
        known -= groups @ self.annual_mean
        draw, loads = self.annual.simulator(len(known)), (groups * self.annual_sd).T
        between = self.annual.covariance(REFERENCE_HORIZON)
        follow = Kriging(between, self.annual_sd[None], groups, np.isfinite(known))
        split = self._splitter(self.coupling, self._sums, len(known) - 1)

        def simulate(random: Generator) -> Array:
            years = draw(random)
            years += follow(known - years[:, 0] @ loads)
            return split(years[:, 0] * scale, random)[first:]

        return simulate

    def _as_totals(self, annual: Array) -> Array:
        sites = len(self.annual_mean)
        if annual.ndim != 2 or not len(annual) or annual.shape[1] != sites:
            raise InputError(
                f"The annual values have the shape {annual.shape}. "
                f"Give a row a year, with a value for each of the {sites} sites."
            )
        if not (np.abs(annual) <= MAX_FLOW).all():
            raise InputError("An annual value is blank or too large. Give each year a number.")
        fixed = (self.auxiliary_sd == 0) & ~np.isclose(annual, self.annual_mean).all(axis=0)
        for site in np.flatnonzero(fixed):
            raise InputError(
                f"Site number {site + 1} never varies in the model, so its years can add up only "
                f"to {self.annual_mean[site]:g}. Give it that value, or fit without it."
            )
        return ratio(annual - self.annual_mean, self.auxiliary_sd).astype(np.float32)

    def _moments(self, years: int) -> CoupledMoments:
        annual, scales = (
            self.annual.covariance(self._annual_years(years)),
            outer(self._annual_scale),
        )
        auxiliary = self.seasonal.covariance(years)
        first = CoupledMoments(
            self.coupling, TotalMoments(auxiliary, self._sums), lambda lag: annual(0, lag) * scales
        )
        if self.year_by_year is None:
            return first
        surprise = Total(self._sums.shares, self.year_by_year.outlook)
        return CoupledMoments(
            self.year_by_year.coupling,
            TotalMoments(auxiliary, surprise),
            TotalMoments(first.covariance, surprise).of_totals,
        )

    def covariance(self, years: int) -> Covariance:
        """Return the covariances of what `simulator(years)` makes.

        Under conditional sampling they are those of the same model with one draw a year. With
        translated marginals they are those of the linear coupling, without the bend of each year.
        """
        return self._moments(years).covariance

    def autocovariance(self, seasons: int, lags: int) -> Array:
        """Return each site's covariance with its own past, as (season, lag < lags, site)."""
        own = self._moments(REFERENCE_HORIZON).autocovariance
        by_lag = [[own(season, lag) for season in range(seasons)] for lag in range(lags)]
        return np.swapaxes(by_lag, 0, 1)

    def skewness(self) -> Array:
        """Return the skewness as (season, site), as the fit measured it by simulation."""
        return self.measured_skewness

    @model_validator(mode="after")
    def _check_seasons(self) -> Self:
        parts: list[Stored] = [self, self.seasonal.core, self.coupling]
        parts += [self.year_by_year.coupling] if self.year_by_year else []
        parts += [self.translation.seasonal] if self.translation else []
        counts = {n for part in parts for axis, n in part.axis_lengths() if axis == "season"}
        yearly = all(n == 1 for axis, n in self.annual.axis_lengths() if axis == "season")
        if len(counts) > 1 or not yearly:
            raise ValueError("the parts of the coupled model disagree about the seasons")
        return self
