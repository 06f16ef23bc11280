"""The options of a selection of realizations."""

from __future__ import annotations

from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from overyear.options.base import Count, Options, Shown, at_most
from overyear.options.quantities import as_grid

MAX_COUNT = 500
USUAL_COUNT = 20

_SOME = (Field(min_length=1, max_length=10), BeforeValidator(as_grid))
Durations = Annotated[tuple[Annotated[Count, at_most(50)], ...], *_SOME]
ReturnPeriods = Annotated[tuple[Annotated[float, Field(gt=0, le=1e9)], ...], *_SOME]


class SelectOptions(Options):
    """A few realizations that stand for an ensemble, or that hold its design droughts."""

    count: Annotated[Annotated[Count, at_most(MAX_COUNT)] | None, Shown("N")] = Field(
        None,
        description="How many weighted realizations are to stand for the ensemble. By default "
        f"{USUAL_COUNT}, or none if design droughts are asked for.",
    )
    site: Annotated[str | None, Shown("NAME")] = Field(
        None, description="The site whose flow decides. By default, the whole basin."
    )
    demand: Annotated[float, Field(gt=0, le=2), Shown("D")] = Field(
        0.8,
        description="The demand for which the storage needed is worked out, as a multiple of the "
        "ensemble's mean flow.",
    )
    duration: Annotated[Durations | None, Shown("YEARS")] = Field(
        None, description="The length of a design drought in years, such as 3, or several."
    )
    return_period: Annotated[ReturnPeriods | None, Shown("YEARS")] = Field(
        None, description="The return period of a design drought in years, such as 500, or several."
    )

    @property
    def wanted(self) -> int:
        """How many realizations are to stand for the ensemble."""
        return self.count or (0 if self.duration else USUAL_COUNT)

    @property
    def droughts(self) -> list[tuple[int, float]]:
        """Each duration with each return period."""
        durations, periods = self.duration or (), self.return_period or ()
        return list(dict.fromkeys((years, period) for years in durations for period in periods))

    @model_validator(mode="after")
    def _whole_droughts(self) -> Self:
        if (self.duration is None) != (self.return_period is None):
            raise ValueError("A design drought needs both a --duration and a --return-period.")
        for years, period in self.droughts:
            if period < 2 * years:
                raise ValueError(
                    f"A {years}-year spell that comes every {period:g} years is no drought. "
                    "Give a --return-period of at least twice the --duration."
                )
        return self
