"""A study's fields, made from the option models so that each option is defined once.

A field is checked by its option's own rules, and then kept as it was written. The options are
put together, and checked against one another, only once it is known which basin and scenario
they are for.
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from functools import cache, partial
from typing import Annotated, Any, TypeAlias, TypeVar

from pydantic import BaseModel, Field, PlainValidator, create_model

from overyear.errors import InputError, as_written
from overyear.options.base import Options
from overyear.studies.grids import grid_values

Model = TypeVar("Model", bound=BaseModel)
Fields: TypeAlias = dict[str, Any]
"""Definitions of fields, as `pydantic.create_model` takes them."""


def fields_of(*groups: type[Options], without: Collection[str] = (), lists: bool = False) -> Fields:
    """Return an optional field for each option. With `lists`, each also takes a list of values."""
    fields = {}
    for group in groups:
        for name, field in group.model_fields.items():
            if name not in without:
                kind: Any = field.rebuild_annotation()
                check = partial(_as_written, group, name, lists)
                rule = PlainValidator(check, (kind | list[kind] if lists else kind) | None)
                fields[name] = (Annotated[Any, rule], Field(None, description=field.description))
    return fields


def with_fields(fields: Fields) -> Callable[[type[Model]], type[Model]]:
    """Return a decorator that gives a model these fields, after those that it spells out."""

    def add(model: type[Model]) -> type[Model]:
        return create_model(
            model.__name__,
            __base__=model,
            __doc__=model.__doc__,
            __module__=model.__module__,
            **fields,
        )

    return add


def value_of(group: type[Options], name: str, written: Any) -> Any:
    """Return one option as its group reads it, whatever the others are."""
    return getattr(_alone(group, name).of(**{name: written}), name)


@cache
def _alone(group: type[Options], name: str) -> type[Options]:
    field = group.model_fields[name]
    definition: Fields = {name: (field.rebuild_annotation(), None)}
    return create_model(name, __base__=Options, **definition)


def _as_written(group: type[Options], name: str, lists: bool, written: Any) -> Any:
    try:
        for value in grid_values(name, written) if lists else [written]:
            value_of(group, name, value)
    except InputError as error:
        raise ValueError(as_written(error)) from None
    return written
