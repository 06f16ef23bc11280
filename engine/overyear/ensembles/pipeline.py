"""The stages after the fit, in their order. A new stage adds its file, and its line here."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.random import Generator

from overyear import months
from overyear.arrays import Array
from overyear.ensembles.last_simulator import simulator_of
from overyear.ensembles.scenario import Scenario
from overyear.ensembles.stages.batch import Batch, Stage
from overyear.ensembles.stages.change_factors import scaling
from overyear.ensembles.stages.days import Days
from overyear.ensembles.stages.forecast import Forecast
from overyear.ensembles.stages.given_years import GivenYears
from overyear.ensembles.stages.negative_flows import Floor, NegativeFlows, keeping_annual_sums
from overyear.ensembles.stages.network import NetworkFloor, reconciling
from overyear.ensembles.stages.uncertainty import uncertain_simulator
from overyear.ensembles.stages.variability import Distributions, PowerLaw, varying
from overyear.errors import InputError
from overyear.marginals.distributions import Translated
from overyear.maths.random_streams import streams
from overyear.models.batches import BatchSimulator, batch_size
from overyear.models.parameters import FittedModel
from overyear.models.protocol import Simulator
from overyear.options.generation import Request
from overyear.time_axis import TimeAxis

# The sample that a change of variability is fitted to. Short realizations are nearly independent.
CALIBRATION_YEARS, CALIBRATION_HORIZON, CALIBRATION_SEED = 20_000, 25, 0
CALIBRATION_VALUES = 2**24

STREAMS = 256
"""The most streams that are started at once."""

REUSED_BYTES = 2**24
"""glibc gives freed arrays back to the system, to be faulted in again for the next batch, unless it
has once seen a larger one freed. That can double a realization's cost, so it is shown one."""


class Pipeline:
    """Makes realizations: the process, then each stage, the floor at zero, and any days.

    It holds the work that all realizations share, and several threads may use it at once.
    """

    def __init__(
        self, model: FittedModel, request: Request, scenario: Scenario, axis: TimeAxis
    ) -> None:
        np.empty(REUSED_BYTES, np.uint8)
        self._model, self._request, self._scenario, self._axis = model, request, scenario, axis
        self._first_season = axis.first_season(model.year_start) or 0
        self._given = GivenYears(model, scenario.annual) if scenario.annual else None
        self._simulate = BatchSimulator.of(self._simulator())
        self._stages = list(self._each_stage())
        floored = np.array(model.floored)
        self._floor = (
            NetworkFloor(floored, model.network, self._first_season, axis.length)
            if model.network
            else Floor(floored)
        )
        self._days = Days(model, request, scenario, axis) if request.step else None

    def _simulator(self) -> Simulator:
        model, scenario = self._model, self._scenario
        history, uncertain = scenario.history, None
        if self._request.uncertainty:
            uncertain = uncertain_simulator(model, self._axis, len(history.flows) if history else 0)
        if history:
            years = self._axis.years
            return Forecast(model, history, self._first_season, years, uncertain).simulator()
        if self._given:
            return self._given.simulate
        return uncertain or simulator_of(model, self._axis.whole_years(model.year_start).years)

    def _each_stage(self) -> Iterator[Stage]:
        model, scenario = self._model, self._scenario
        yield self._apply_marginals
        if model.process.keeps_annual_sums:
            ignored = self._first_season if scenario.history else 0
            yield keeping_annual_sums(np.array(model.floored), ignored)
        if model.network and model.network.reconciliation:
            yield reconciling(model.network, model.network.reconciliation)
        if self._given and not self._given.is_exact:
            yield self._given.rescale
        if self._request.variability not in (None, 1):
            yield varying(power_law(model, self._request), self._axis, self._request.ramp_years)
        if scenario.factors is not None:
            yield scaling(scenario.factors, self._axis, self._request.ramp_years)

    def _apply_marginals(self, batch: Batch) -> None:
        batch.years = self._model.marginals.to_flows(batch.years)

    def make(
        self, seed: int, realizations: Sequence[int], into: Array, tally: NegativeFlows
    ) -> None:
        """Write realizations to contiguous (realization, time, site), and tally negative flows."""
        size = min(batch_size(self._axis.years, self._axis.length * into.shape[2]), STREAMS)
        step = STREAMS - STREAMS % size
        for start in range(0, len(into), step):
            randoms = streams(seed, realizations[start : start + step])
            for first in range(0, len(randoms), size):
                batch = randoms[first : first + size]
                self._make_batch(batch, into[start + first :][: len(batch)], tally)

    def _make_batch(self, randoms: list[Generator], into: Array, tally: NegativeFlows) -> None:
        batch = self._unfloored(randoms)
        if self._days is None:
            self._floor.copy(batch, into, tally)
            return
        monthly = np.empty(batch.flows.shape, into.dtype)
        self._floor.copy(batch, monthly, tally)
        for flows, random, place in zip(monthly, randoms, into, strict=True):
            self._days.make(flows, random, place)

    def distributions(self) -> Distributions:
        """Return how each season's flows are distributed before the floor.

        That is exact where quantile tables alone make them, and else from a sample of one seed.
        """
        model, request = self._model, self._request
        is_plain = self._stages == [self._apply_marginals] and not request.uncertainty
        if is_plain and isinstance(model.marginals, Translated):
            return Distributions.of_tables(model.marginals)
        years = min(CALIBRATION_YEARS, CALIBRATION_VALUES // (model.seasons * len(model.sites)))
        randoms = streams(CALIBRATION_SEED, range(years // request.years))
        return Distributions.of_sample(self._unfloored(randoms).all_years)

    def _unfloored(self, randoms: list[Generator]) -> Batch:
        steps = slice(self._first_season, self._first_season + self._axis.length)
        batch = Batch(self._simulate.batch(randoms), steps)
        for stage in self._stages:
            stage(batch)
        return batch


def power_law(model: FittedModel, request: Request) -> PowerLaw:
    """Return the law that gives the model's flows the variability of a request.

    It is that of the long run, so it does not depend on the seed or on the rest of the scenario.
    """
    assert request.variability is not None
    years = CALIBRATION_HORIZON
    try:
        model.process.check_horizon(years)
    except InputError:
        years = request.years
    plain = Request(realizations=1, years=years, uncertainty=request.uncertainty)
    last = months.parse(model.record.last) if model.record else 0
    axis = TimeAxis.of_years(
        TimeAxis(last, 1, 1).whole_years(model.year_start).end, model.seasons, years
    )
    given = Pipeline(model, plain, Scenario(), axis).distributions()
    return PowerLaw.fitted(given, np.array(model.floored), request.variability)
