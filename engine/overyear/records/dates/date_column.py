"""Finding the column of dates, whose cells tell the rows of data from all the others."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pyarrow.compute as pc

from overyear.arrays import Integers, Mask
from overyear.errors import InputError
from overyear.options.reading import ReadOptions
from overyear.records.cells import words
from overyear.records.cells.grid import (
    CellGrid,
    Cells,
    as_cells,
    as_mask,
    distinct,
    listed,
    matches,
    quoted,
)
from overyear.records.cells.numbers import SPREADSHEET_ERROR, is_number, to_floats
from overyear.records.dates.parsing import number_form
from overyear.records.dates.spellings import YEAR, are_dates, is_date
from overyear.records.notes import NoTableError, Notes

HEAD_ROWS = 400
"""How far down a header is looked for."""

_NUMERIC_DATE = f"{YEAR}|[0-9]+(?:[.,][0-9]+)?"
_COLUMNS_AT_EACH_END = 20


@dataclass(frozen=True)
class DateColumn:
    """A column of written dates, of numbers (years, serials), or of months beside their years."""

    index: int
    kind: Literal["written", "numbers", "months"]

    def holds(self, grid: CellGrid) -> Mask:
        """Return which rows have a cell of this kind."""
        cells = grid.column(self.index)
        if self.kind == "written":
            return are_dates(cells)
        if self.kind == "months":
            return month_numbers(cells) > 0
        found = matches(cells, _NUMERIC_DATE)
        spans = np.flatnonzero(found & matches(cells, ".+[-/\u2013].+"))
        found[spans] = [is_split_year(text) for text in cells.take(spans).to_pylist()]
        return found


def month_numbers(cells: Cells) -> Integers:
    """Return the month that each cell names or numbers, or 0."""
    kinds, which = distinct(cells)
    found = [
        int(float(text))
        if re.fullmatch(r"(0?[1-9]|1[0-2])(\.0+)?", text)
        else words.month_number(text)
        for text in kinds.to_pylist()
    ]
    return np.array(found, np.int64)[which]


def is_split_year(text: str) -> bool:
    """Return whether the text names two years in a row, as 1990-91 does."""
    found = re.fullmatch(YEAR, text)
    return bool(found and found[2] and (int(found[1]) + 1) % 10 ** len(found[2]) == int(found[2]))


def comments(grid: CellGrid) -> Mask:
    """Return which rows start with # or //."""
    first = grid.column(0)
    marked = as_mask(pc.starts_with(first, "#")) | as_mask(pc.starts_with(first, "//"))
    if marked.any():
        marked &= ~matches(first, SPREADSHEET_ERROR)
    return marked


def column_named(name: str, rows: Sequence[Sequence[str]], width: int, option: str) -> int:
    """Return the column that an option names, by a cell of its header or by its number."""
    for alike in (str, words.plain, lambda cell: words.plain(re.split(r" *[(\[]", cell)[0])):
        for row in rows:
            for column, cell in enumerate(row):
                if cell and alike(cell) == (name if alike is str else words.plain(name)):
                    return column
    if re.fullmatch("[0-9]{1,5}", name) and 1 <= int(name) <= width:
        return int(name) - 1
    known = [cell for cell in rows[0] if cell] if rows else []
    names = f"one of {listed(known, 15)}, or " if known else ""
    raise InputError(
        f"{option} names {quoted(name)}, which is not a column. "
        f"Give {names}a number from 1 to {width}."
    )


