"""The plan of a store: with the parameter set beside it, all that is needed to make it again."""

from __future__ import annotations

import json
from typing import Literal

from pydantic import BaseModel

from overyear.ensembles.ensemble import Ensemble
from overyear.ensembles.scenario import Scenario
from overyear.errors import StoreError
from overyear.models.parameters import digest_of
from overyear.options.base import flag
from overyear.options.generation import Request
from overyear.serialization import Stored
from overyear.store.layout import Layout
from overyear.version import GENERATOR_VERSION, STORE_FORMAT


class Plan(Stored):
    """What a store holds once it is finished. It is the first thing written, and never changes."""

    format: Literal["overyear-ensemble"] = "overyear-ensemble"
    format_version: int
    """The earliest format that holds this plan."""
    generator_version: int = GENERATOR_VERSION
    parameter_digest: str
    request: Request
    scenario: Scenario
    layout: Layout
    digest: str = ""
    """The plan's identity, which tasks carry so that none writes to another plan's store."""

    @classmethod
    def of(cls, ensemble: Ensemble, shard_size: int | None = None) -> Plan:
        """Return the plan for an ensemble."""
        is_new = _has_added_fields(ensemble.request) or _has_added_fields(ensemble.scenario)
        plan = cls(
            format_version=STORE_FORMAT if is_new else 1,
            parameter_digest=ensemble.parameters.digest,
            request=ensemble.request,
            scenario=ensemble.scenario,
            layout=Layout.choose(ensemble.request.realizations, *ensemble.shape, shard_size),
        )
        return plan.replace(digest=digest_of(plan.model_dump(mode="json", exclude={"digest"})))

    @classmethod
    def parse(cls, file: bytes, store: str) -> Plan:
        """Return the plan in a file. Errors speak of the store by this name."""
        try:
            document = json.loads(file)
            if document["format_version"] > STORE_FORMAT:
                raise StoreError(
                    f"{store} has format {document['format_version']}, but this Overyear reads up "
                    f"to {STORE_FORMAT}. Upgrade Overyear."
                )
            if document["digest"] != digest_of(
                {k: v for k, v in document.items() if k != "digest"}
            ):
                raise ValueError("the digest differs")
            return cls.model_validate(document)
        except (ValueError, KeyError, TypeError) as error:
            raise StoreError(
                f"{store} is damaged: its plan cannot be read. Make it again with --overwrite."
            ) from error

    def file(self) -> bytes:
        """Return the plan as JSON."""
        return json.dumps(self.model_dump(mode="json")).encode()

    def obstacle(
        self, parameter_digest: str, request: Request, scenario: Scenario, shard_size: int | None
    ) -> str | None:
        """Return why a request cannot resume this plan, or None.

        A seed, a start, a scenario or a shard size that is left open is taken to be as planned.
        """
        if self.generator_version != GENERATOR_VERSION:
            return (
                f"it was begun by generator version {self.generator_version}, and this is "
                f"{GENERATOR_VERSION}, which makes other values"
            )
        if parameter_digest != self.parameter_digest:
            return "it was begun with another parameter set"
        if request.step != self.request.step:
            return f"it was begun {'with' if self.request.step else 'without'} --step day"
        scenario = scenario.at_step(request.step)
        is_open = not any(value is not None for _, value in scenario)
        if not is_open and scenario.model_dump_json() != self.scenario.model_dump_json():
            return "it was begun with other factors, or another record to continue or to split"
        for name, planned in self.request:
            asked = getattr(request, name)
            is_of_scenario = name in ("ramp_years", "variability")
            if asked != planned and not (asked is None and (is_open or not is_of_scenario)):
                if isinstance(planned, bool):
                    return f"it was begun {'with' if planned else 'without'} {flag(name)}"
                return f"it was begun with {flag(name)} {planned}, not {asked}"
        planned = self.layout.shard_realizations
        if shard_size and min(shard_size, self.layout.realizations) != planned:
            return f"it was begun with --shard-size {planned}, not {shard_size}"
        return None


def _has_added_fields(part: BaseModel) -> bool:
    """Return whether a part writes any field that format 2 added. Those have `exclude_if`."""
    for name, value in part:
        is_left_out = type(part).model_fields[name].exclude_if
        if is_left_out and not is_left_out(value):
            return True
        if isinstance(value, BaseModel) and _has_added_fields(value):
            return True
    return False
