"""Respelling the flags in a message as the keywords that a Python caller would give."""

from __future__ import annotations

import re

from overyear.options import analysis, change_factors, fit, generation, reading, selection
from overyear.options.base import Options, choices_of, flag

_OPTIONS = [
    (flag(name), field)
    for module in (analysis, change_factors, fit, generation, reading, selection)
    for options in vars(module).values()
    if isinstance(options, type) and issubclass(options, Options)
    for name, field in options.model_fields.items()
]
_FIELDS = dict(_OPTIONS)
_CHOICES = {(name, word) for name, field in _OPTIONS for word in choices_of(field.annotation)}
"""Each flag with each of its words. Commands may share a flag, such as --step, and not those."""
_INPUTS = (
    "--daily",
    "--condition-on",
    "--annual",
)
"""Flags that name a file, where Python takes the data itself."""

QUOTED = r"""(?<!\w)'[^']*'(?!\w)|"[^"]*\""""
_NUMBER = r"\d[\d,]*(?:\.\d+)?(?![\w/:-])(?<!,)"
_FLAG_OR_QUOTATION = re.compile(
    rf"{QUOTED}|(?<![^\s(])(?P<flag>--[a-z-]+)"
    rf"(?: (?:(?P<literal>{_NUMBER}|{QUOTED})|(?P<word>[\w/+][\w/+-]*)))?"
)


def with_keywords(message: str) -> str:
    """Return a message with `year_start=10` for `--year-start 10`. Quoted text is left alone."""
    return _FLAG_OR_QUOTATION.sub(_respelt, message)


def _respelt(found: re.Match[str]) -> str:
    name, literal, word = found["flag"], found["literal"], found["word"]
    if name not in _FIELDS and name not in _INPUTS:
        return found[0]
    keyword, rest = name[2:].replace("-", "_"), found[0][len(name) :]
    annotation = _FIELDS[name].annotation if name in _FIELDS else None
    if annotation is bool:
        return f"`{keyword}=True`{rest}"
    if literal:
        return f"`{keyword}={literal.replace(',', '_') if literal[0].isdigit() else literal}`"
    if (name, word) in _CHOICES:
        return f"`{keyword}={word!r}`"
    return f"`{keyword}`{rest}"
