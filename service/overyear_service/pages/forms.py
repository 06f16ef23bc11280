"""The fields of forms, made from the option models so that each option is defined once."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

from overyear.models.registry import MODELS, MarginalsName
from overyear.options.base import Options, choices_of
from overyear_service.pages.labels import BLANKS, CHOICES, FILE_HELP, HELP, for_readers, label_of
from overyear_service.pages.typed import as_typed

Condition: TypeAlias = Mapping[str, Sequence[str]]
"""The values that other fields of the form must have, by the name of each."""

YES_OR_NO = {"true": "yes", "false": "no"}
APPLIES: dict[str, Condition] = {
    "hurst": {"persistence": ["fgn"]},
    "beta": {"persistence": ["generalised", "alternating"]},
    "kappa": {"persistence": ["generalised", "alternating", "markov"]},
    "exact_lags": {"persistence": ["generalised", "alternating", "markov"]},
    "tail_fit": {"persistence": ["generalised"]},
    "terms": {"scheme": ["sma-iterative", "bma", "finite"]},
    "repetitions": {"skewness_method": ["conditional-sampling"]},
}
"""The options of a fit that depend on another, beside the model."""


@dataclass(frozen=True)
class FormField:
    """An input, or a menu if it has choices. A blank one leaves the option at its default.

    Attributes:
        default: The value that a blank stands for.
        blank: What a blank means, in words.
        when: The field is shown, and sent, only while this holds.
        choices_when: The same, for some of its choices.
        file_help: If it has this, the field takes several lines, or a file in their place.
    """

    name: str
    label: str
    help: str = ""
    required: bool = False
    choices: Mapping[str, str] = field(default_factory=dict)
    default: str = ""
    blank: str = ""
    value: str = ""
    when: Condition = field(default_factory=dict)
    choices_when: Mapping[str, Condition] = field(default_factory=dict)
    file_help: str = ""
    kind: str = "text"


@dataclass(frozen=True)
class Form:
    """Fields by name, in order. Each method returns a changed copy."""

    fields: Mapping[str, FormField]

    @classmethod
    def of(cls, *models: type[Options], without: Iterable[str] = ()) -> Form:
        """Return a field for each option of these models."""
        fields = {name: _field(model, name) for model in models for name in model.model_fields}
        return cls(fields).without(*without)

    def without(self, *names: str) -> Form:
        """Leave out any of these fields."""
        return Form({name: each for name, each in self.fields.items() if name not in names})

    def plus(self, *fields: FormField) -> Form:
        """Add fields that are no option's."""
        return Form({**self.fields, **{each.name: each for each in fields}})

    def changed(self, name: str, **changes: Any) -> Form:
        """Change a field, if the form has it."""
        return self.plus(replace(self.fields[name], **changes)) if name in self.fields else self

    def offering(self, **menus: Mapping[str, str]) -> Form:
        """Make menus of some fields, and leave out any that would have nothing to choose."""
        form = self
        for name, choices in menus.items():
            form = form.changed(name, choices=choices) if choices else form.without(name)
        return form

    def filled(self, values: Mapping[str, Any]) -> Form:
        """Start each field with its value, as it would be typed."""
        form = self
        for name in values.keys() & self.fields.keys():
            form = form.changed(name, value=as_typed(name, values[name]))
        return form

    def parts(self, *groups: Sequence[str]) -> list[list[FormField]]:
        """Return the fields of each group of names, and last all the others."""
        named = [[self.fields[name] for name in names if name in self.fields] for names in groups]
        rest = self.without(*(name for names in groups for name in names))
        return [*named, list(rest.fields.values())]


def _field(model: type[Options], name: str) -> FormField:
    option, words = model.model_fields[name], CHOICES.get(name, {})
    choices = {each: words.get(each, each) for each in choices_of(option.annotation)} or words
    if option.annotation is bool:
        choices = YES_OR_NO
    default = "" if option.is_required() else as_typed(name, option.default)
    models = model.models_that_take(name)
    return FormField(
        name=name,
        label=label_of(name),
        help=HELP.get(name) or for_readers(option.description or ""),
        required=option.is_required(),
        choices=choices,
        default=default,
        blank=choices.get(default, default) or BLANKS.get(name, ""),
        when={"model": models, **APPLIES.get(name, {})} if models else {},
        choices_when=_MARGINALS if name == "marginals" else {},
        file_help=FILE_HELP.get(name, ""),
    )


_MARGINALS = {
    kind: {"model": [name for name, model in MODELS.items() if kind in model.marginals]}
    for kind in choices_of(MarginalsName)
}
