"""The options of a request for realizations."""

from __future__ import annotations

from typing import Annotated

from pydantic import (
    Field,
)

from overyear import limits
from overyear.options.base import (
    Count,
    Options,
    Shown,
    Whole,
    YearMonth,
    at_most,
)


class Request(Options):
    """What is asked of a parameter set. With its index, this settles each realization."""

    realizations: Annotated[Count, at_most(limits.MAX_REALIZATIONS), Shown("R")] = Field(
        description="How many realizations to make."
    )
    years: Annotated[Count, at_most(limits.MAX_YEARS), Shown("N")] = Field(
        description="The length of each realization."
    )
    seed: Annotated[Annotated[Whole, Field(ge=0), at_most(limits.MAX_SEED)] | None, Shown("S")] = (
        Field(None, description="The seed of the random streams. By default one is drawn.")
    )
    start: Annotated[YearMonth | None, Shown("YYYY-MM")] = Field(
        None, description="The first month. By default, the start of the year after the record."
    )
