"""A few realizations, made in the request: looked up, prepared once, and then drawn."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property

import orjson

from overyear.arrays import Array
from overyear.ensembles.ensemble import Ensemble
from overyear.ensembles.stages.negative_flows import NegativeFlows
from overyear.errors import InputError
from overyear.exports.extract import Extract
from overyear.options.generation import Request
from overyear.options.network import Form
from overyear.units import DAYS_A_YEAR
from overyear.warning import gathered_warnings, warn
from overyear_service import slices
from overyear_service.actions.ensembles import ensemble_of, request_of, seed_or_new
from overyear_service.actions.jobs import completed
from overyear_service.bodies import InflowsBody
from overyear_service.catalogue.tables import ParameterSetRow, RecordRow
from overyear_service.context import Service
from overyear_service.settings import Settings

DRAWS = {"seed", "realizations", "first_realization"}
"""The fields that choose among realizations, and change nothing that they share."""


def recipe_of(body: InflowsBody) -> bytes:
    """Return a digest of all that a body asks for, but for its draws."""
    return hashlib.sha256(ascii(body.model_dump(exclude=DRAWS)).encode()).digest()


@dataclass(frozen=True)
class Order:
    """What the catalogue makes of a recipe.

    Attributes:
        annual_id: The version that the name of any record of years stands for. All else in a
            recipe goes by id, and what has an id never changes.
        values: Those in one realization.
    """

    request: Request
    annual_id: str | None
    values: int

    @classmethod
    def of(cls, service: Service, body: InflowsBody) -> Order:
        """Look up all that a body names, and raise the reason if any of it cannot be used."""
        source = completed(service, ParameterSetRow, body.parameter_set_id)
        content = service.storage.parameters(source).content
        request, annual_id = request_of(service, body)
        if body.condition_on is not None:
            service.catalogue.get(RecordRow, body.condition_on)
        steps = round(request.years * (DAYS_A_YEAR if request.step else content.seasons))
        undrawn = request.model_copy(update={"seed": 0, "realizations": 1})
        return cls(undrawn, annual_id, steps * len(content.sites))


def check_values(settings: Settings, values: int) -> None:
    """Raise an InputError if so many values are more than one answer may hold."""
    if values > settings.max_inflow_values:
        raise InputError(
            f"That is {values:,} values, and this route gives up to "
            f"{settings.max_inflow_values:,}. POST it to /v1/ensembles instead."
        )


@dataclass(frozen=True)
class Prepared:
    """All that the realizations of a recipe share. Several threads may draw from it at once."""

    ensemble: Ensemble
    extract: Extract
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, service: Service, body: InflowsBody, order: Order) -> Prepared:
        """Do the shared work."""
        source = completed(service, ParameterSetRow, body.parameter_set_id)
        scenario = body.condition_on, body.change_factors, order.annual_id
        with gathered_warnings() as warnings:
            ensemble = ensemble_of(service, source, order.request, *scenario)
            ensemble.prepare()
        return cls(ensemble, slices.extract_of(ensemble, ()), tuple(warnings))

    @cached_property
    def times(self) -> orjson.Fragment:
        """The first day of each step, as JSON."""
        return orjson.Fragment(orjson.dumps(self.extract.axis.edges[:-1].astype(str).tolist()))

    def draw(self, body: InflowsBody, form: Form | None) -> tuple[Extract, Array]:
        """Return what a body's realizations are, and the flows that a store would hold."""
        for warning in self.warnings:  # each caller is told, and not the first alone
            warn(warning)
        ensemble = self.ensemble.redrawn(seed_or_new(body.seed), body.realizations)
        members = range(body.first_realization, body.first_realization + body.realizations)
        flows = ensemble.block(members, NegativeFlows.empty(ensemble.shape[1]))
        provenance = self.extract.provenance | {"seed": ensemble.seed}
        extract = replace(self.extract, spans=(members,), provenance=provenance)
        return slices.in_form(ensemble, extract, flows, form)
