"""The options of a request for realizations."""

from __future__ import annotations

from typing import Annotated, ClassVar, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    model_validator,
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


def _a_multiplier(variability: float) -> float:
    if not 1 / limits.MAX_VARIABILITY <= variability <= limits.MAX_VARIABILITY:
        raise ValueError(
            f"give a multiplier from {1 / limits.MAX_VARIABILITY:g} to {limits.MAX_VARIABILITY}, "
            "such as 1.2 for 20 % more"
        )
    return variability


Variability = Annotated[float, AfterValidator(_a_multiplier)]


class Draws(Options):
    """Which realizations are asked for, however long they are."""

    realizations: Annotated[Count, at_most(limits.MAX_REALIZATIONS), Shown("R")] = Field(
        description="How many realizations to make."
    )
    seed: Annotated[Annotated[Whole, Field(ge=0), at_most(limits.MAX_SEED)] | None, Shown("S")] = (
        Field(None, description="The seed of the random streams. By default one is drawn.")
    )
    start: Annotated[YearMonth | None, Shown("YYYY-MM")] = Field(
        None,
        description="The first month. By default, the start of the year after the record, "
        "or of the series to split.",
    )


class Request(Draws):
    """What is asked of a parameter set. With its index, this settles each realization."""

    years: Annotated[Count, at_most(limits.MAX_YEARS), Shown("N")] = Field(
        description="The length of each realization."
    )
    ramp_years: Annotated[Annotated[Count, at_most(limits.MAX_YEARS)] | None, Shown("N")] = Field(
        None,
        description="Move from no change to the change factors and the variability over this "
        "many years. By default they apply from the start.",
    )
    variability: Annotated[Variability | None, Shown("V")] = Field(
        None,
        description="Multiply each season's standard deviation, and keep its mean: 1.2 is 20 % "
        "more variable.",
        exclude_if=lambda value: value is None,
    )
    uncertainty: bool = Field(
        False,
        description="Give each realization its own means, variances, persistence and tails, drawn "
        "from what the record leaves possible.",
        exclude_if=lambda value: not value,  # so that earlier plans keep their digests
    )
    step: Literal["day"] | None = Field(
        None,
        description="Make days, which add up to the months of the same seed. The parameter set "
        "must have been fitted with daily flows. By default a step is the model's season.",
        exclude_if=lambda value: value is None,
    )


class SplitRequest(Request):
    """What is asked of given years. They settle the length, and leave no annual flows to draw."""

    years: ClassVar[None] = None  # type: ignore[misc]
    uncertainty: ClassVar[bool] = False  # type: ignore[misc]


class RunOptions(Options):
    """How a store is written. None of these changes a value in it."""

    workers: Annotated[Annotated[Count, at_most(1024)] | None, Shown("W")] = Field(
        None, description="Worker processes on this machine. By default, one a core if they help."
    )
    scheduler: Annotated[str | None, Shown("ADDRESS")] = Field(
        None, description="A Dask scheduler to use in place of local workers."
    )
    shard_size: Annotated[Count | None, Shown("R")] = Field(
        None, description="Realizations in each shard. By default, up to 32 MB of them."
    )
    resume: bool = Field(False, description="Make only the shards that are missing or damaged.")
    overwrite: bool = Field(False, description="Replace the store, once the new one is whole.")

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if self.resume and self.overwrite:
            raise ValueError("--resume keeps a store and --overwrite replaces it. Give only one.")
        if self.workers and self.scheduler:
            raise ValueError("A --scheduler has its own workers. Give it or --workers, not both.")
        return self
