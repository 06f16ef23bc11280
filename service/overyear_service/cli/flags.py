"""Command-line flags made from the option models, so that each option is defined once."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any, get_type_hints

import typer

from overyear.options.base import Options, Shown, choices_of, flag


def with_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command a flag for each field of each of its parameters that is a set of Options.

    Values stay text until the options' own checks read them, so that the command line and the
    library give the same messages.
    """
    hints = get_type_hints(command, include_extras=True)
    groups = {
        name: hint
        for name, hint in hints.items()
        if isinstance(hint, type) and issubclass(hint, Options)
    }
    parameters = []
    for name, parameter in inspect.signature(command).parameters.items():
        if name in groups:
            parameters += [_flag(groups[name], field) for field in groups[name].model_fields]
        else:
            parameters.append(
                parameter.replace(annotation=hints[name], kind=parameter.KEYWORD_ONLY)
            )

    @functools.wraps(command)
    def run(**given: Any) -> None:
        chosen = {
            name: group.with_files(**{field: given.pop(field) for field in group.model_fields})
            for name, group in groups.items()
        }
        command(**given, **chosen)

    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def _flag(group: type[Options], name: str) -> inspect.Parameter:
    field, models = group.model_fields[name], group.models_that_take(name)
    is_switch = field.annotation is bool
    text = field.description or ""
    if choices := choices_of(field.annotation):
        marked = (f"{each} (the default)" if each == field.default else each for each in choices)
        text += f" One of: {', '.join(marked)}."
    shown = [mark.metavar for mark in field.metadata if isinstance(mark, Shown)]
    option = typer.Option(
        flag(name),
        help=text,
        metavar=None if is_switch else next(iter(shown), "NAME"),
        show_default=False,
        rich_help_panel=f"Options of {', '.join(models)}" if models else None,
    )
    default = inspect.Parameter.empty if field.is_required() else (False if is_switch else None)
    annotation = Annotated[bool, option] if is_switch else Annotated[str | None, option]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
    )
