"""The options of what is done with a finished store: validation, reservoirs and exports."""

from __future__ import annotations

import numbers
import re
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from overyear.options.base import Count, Names, Options, Shown, at_most
from overyear.options.network import Form
from overyear.options.quantities import MAX_GRID, as_grid, as_quantities, as_quantity, parts_of

ExportFormat = Literal["csv", "parquet", "netcdf", "pywr", "riverware", "dss"]

MAX_MULTIPLE = 1e5
"""The largest demand or capacity, in mean annual inflows."""


def _selection(value: Any) -> Any:
    """Write a number, a range, a list of numbers or a selection as the command line would."""
    if hasattr(value, "columns"):  # a DataFrame
        value = value.to_dict("records")
    if isinstance(value, range) and value.step == 1:
        return f"{value.start}:{value.stop}"
    if isinstance(value, numbers.Integral):
        return str(value)
    if isinstance(value, Iterable) and not isinstance(value, str):
        chosen = list(value)
        if any(isinstance(row, Mapping) for row in chosen):
            return _weighted(chosen)
        is_one = len(chosen) == 1 and isinstance(chosen[0], numbers.Integral)
        return f"{chosen[0]}:{chosen[0] + 1}" if is_one else ",".join(map(str, chosen))
    return value


def _weighted(rows: list[Any]) -> str:
    try:
        return ",".join(f"{row['realization']}={_short(float(row['weight']))}" for row in rows)
    except (KeyError, TypeError, ValueError):
        raise ValueError("each row needs a realization and a weight, as `select` gives") from None


def _spans(text: str) -> str:
    if "=" in text:
        pair = r"\s*\d{1,12}\s*=\s*(0?\.\d+|0\.?|1(\.0*)?)\s*"
        if not all(re.fullmatch(pair, item, re.ASCII) for item in text.split(",")):
            raise ValueError("give each realization a weight from 0 to 1, such as 3=0.25,17=0.75")
        return text
    part = r"\s*(\d{1,12}|\d{0,12}:\d{0,12})\s*"
    if not all(re.fullmatch(part, item, re.ASCII) for item in text.split(",")):
        raise ValueError("give numbers or ranges counted from 0, such as 0:100 or 3,17,40:50")
    return text


def _short(weight: float) -> str:
    return f"{weight:.12f}".rstrip("0").rstrip(".")


def _some_water(quantity: str) -> str:
    if not parts_of(quantity)[0]:
        raise ValueError("it must be greater than 0")
    return quantity


def _a_volume(quantity: str) -> str:
    if (unit := parts_of(quantity)[1]).time:
        raise ValueError(f"it is a volume, so give it in a unit such as {unit.per(None)}")
    return quantity


def _of_one_kind(values: tuple[float | str, ...]) -> tuple[float | str, ...]:
    if len(set(map(type, values))) > 1:
        raise ValueError("give all of them with a unit, or none")
    return values


def _percent_as_share(value: Any) -> Any:
    is_percent = isinstance(value, str) and re.fullmatch(r"\s*\d+(\.\d*)?\s*%\s*", value)
    return float(value.replace("%", "")) / 100 if is_percent else as_quantity(value)


Yearly = Annotated[str, AfterValidator(_some_water)]
"""A rate such as "120 mgd", or the volume of a year."""
Volume = Annotated[str, AfterValidator(_a_volume)]
_SIDE = Field(min_length=1, max_length=MAX_GRID)
_AMOUNTS = (_SIDE, BeforeValidator(as_quantities), AfterValidator(_of_one_kind))
_NUMBER_FIRST = Field(union_mode="left_to_right")
Demand = Annotated[Annotated[float, Field(gt=0, le=MAX_MULTIPLE)] | Yearly, _NUMBER_FIRST]
Capacity = Annotated[Annotated[float, Field(ge=0, le=MAX_MULTIPLE)] | Volume, _NUMBER_FIRST]
MeanInflow = Annotated[
    Annotated[float, Field(gt=0)] | Yearly, _NUMBER_FIRST, BeforeValidator(as_quantity)
]
InitialStorage = Annotated[
    Annotated[float, Field(ge=0, le=1)] | Volume, _NUMBER_FIRST, BeforeValidator(_percent_as_share)
]
Demands = Annotated[tuple[Demand, ...], *_AMOUNTS]
Capacities = Annotated[tuple[Capacity, ...], *_AMOUNTS]
Reliabilities = Annotated[
    tuple[Annotated[float, Field(gt=0, le=1)], ...], _SIDE, BeforeValidator(as_grid)
]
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
        None, description="Worker processes on this machine. By default, as many as help, or none."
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
    """A grid of reservoirs at one site. A bare number is a multiple of the mean annual inflow."""

    site: Annotated[str | None, Shown("NAME")] = Field(
        None,
        description="The site whose flow is the inflow: in a network, its total. A store of one "
        "site needs none.",
    )
    demand: Annotated[Demands, Shown("D")] = Field(
        description="The demand: a multiple of the mean annual inflow such as 0.8, or an amount "
        "such as 120 mgd. Several are written 0.7,0.8 or 0.5:0.9:0.1."
    )
    capacity: Annotated[Capacities | None, Shown("C")] = Field(
        None,
        description="The capacity: a multiple of the mean annual inflow such as 0.5, or a volume "
        "such as 50000 acre-ft, or several.",
    )
    reliability: Annotated[Reliabilities | None, Shown("A")] = Field(
        None,
        description="In place of --capacity: find the least that meets the demand in this "
        "share of years, such as 0.98, or several.",
    )
    step: Literal["annual", "seasonal", "daily"] = Field(
        "annual", description="The step of the water balance. Daily steps need a daily ensemble."
    )
    initial_storage: Annotated[InitialStorage | None, Shown("S")] = Field(
        None,
        description="The storage at the start: a share of the capacity such as 0.6, or a volume "
        "such as 30000 acre-ft. By default, full.",
    )
    mean_inflow: Annotated[MeanInflow | None, Shown("VOLUME")] = Field(
        None,
        description="The volume that demand and capacity are multiples of. By default, the "
        "ensemble's mean annual inflow before any change factors.",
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
        "A selection has weights, as in 3=0.25,17=0.75. By default, all.",
    )
    years: Annotated[Count | None, Shown("N")] = Field(
        None, description="Write only the first so many years."
    )
    step: Literal["week", "month"] | None = Field(
        None, description="Write a daily ensemble in weeks from its first day, or in months."
    )
    flows: Form | None = Field(
        None,
        description="Of a network: all the water that passes each site (total), or what enters "
        "below the sites upstream (local). By default the ensemble's own, and local for pywr.",
    )
    units: Annotated[str | None, Shown("UNIT")] = Field(
        None, description="The unit to convert to, such as cfs, acre-ft or ML/day."
    )
    store_units: StoreUnits = None
    overwrite: bool = Field(False, description="Replace the output, once the new one is whole.")
