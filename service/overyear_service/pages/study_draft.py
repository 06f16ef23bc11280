"""A study while it is being written: from its document to a form's rows, and back.

A row carries its table as it was written. What the form has no field for, or what was not
changed, therefore goes back into the document as it came.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from overyear.errors import InputError, as_written
from overyear.options.analysis import ExportOptions, ReservoirOptions
from overyear.options.base import Options
from overyear.options.change_factors import ChangeOptions
from overyear.options.fit import FitOptions
from overyear.options.generation import Request
from overyear.options.selection import SelectOptions
from overyear.studies.fields import value_of
from overyear.studies.mistakes import Mistake
from overyear_service.bodies import ExportBody
from overyear_service.pages.typed import as_typed, from_typed

TOP = "study"
NAMED, LISTED = ("basins", "scenarios"), ("reservoirs", "selections", "exports")
TABLES = (*NAMED, *LISTED)
GROUPS: dict[str, tuple[type[Options], ...]] = {
    TOP: (Request,),
    "basins": (FitOptions,),
    "scenarios": (ChangeOptions, Request, FitOptions),
    "reservoirs": (ReservoirOptions,),
    "selections": (SelectOptions,),
    "exports": (ExportOptions,),
}
OFFERED = {
    TOP: ("name", "realizations", "years", "seed", "uncertainty", "step", "start", "condition_on"),
    "basins": ("name", "record", "daily", *FitOptions.model_fields),
    "scenarios": (
        *("name", "change_factors", *Request.model_fields),
        *("condition_on", "annual", "model", "hurst"),
    ),
    "reservoirs": ("basin", *ReservoirOptions.model_fields),
    "selections": ("name", "basin", *SelectOptions.model_fields),
    "exports": ("name", "basin", "selection", *ExportBody.model_fields),
}
"""The options that have a field."""
_NUMBERS = re.compile(r"(?!\d+,\d+$)[\d.]+(?:[,;\s]+[\d.]+)*")


@dataclass
class Row:
    """One table of the document, with any name among its options.

    Attributes:
        mistakes: By the option that each is at, or under "" if it is the whole row's.
    """

    table: str
    options: dict[str, Any]
    mistakes: dict[str, list[str]] = field(default_factory=dict)

    @property
    def key(self) -> str:
        """What a basin or a scenario is called. A basin with no name takes its record's."""
        return str(self.options.get("name") or as_typed("", self.options.get("record")))

    @property
    def typed(self) -> dict[str, str]:
        """The text of each field."""
        offered = (name for name in self.options if name in OFFERED[self.table])
        return {name: _as_typed(name, self.options[name]) for name in offered}

    @property
    def others(self) -> dict[str, Any]:
        """The options that have no field."""
        return {k: value for k, value in self.options.items() if k not in OFFERED[self.table]}

    def blame(self, option: str, message: str) -> None:
        """Note a mistake at an option's field or, if that has none, at the row."""
        self.mistakes.setdefault(option if option in OFFERED[self.table] else "", []).append(
            message
        )

    def take(self, entered: Mapping[str, str], prefix: str) -> None:
        """Change the options whose fields were changed."""
        before = self.typed
        for name in OFFERED[self.table]:
            text = entered.get(prefix + name, "").strip()
            try:
                value = _from_typed(self.table, name, text) if text else None
            except InputError as error:
                value = text
                self.blame(name, as_written(error))
            if not text:
                self.options.pop(name, None)
            elif text != before.get(name):
                self.options[name] = value