def find_date_column(
    grid: CellGrid, options: ReadOptions, notes: Notes
) -> tuple[CellGrid, DateColumn]:
    """Return the grid, turned if its dates run along a row, and its column of dates."""
    found = _date_column(grid, options)
    if found is None and (plain := _without_exponents(grid)):
        grid, found = plain, _date_column(plain, options)
    if found is None and _runs_across(grid):
        grid = grid.transposed()
        found = _date_column(grid, options)
        notes.form["orientation"] = "dates along the top, so rows were read as columns"
    if found is None and options.date_columns and len(grid):
        raise NoTableError(
            f"--date-columns names no dates of a known form: {grid.place(len(grid) - 1)} is "
            f"{quoted(grid.text(-1))}. Write dates as YYYY-MM-DD, or name other columns."
        )
    if found is None:
        shown = f" ({grid.place(len(grid) - 1)} is {quoted(grid.text(-1))})" if len(grid) else ""
        raise NoTableError(
            f"there are no data, or no column of dates was found{shown}. A record has a date and "
            "its flows in each row. If the dates are there, name them with --date-columns."
        )
    return grid, found


def _without_exponents(grid: CellGrid) -> CellGrid | None:
    """Return the grid with 1.99e+03 as 1990, if it has such cells. MATLAB and NumPy write them."""
    found = matches(grid.cells, r"-?[0-9]\.[0-9]+[eE][-+][0-9]{2,3}")
    if grid.stored_as_number is not None or not found.any():
        return None
    plain = pc.cast(to_floats(grid.cells.filter(found)), grid.cells.type)
    cells = pc.replace_with_mask(grid.cells, found, plain)
    return replace(grid, cells=cells, stored_as_number=found)


def _date_column(grid: CellGrid, options: ReadOptions) -> DateColumn | None:
    if not len(grid):
        return None
    sample = grid.take(~comments(grid)).sample() if len(grid) < 5000 else grid.sample()
    sample = sample.take(~comments(sample))
    ends = sorted({*range(grid.width)[:_COLUMNS_AT_EACH_END], *range(grid.width)[-3:]})
    texts = {column: sample.column(column) for column in ends}
    numeric = sum(
        matches(cells, r"[-+]?[0-9][0-9.,eE+-]*") | are_dates(cells) for cells in texts.values()
    )
    # Rows of data have a date and a number, which few other rows do.
    sample = sample.take(np.asarray(numeric) >= min(2, np.max(numeric, initial=1)))
    if not len(sample):
        return None
    head = [grid.row(row) for row in range(min(len(grid), HEAD_ROWS))]
    labelled = _labelled(head)
    if grid.separator == " ":  # the words of a title stand over columns too, but by chance
        for part in ("year", "water year"):
            labelled[part] = [c for c in labelled.get(part, []) if _are_years(sample.column(c))]
    for found in _named(head, grid, options) or _candidates(sample, ends, labelled):
        if found.holds(sample).mean() >= 0.5:
            years = found.kind == "written" and _are_split_years(sample.column(found.index))
            return DateColumn(found.index, "numbers") if years else found
    if options.date_columns or _runs_across(grid):
        return None
    columns = (DateColumn(index, "numbers") for index in ends)
    held = [each for each in columns if each.holds(sample).mean() >= 0.5]
    tests = (_spells_out_dates, _counts_time, _is_one_year)  # a gauge's code can pass for a year
    return next((each for test in tests for each in held if test(grid, each)), None)


def _labelled(head: list[list[str]]) -> dict[str, list[int]]:
    """Return the columns that some cell near the top calls a year, a date and so on."""
    found: dict[str, list[int]] = {}
    for row in head:
        if not words.has_letters("".join(row)):
            continue
        for column, part in enumerate(words.calendar_parts(row)):
            if part:
                found.setdefault(part, []).append(column)
    return found


def _named(head: list[list[str]], grid: CellGrid, options: ReadOptions) -> list[DateColumn]:
    if not options.date_columns:
        return []
    headers = [row for row in head if not any(map(is_date, row)) and not all(map(is_number, row))]
    headers.sort(key=lambda row: sum(map(is_number, row)) - len(row))
    words_only = [
        [cell if not is_number(cell) else "" for cell in row] for row in headers
    ]  # a number is a column's place, and not a cell of data
    first, *others = (
        column_named(name, words_only, grid.width, "--date-columns")
        for name in options.date_columns
    )
    return [
        DateColumn(first, "written"),
        *(DateColumn(c, "months") for c in others[:1]),
        DateColumn(first, "numbers"),
    ]


