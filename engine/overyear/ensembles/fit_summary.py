"""What an ensemble says of its fit, in its attribute `fit`."""

from __future__ import annotations

from itertools import compress
from typing import Any

from pydantic import BaseModel

from overyear.models.parameters import FittedModel, RecordSummary


class FitSummary(BaseModel, frozen=True):
    """All that a report needs of a parameter set, so that flows in memory can be judged too.

    Attributes:
        sites: The sites, in the order of the attributes that have a value for each.
        floored: The sites whose negative flows are set to zero.
        options: The options of the fit that were not left to their defaults, but for any network.
    """

    sites: tuple[str, ...] = ()
    floored: tuple[str, ...] = ()
    record: RecordSummary | None = None
    options: dict[str, Any] = {}
    repairs: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, model: FittedModel) -> FitSummary:
        """Return the summary of a fitted model."""
        return cls(
            sites=model.sites,
            floored=tuple(compress(model.sites, model.floored_as_written)),
            record=model.record,
            options={k: v for k, v in model.given_options.items() if k != "network"},
            repairs=tuple(repair.message for repair in model.diagnostics.repairs),
            warnings=model.diagnostics.warnings,
        )