@dataclass
class Draft:
    """The study's own options, and the rows of each of its tables."""

    top: Row
    tables: dict[str, list[Row]]

    @classmethod
    def of(cls, document: Mapping[str, Any]) -> Draft:
        """Return the draft of a document that has passed its check."""
        named = {
            table: [{"name": name} | own for name, own in document.get(table, {}).items()]
            for table in NAMED
        }
        tables = named | {table: document.get(table, []) for table in LISTED}
        return cls(
            Row(TOP, {name: value for name, value in document.items() if name not in TABLES}),
            {table: [Row(table, dict(own)) for own in rows] for table, rows in tables.items()},
        )

    @classmethod
    def posted(cls, entered: Mapping[str, str]) -> Draft:
        """Return the draft that a form holds."""

        def rows(table: str) -> Iterator[Row]:
            number = 0
            while written := entered.get(f"{table}.{number}.written"):
                row = Row(table, _table_in(written))
                row.take(entered, f"{table}.{number}.")
                yield row
                number += 1

        return cls(next(rows(TOP), Row(TOP, {})), {table: list(rows(table)) for table in TABLES})

    @property
    def rows(self) -> list[Row]:
        """Every row, from the top."""
        return [self.top, *(row for rows in self.tables.values() for row in rows)]

    def document(self) -> dict[str, Any]:
        """Return the document. Blank rows are dropped, and a missing or repeated name is blamed."""
        document = dict(self.top.options)
        for table, rows in self.tables.items():
            rows[:] = [row for row in rows if row.options]
            if rows:
                document[table] = _by_name(rows) if table in NAMED else [r.options for r in rows]
        return document

    def blame_field(self, name: str, error: InputError) -> None:
        """Note a mistake at the field that a form knows by this name."""
        for table, rows in self.tables.items():
            for number, row in enumerate(rows):
                if name.startswith(prefix := f"{table}.{number}."):
                    row.blame(name.removeprefix(prefix), as_written(error))

    def place(self, mistakes: Iterable[Mistake]) -> None:
        """Put each mistake of the document at its field, unless that has been blamed already."""
        blamed = {(id(row), option) for row in self.rows for option in row.mistakes}
        for mistake in mistakes:
            table, key, option = (*mistake.place, "", "", "")[:3]
            rows = self.tables.get(str(table), [])
            keys = [row.key if table in NAMED else number for number, row in enumerate(rows)]
            row, option = (rows[keys.index(key)], option) if key in keys else (self.top, table)
            if not option and table in NAMED and mistake.message.startswith(repr(key)):
                option = "name"
            if (id(row), option) not in blamed:
                row.blame(str(option), mistake.message)


def _by_name(rows: list[Row]) -> dict[str, Any]:
    named: dict[str, Any] = {}
    for row in rows:
        if not row.key:
            row.blame("name", "Give it a name, such as dry.")
        elif row.key in named:
            row.blame("name", f"Another is called {row.key!r}. Give each its own name.")
        else:
            named[row.key] = {name: value for name, value in row.options.items() if name != "name"}
    return named


def _table_in(written: str) -> dict[str, Any]:
    with suppress(ValueError, RecursionError):
        if isinstance(table := json.loads(written), dict):
            return table
    raise InputError("The form is damaged. Reload its page.")


def _as_typed(name: str, value: Any) -> str:
    is_nested = isinstance(value, list) and any(isinstance(each, list | dict) for each in value)
    return json.dumps(value, ensure_ascii=False) if is_nested else as_typed(name, value)


def _from_typed(table: str, name: str, text: str) -> Any:
    """Return a field's value as a study file would have it, or raise why it can have none."""
    if name == "condition_on" and text in ("true", "false"):
        return text == "true"
    if (group := _group_of(table, name)) is None:
        return text
    if table == "scenarios" and text.startswith("["):
        with suppress(ValueError, RecursionError):
            return json.loads(text, parse_constant=str)
    given = from_typed(name, text)
    if name == "change_factors":
        if isinstance(given, dict):
            return {site: _factors(own, may_be_grid=False) for site, own in given.items()}
        return _factors(text, may_be_grid=True)
    try:
        return _plain(value_of(group, name, given), given)
    except InputError:
        if table != "scenarios" or len(values := re.split(r",\s+", text)) == 1:
            raise
    return [_plain(value_of(group, name, each), each) for each in values]


@cache
def _group_of(table: str, name: str) -> type[Options] | None:
    return next((group for group in GROUPS[table] if name in group.model_fields), None)


def _factors(text: str, *, may_be_grid: bool) -> float | list[float]:
    if not (may_be_grid and _NUMBERS.fullmatch(text)):
        ChangeOptions.of(change_factors=text)
    try:
        factors = [float(each) for each in re.split(r"[,;\s]+", text)]
    except ValueError:
        raise InputError(
            f"{text[:80]!r} is not numbers. Give one such as 0.8, or several."
        ) from None
    return factors if len(factors) > 1 else factors[0]


def _plain(value: Any, given: Any) -> Any:
    """Return an option's value as numbers, lists and tables, or else the text that was given."""
    if isinstance(value, tuple):
        return value[0] if len(value) == 1 and not isinstance(value[0], str) else list(value)
    return value if isinstance(value, int | float | dict) else given
