"""The options of what is done with a finished store: validation, reservoirs and exports."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from overyear.options.base import Count, Names, Options, Shown, at_most

ExportFormat = Literal["csv", "parquet", "netcdf", "pywr", "riverware", "dss"]

MAX_GRID = 200
"""The most values along one side of a grid of reservoirs."""

MAX_MULTIPLE = 1e5
"""The largest demand or capacity, in mean annual inflows."""


def _grid(value: Any) -> Any:
    """Read one number, a list with commas, or FIRST:LAST:STEP with both ends included."""
    if isinstance(value, numbers.Real):
        return [value]
    if not isinstance(value, str):
        return list(value) if isinstance(value, Iterable) else value
    if ":" not in value:
        return [item.strip() for item in value.split(",")]
    try:
        first, last, step = map(float, value.split(":"))
        steps = math.floor((last - first) / step + 1e-9)
    except (ValueError, ZeroDivisionError, OverflowError):
        raise ValueError("write a range as FIRST:LAST:STEP, such as 0.5:0.9:0.1") from None
    if not 0 <= steps < MAX_GRID:
        raise ValueError(f"a range must hold from 1 to {MAX_GRID} values")
    return [round(first + step * number, 12) for number in range(steps + 1)]


def _selection(value: Any) -> Any:
    """Write a number, a range or a list of numbers as the command line would."""
    if isinstance(value, range) and value.step == 1:
        return f"{value.start}:{value.stop}"
    if isinstance(value, numbers.Integral):
        return str(value)
    if isinstance(value, Iterable) and not isinstance(value, str):
        return ",".join(map(str, value))
    return value


def _spans(text: str) -> str:
    part = r"\s*(\d{1,12}|\d{0,12}:\d{0,12})\s*"
    if not all(re.fullmatch(part, item, re.ASCII) for item in text.split(",")):
        raise ValueError("give numbers or ranges counted from 0, such as 0:100 or 3,17,40:50")
    return text


_GRID = (Field(min_length=1, max_length=MAX_GRID), BeforeValidator(_grid))
Demands = Annotated[tuple[Annotated[float, Field(gt=0, le=MAX_MULTIPLE)], ...], *_GRID]
Capacities = Annotated[tuple[Annotated[float, Field(ge=0, le=MAX_MULTIPLE)], ...], *_GRID]
Reliabilities = Annotated[tuple[Annotated[float, Field(gt=0, le=1)], ...], *_GRID]
Selection = Annotated[str, AfterValidator(_spans), BeforeValidator(_selection)]
Sites = Annotated[Names | None, Shown("A,B")]
StoreUnits = Annotated[
    str | None,
    Shown("UNIT"),
    Field(description="The unit of the store's flows, in place of what the store says."),
]


class WorkerOptions(Options):
    """Who reads a store's shards. Neither option changes a result."""

    workers: Annotated[Annotated[Count, at_most(1024)] | None, Shown("W")] = Field(
        None, description="Worker processes on this machine. By default, one a core if they help."
    )
    scheduler: Annotated[str | None, Shown("ADDRESS")] = Field(
        None, description="The address of a Dask scheduler whose workers can read the store."
    )

    @model_validator(mode="after")
    def _one_or_the_other(self) -> Self:
        if self.workers and self.scheduler:
            raise ValueError("Give --workers or a --scheduler, which has its own, but not both.")
        return self


class ValidateOptions(Options):
    """What a validation report covers."""

    sites: Sites = Field(None, description="The sites to judge. By default, all.")


class ReservoirOptions(Options):
    """A grid of reservoirs at one site. Volumes are multiples of the mean annual inflow."""

    site: Annotated[str | None, Shown("NAME")] = Field(
        None, description="The site whose flow is the inflow. A store of one site needs none."
    )
    demand: Annotated[Demands, Shown("D")] = Field(
        description="The yearly demand, as a multiple of the mean annual inflow: "
        "0.8, or 0.7,0.8, or 0.5:0.9:0.1."
    )
    capacity: Annotated[Capacities | None, Shown("C")] = Field(
        None, description="The capacity, as a multiple of the mean annual inflow, or several."
    )
    reliability: Annotated[Reliabilities | None, Shown("A")] = Field(
        None,
        description="In place of --capacity: find the least that meets the demand in this "
        "share of years, such as 0.98, or several.",
    )
    step: Literal["annual", "seasonal"] = Field(
        "annual", description="The step of the water balance."
    )
    mean_inflow: Annotated[Annotated[float, Field(gt=0)] | None, Shown("VOLUME")] = Field(
        None,
        description="The volume that demand and capacity are multiples of. By default, the "
        "ensemble's mean annual inflow. Give it to put one reservoir through several scenarios.",
    )
    store_units: StoreUnits = None

    @model_validator(mode="after")
    def _one_unknown(self) -> Self:
        if (self.capacity is None) == (self.reliability is None):
            raise ValueError(
                "Give either --capacity, to find its reliability, "
                "or --reliability, to find the capacity that it needs."
            )
        return self


class ExportOptions(Options):
    """What is taken from a store, and in what form."""

    format: Annotated[ExportFormat, Shown("F")] = Field(description="The form to write.")
    sites: Sites = Field(None, description="The sites to write, in this order. By default, all.")
    realizations: Annotated[Selection | None, Shown("0:100")] = Field(
        None,
        description="Which to write, counted from 0: 0:100 is the first hundred, and 3,17 is two. "
        "By default, all.",
    )
    years: Annotated[Count | None, Shown("N")] = Field(
        None, description="Write only the first so many years."
    )
    units: Annotated[str | None, Shown("UNIT")] = Field(
        None, description="The unit to convert to, such as cfs, acre-ft or ML/day."
    )
    store_units: StoreUnits = None
    overwrite: bool = Field(False, description="Replace the output, once the new one is whole.")
