"""A few realizations, made in the request."""

from __future__ import annotations

from collections import OrderedDict

from overyear.arrays import Array
from overyear.ensembles.ensemble import Ensemble
from overyear.ensembles.stages.negative_flows import NegativeFlows
from overyear.errors import InputError
from overyear.units import DAYS_A_YEAR
from overyear.warning import gathered_warnings, warn
from overyear_service.actions.creating import hash_of
from overyear_service.actions.ensembles import ensemble_of, request_of, seed_or_new
from overyear_service.actions.jobs import completed
from overyear_service.bodies import InflowsBody
from overyear_service.catalogue.tables import ParameterSetRow, RecordRow
from overyear_service.context import Service

KEPT = 16
DRAWS = {"seed", "realizations", "first_realization"}
"""The fields that choose among realizations, and change nothing that they share."""


class InflowGenerator:
    """Makes realizations, and caches the set-up that they share. It is not thread-safe."""

    def __init__(self, service: Service) -> None:
        self._service = service
        self._prepared: OrderedDict[str, tuple[Ensemble, list[str]]] = OrderedDict()

    def make(self, body: InflowsBody) -> tuple[Ensemble, range, Array]:
        """Return the ensemble, the realizations' numbers, and the flows that a store would hold."""
        ensemble = self._ensemble(body).redrawn(seed_or_new(body.seed), body.realizations)
        members = range(body.first_realization, body.first_realization + body.realizations)
        return ensemble, members, ensemble.block(members, NegativeFlows.empty(ensemble.shape[1]))

    def _ensemble(self, body: InflowsBody) -> Ensemble:
        service = self._service
        source = completed(service, ParameterSetRow, body.parameter_set_id)
        content = service.storage.parameters(source).content
        request, annual_id = request_of(service, body)
        steps = round(request.years * (DAYS_A_YEAR if request.step else content.seasons))
        values = body.realizations * steps * len(content.sites)
        if values > service.settings.max_inflow_values:
            raise InputError(
                f"That is {values:,} values, and this route gives up to "
                f"{service.settings.max_inflow_values:,}. POST it to /v1/ensembles instead."
            )
        if body.condition_on is not None:
            service.catalogue.get(RecordRow, body.condition_on)  # it may be deleted by now
        key = hash_of(body.model_dump(mode="json", exclude=DRAWS), annual_id)
        prepared = self._prepared.pop(key, None)
        if prepared is None:
            with gathered_warnings() as warnings:
                ensemble = ensemble_of(
                    service, source, request, body.condition_on, body.change_factors, annual_id
                )
                ensemble.prepare()
            prepared = ensemble, warnings
        self._prepared[key] = prepared
        if len(self._prepared) > KEPT:
            self._prepared.popitem(last=False)
        for warning in prepared[1]:  # each caller is told, and not the first alone
            warn(warning)
        return prepared[0]
