"""What each column of a table is for, judged by its heading and by what it holds."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from overyear.options.reading import ReadOptions
from overyear.records.cells import words
from overyear.records.cells.grid import Cells, distinct, filled, matches
from overyear.records.cells.numbers import is_gap, is_number, to_floats
from overyear.records.cells.unit_labels import split_label, unit_name, unknown_unit, without_units
from overyear.records.dates.parsing import plain_numbers
from overyear.records.dates.spellings import CLOCK, is_date
from overyear.records.layouts.short_codes import meanings
from overyear.records.layouts.statements import is_usgs_heading, legend
from overyear.records.layouts.table import DataTable

ColumnContent: TypeAlias = Literal["nothing", "numbers", "codes", "dates", "text"]

_FEW = 20  # a column of flags has no more different cells than this
_ORDINARY_NUMBER = re.compile(r"(?!-999)-?(?:0|[1-9][0-9]*)(?:\.[0-9]+)?")
_WATERCOURSE = re.compile(r"\b[A-Z][a-z]+ (?:River|Creek|Brook|Fork|Spring)\b")


@dataclass(frozen=True, eq=False)  # comparing fields would make a search of many columns slow
class Column:
    """One column. Its description is its label, with whatever the file adds to that."""

    index: int
    label: str
    title: str
    description: str
    unit: str | None  # in its usual spelling or, if it is not known, as the file has it
    content: ColumnContent

    @property
    def names_no_site(self) -> bool:
        """Whether its heading says only what was measured: "Flow (m3/s)", "cfs", or nothing."""
        return not names_a_site(self.label)

    @property
    def is_of_another_quantity(self) -> bool:
        """Whether its heading speaks of stage, rain or the like, as "Rain Creek" does not."""
        return words.mentions(_WATERCOURSE.sub("", self.description), words.OTHER_QUANTITY)

    @property
    def is_headed_as_a_count(self) -> bool:
        """Whether its heading speaks of samples or trees, as "Big Trees" does not."""
        proper_name = self.label.istitle() and " " in self.label
        return self.mentions(words.COUNT) and not self.mentions(words.FLOW) and not proper_name

    def mentions(self, vocabulary: frozenset[str]) -> bool:
        """Return whether its description has one of these words."""
        return words.mentions(self.description, vocabulary)


def names_a_site(heading: str) -> bool:
    """Return whether a heading says more than what was measured, and in what unit."""
    rest = without_units(heading)[0]
    return bool(rest) and not words.is_quantity(rest) and not is_usgs_heading(rest)


def describe(table: DataTable, taken: Collection[int], options: ReadOptions) -> list[Column]:
    """Return the columns that are not already taken, leaving out those that are quite blank."""
    found = []
    width = max([table.body.width, *map(len, table.header[:1])])
    labels = [table.label(index) for index in range(width)]
    for index, (label, meaning) in enumerate(zip(labels, meanings(labels), strict=True)):
        if index in taken:
            continue
        headings = table.headings(index)
        cells = table.body.column(index)
        if not label and not filled(cells).any():
            continue
        general = [
            cell for cell in headings if cell != label and words.is_quantity(without_units(cell)[0])
        ]
        texts = [label, *general, legend(label, table.above) or meaning]
        units = [unit_name(cell) for cell in headings] + [split_label(text)[1] for text in texts]
        rest, unit = without_units(label)
        if words.is_quantity(rest) or (unit and re.search(r"_[^\W_]+$", label)):
            units.append(unit)
        stated = "" if is_gap(table.unit_cell(index)) else table.unit_cell(index)
        units = [unit_name(stated), *units, stated, *map(unknown_unit, headings)]
        found.append(
            Column(
                index,
                label,
                table.title(index),
                " ".join(texts).strip(),
                next(filter(None, units), None),
                _content(cells, options.missing or ()),
            )
        )
    return found


def _content(cells: Cells, missing: Sequence[str]) -> ColumnContent:
    cells = cells.filter(filled(cells))
    sample = cells.take(np.unique(np.linspace(0, len(cells) - 1, min(len(cells), 100)).astype(int)))
    if len(sample) and not missing and all(map(_ORDINARY_NUMBER.fullmatch, sample.to_pylist())):
        return "numbers"  # as the tests below would find, far more slowly
    texts = _not_gaps(sample, missing) or _not_gaps(distinct(cells)[0][:200], missing)
    if not texts:
        return "nothing"
    if 2 * sum(map(is_date, texts)) > len(texts) or matches(sample, CLOCK).all():
        return "dates"
    if all(re.fullmatch("0[0-9]{4,}", text) for text in texts) and len(set(texts)) < len(texts):
        return "codes"
    # A column of "12.5 E" or "<0.1" is one of numbers that cannot be read, and not one of text.
    numeric = [text for text in texts if re.match(r"[<>~(*]? ?[-+\u2212]?[.,]?\d", text)]
    varied = sum(map(is_number, numeric)) or (len(set(numeric)) > len(texts) / 2 > 1)
    return "numbers" if varied and 4 * len(numeric) >= len(texts) else "text"


def _not_gaps(cells: Cells, missing: Sequence[str]) -> list[str]:
    return [
        text
        for text in cells.to_pylist()
        if not is_gap(text, missing) and not re.fullmatch(r"-9{3,}([.,][09]*)?", text)
    ]


def is_bookkeeping(column: Column, table: DataTable) -> bool:
    """Return whether a column holds ids, flags, parts of the date or a count of the rows.

    Sites are called Flag Creek, Nome or just Reservoir, so the cells must agree with the heading.
    """
    named = words.is_bookkeeping(column.label) and not unit_name(column.label)
    marked = column.mentions(words.FLAG | words.PARAMETER) or not words.IDENTIFIER.isdisjoint(
        words.tokens(column.label)[1:]
    )
    if column.content != "numbers":
        return named or marked
    if table.unit_cell(column.index) and column.unit:  # something was measured
        return False
    if named and column.mentions(words.DETAIL | words.COUNT | words.CALENDAR - {"data"}):
        return True
    before_dates = column.index < table.date_column.index
    unnamed = not column.label or column.label.startswith("Unnamed: ")
    if not (named or marked or before_dates or unnamed):
        return False
    cells = table.body.column(column.index)
    if not matches(cells, r"(?:-?[0-9]+(?:\.0+)?)?").all():
        return False
    kinds, which = distinct(cells)
    repeats = 2 * len(kinds) <= len(cells)
    if named and words.made_of(column.label, words.SITE | {"data"}):
        return before_dates or (repeats and bool(np.all(np.diff(which) >= 0)))
    if named or marked:
        return named or before_dates or (repeats and len(kinds) <= max(_FEW, len(cells) / 100))
    if before_dates and table.date_column.index < table.body.width - 1:
        counts_rows = len(cells) > 5 and bool(np.all(np.diff(to_floats(cells)) == 1))
        if unnamed or counts_rows:
            return True
    constant = len(kinds) == 1 and len(cells) > _FEW and cells[0].as_py() != "0"
    return constant or (unnamed and before_dates and bool(table.header))


def varies_as_flows_do(column: Column, table: DataTable) -> bool:
    """Return whether a column rises and falls through many values, as no flag, count or id does."""
    leads = (
        column.index < table.date_column.index < table.body.width - 1
    )  # as a shuffled index does
    if column.content != "numbers" or not column.label or leads:
        return False
    numbers = plain_numbers(table.body.take(slice(2000)).column(column.index))
    numbers = numbers[~np.isnan(numbers)]
    changes = np.diff(numbers)
    turns = min((changes > 0).sum(), (changes < 0).sum())
    many = len(np.unique(numbers)) > np.clip(len(numbers) / 2, 6, _FEW)
    return bool(many and turns > len(changes) / 6)