def _candidates(
    sample: CellGrid, ends: list[int], labelled: dict[str, list[int]]
) -> Iterator[DateColumn]:
    """Yield the columns that may hold the dates, the likeliest first."""
    dates = labelled.get("date", []) + labelled.get("month", []) + labelled.get("day", [])
    years = labelled.get("year", []) + labelled.get("water year", [])
    variety = {
        column: len(distinct(cells.filter(are_dates(cells)))[0])
        for column in sorted({*ends, *(column for column in dates if column < sample.width)})
        for cells in [sample.column(column)]
    }
    # A column of export dates repeats itself, and the dates of the flows do not.
    written = [column for column, kinds in variety.items() if 2 * kinds >= max(variety.values())]
    yield from (DateColumn(column, "written") for column in written if column in dates)
    yield from (
        DateColumn(column, "numbers")
        for column in dates
        if number_form(sample.column(column)) not in (None, "years")
    )
    if years:
        by_month = labelled.get("month", []) + labelled.get("water month", [])
        yield from (DateColumn(column, "months") for column in by_month)
    yield from (
        DateColumn(column, "written") for column in written if variety[column] > 1 or not years
    )
    yield from (DateColumn(column, "numbers") for column in years + labelled.get("date", []))


def _are_years(cells: Cells) -> bool:
    """Return whether most cells are whole numbers that repeat, or that follow in order."""
    years = [int(found[1]) for text in cells.to_pylist() if (found := re.fullmatch(YEAR, text))]
    steps = np.diff(years)
    in_order = max((steps >= 0).sum(), (steps <= 0).sum()) >= 0.75 * len(steps)
    return 2 * len(years) > len(cells) and bool(in_order or 1000 < min(years) <= max(years) < 2200)


def _are_split_years(cells: Cells) -> bool:
    written = cells.filter(are_dates(cells)).to_pylist()
    return len(set(written)) > 1 and all(map(is_split_year, written))


def _spells_out_dates(grid: CellGrid, column: DateColumn) -> bool:
    """Return whether a column holds numbers such as 199001, in most months of their period."""
    cells = grid.column(column.index).filter(column.holds(grid) & ~comments(grid))
    kinds = distinct(cells)[0]
    if (
        len(kinds) < 12
        or not matches(kinds, "(1[6-9]|2[01])[0-9]{2}(0[1-9]|1[0-2])([0-9]{2})*").all()
    ):
        return False
    return (number_form(kinds) or "").startswith("YYYYMM")


def _counts_time(grid: CellGrid, column: DateColumn) -> bool:
    """Return whether a column with no telling name steps along as dates do."""
    cells = grid.column(column.index).filter(column.holds(grid) & ~comments(grid))
    first = cells[:50].to_pylist()
    return number_form(cells) is not None or 2 * sum(map(is_split_year, first)) > len(first)


def _is_one_year(grid: CellGrid, column: DateColumn) -> bool:
    cells = grid.column(column.index).filter(column.holds(grid))
    return len(distinct(cells)[0]) == 1 and int(matches(cells, "(19|20)..").sum()) >= 12


def _runs_across(grid: CellGrid) -> bool:
    for row in range(min(len(grid), 30)):
        cells = [cell for cell in grid.row(row) if cell]
        dates = as_cells(cells[max(1, min(len(cells) - 3, 5)) :])
        if len(dates) >= 3 and len(distinct(dates)[0]) == len(dates):
            years = matches(dates, "[0-9]{4}")
            steps = np.diff(np.array(dates.filter(years).to_pylist(), np.int64))
            if are_dates(dates).mean() > 0.6 or (years.mean() > 0.6 and (abs(steps) == 1).all()):
                return not is_number(cells[0]) or len(grid) < len(cells)
    return False
