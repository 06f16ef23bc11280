"""The kinds of value that options take, and how a wrong one is explained."""

from __future__ import annotations

import csv
import difflib
import numbers
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Annotated, Any, Literal, Self, get_args, get_origin

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
)

from overyear import months
from overyear.errors import InputError

RootMethod = Literal["optimised", "symmetric", "eigenvector", "triangular"]


@dataclass(frozen=True)
class Shown:
    """The placeholder for an option's value in the command line's help."""

    metavar: str


@dataclass(frozen=True)
class ReadBy:
    """The function, as `module:name`, that makes an option's value of a file or a DataFrame."""

    reader: str


def flag(name: str) -> str:
    """Return an option's name as the command line spells it."""
    return "--" + name.replace("_", "-")


def choices_of(annotation: Any) -> list[str]:
    """Return the values that an option of this type chooses among, if it is a choice."""
    parts = get_args(annotation)
    if get_origin(annotation) is Literal:
        return list(map(str, parts))
    return [choice for part in parts for choice in choices_of(part)]


def _listed(value: Any) -> Any:
    """Split text at commas, with CSV quoting for names that hold one."""
    if not isinstance(value, str):
        return value
    try:
        return [item.strip() for item in next(csv.reader([value], skipinitialspace=True))]
    except csv.Error as error:
        raise ValueError("give names on one line, with commas between them") from error


def _month_number(value: Any) -> Any:
    if not isinstance(value, str) or value.strip().isdigit():
        return value
    for number, name in enumerate(months.NAMES, start=1):
        if len(value) >= 3 and name.lower().startswith(value.lower()):
            return number
    raise ValueError("give a month's number or its English name, such as 10 or October")


def by_site(value: Any) -> Any:
    """Read `A=0.7,B=0.8` as a mapping."""
    if isinstance(value, str) and "=" in value:
        return dict(item.rpartition("=")[::2] for item in _listed(value))
    return value


def _divides_twelve(seasons: int) -> int:
    if seasons < 1 or 12 % seasons:
        raise ValueError("it must divide twelve: 1, 2, 3, 4, 6 or 12")
    return seasons


def at_most(limit: int) -> AfterValidator:
    """Return a check whose message names the limit."""

    def check(value: int) -> int:
        if value > limit:
            raise ValueError(f"the limit is {limit:,}")
        return value

    return AfterValidator(check)


def _whole_number(value: Any) -> Any:
    """Take NumPy's integers and commas between thousands, and refuse True for 1."""
    if isinstance(value, str) and re.fullmatch(r"\s*[1-9]\d{0,2}(,\d{3})+\s*", value):
        return value.replace(",", "")
    if isinstance(value, bool):
        raise ValueError("it must be a whole number")
    return int(value) if isinstance(value, numbers.Integral) else value


Whole = Annotated[int, BeforeValidator(_whole_number)]
Count = Annotated[Whole, Field(ge=1)]
Month = Annotated[int, Field(ge=1, le=12), BeforeValidator(_month_number)]
YearMonth = Annotated[str, AfterValidator(lambda text: months.label(months.parse(text)))]
Seasons = Annotated[Whole, AfterValidator(_divides_twelve)]
Hurst = Annotated[float, Field(ge=0.5, lt=1)]
Names = Annotated[tuple[str, ...], Field(min_length=1), BeforeValidator(_listed)]


class Options(BaseModel):
    """A frozen set of options that refuses names it does not know."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @classmethod
    def of(cls, **given: Any) -> Self:
        """Return the options given, with the default for None, or raise an InputError."""
        for name in given.keys() - cls.model_fields.keys():
            close = difflib.get_close_matches(name, cls.model_fields, n=1)
            known = ", ".join(close or cls.model_fields)
            raise InputError(f"There is no option {name!r}. Use {known}.")
        try:
            return cls(**{name: value for name, value in given.items() if value is not None})
        except ValidationError as error:
            raise InputError(_explain(error)) from None

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Self:
        """Return the options among the `locals()` of a function that has a keyword for each."""
        return cls.with_files(**{name: arguments[name] for name in cls.model_fields})

    @classmethod
    def with_files(cls, **given: Any) -> Self:
        """Return the options of a caller on this machine, who may give a file for some of them."""
        for name, field in cls.model_fields.items():
            for mark in field.metadata:
                if isinstance(mark, ReadBy) and given.get(name) is not None:
                    given[name] = resolve_name(mark.reader)(given[name])
        return cls.of(**given)

    @classmethod
    def models_that_take(cls, name: str) -> list[str]:
        """Return the models that an option is limited to; none if it is not limited."""
        return []


class RootOptions(Options):
    """The choice of matrix square root, for the models that decompose a covariance."""

    root: RootMethod = Field(
        "optimised", description="How the covariance between sites is shared out among the noises."
    )


_PLAINLY = {
    "int_parsing": "it must be a whole number",
    "int_from_float": "it must be a whole number",
    "float_parsing": "it must be a number, such as 0.8",
}


def _explain(error: ValidationError) -> str:
    # Of the alternatives of a union, the one that got furthest is the one that the user meant.
    problem = min(error.errors(), key=lambda each: each["type"].endswith(("_type", "_parsing")))
    reason = problem["msg"].removeprefix("Value error, ").replace("Input should", "it must")
    reason = _PLAINLY.get(problem["type"], reason)
    if not problem["loc"]:
        return reason
    name = flag(str(problem["loc"][0]))
    if problem["type"] == "missing":
        return f"{name} is missing."
    return f"{name} cannot be {problem['input']!r}: {reason}."
