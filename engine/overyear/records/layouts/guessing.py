"""Reading a file of no published format, from what it states and what its cells show.

The column of dates tells the rows of data from the header (`table`). The file's own words
(`statements`) are believed first, and the cells settle the rest (`table_series`). The result is
then tested against the columns that it did not use, and against how rivers behave (`checks`).
"""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

import numpy as np

from overyear.options.reading import ReadOptions
from overyear.records.cells import words
from overyear.records.cells.grid import CellGrid
from overyear.records.dates.date_column import HEAD_ROWS, DateColumn, find_date_column
from overyear.records.layouts.statements import site_named
from overyear.records.layouts.table import DataTable, find_tables
from overyear.records.layouts.table_series import series_of
from overyear.records.notes import Notes
from overyear.records.series.dated_series import DatedSeries


def guess_series(grid: CellGrid, options: ReadOptions, notes: Notes) -> list[list[DatedSeries]]:
    """Return the series of each table in a grid."""
    grid, date_column = find_date_column(grid, options, notes)
    chosen = options.date_columns or options.value_columns or options.site_column or options.where
    starts = [] if chosen else _tables_beside(grid, date_column)
    if not starts:
        return [series_of(table, options, notes) for table in find_tables(grid, date_column, notes)]
    notes.warn(
        f"Column {starts[0] + 1} has dates of its own, and was read as the start of another "
        "table. To read one table alone, give --date-columns and --value-columns."
    )
    blocks = [grid.columns(*ends) for ends in pairwise([0, *starts, grid.width])]
    first, *others = (
        table
        for block in blocks
        for table in find_tables(*find_date_column(block, options, notes), notes)
    )
    # A title in the first column speaks for the tables that have none.
    tables = [first, *(replace(table, above=table.above or _titles(first)) for table in others)]
    return [series_of(table, options, notes) for table in tables]


def _titles(table: DataTable) -> tuple[str, ...]:
    return tuple(line for line in table.above if not site_named([line]))


def _tables_beside(grid: CellGrid, date_column: DateColumn) -> list[int]:
    """Return the columns that repeat the heading of the dates, if they have other dates."""
    if date_column.kind == "months":
        return []
    for place, label in enumerate(grid.take(slice(HEAD_ROWS)).column(0).to_pylist()):
        if words.calendar_part(label) not in ("date", "year", "water year"):
            continue
        row = grid.row(place)
        starts = [column for column, cell in enumerate(row) if column and cell == label]
        apart = np.diff([0, *starts, len(row)])
        # Spaces do not show which table a short row belongs to.
        if starts and apart.min() > 1 and grid.separator != " ":
            differ = any(not grid.column(start).equals(grid.column(0)) for start in starts)
            holds = all(replace(date_column, index=start).holds(grid).any() for start in starts)
            return starts if differ and holds else []
    return []
