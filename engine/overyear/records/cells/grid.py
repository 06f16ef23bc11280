"""Rows of text cells: the one form that every kind of file takes before it is understood."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from overyear import limits
from overyear.arrays import Integers, Mask
from overyear.errors import InputError

Cells: TypeAlias = pa.Array
"""An Arrow array of text with no nulls, so that millions of cells need no Python object each."""

MAX_COLUMNS = 4 * limits.MAX_SITES  # each site may bring a date and flags
MAX_CELLS = limits.MAX_RECORD_BYTES // 2  # as many as a text file at the limit can fill


def as_cells(texts: Sequence[str]) -> Cells:
    """Return Python strings as cells."""
    return pa.array(texts, pa.large_string())


def as_mask(flags: pa.Array) -> Mask:
    """Return Arrow's booleans as NumPy's."""
    return np.asarray(flags.to_numpy(zero_copy_only=False), bool)


def matches(cells: Cells, pattern: str) -> Mask:
    """Return which cells match a pattern from end to end."""
    return as_mask(pc.match_substring_regex(cells, f"^(?:{pattern})$"))


def filled(cells: Cells) -> Mask:
    """Return which cells hold something."""
    return np.asarray(pc.binary_length(cells)) > 0


def distinct(cells: Cells) -> tuple[Cells, Integers]:
    """Return the different cells in order of appearance, and which of them each cell is."""
    encoded = cells.dictionary_encode()
    return encoded.dictionary, np.asarray(encoded.indices)


def quoted(cell: object) -> str:
    """Return a cell as a message shows it."""
    return repr(str(cell)[:40])


def listed(names: Sequence[object], most: int = 6) -> str:
    """Return the first few names, and how many more there are."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + more


def check_size(size: int = 0, cells: int = 0) -> None:
    """Refuse a file whose bytes, once unpacked, or whose cells are past the limit."""
    if size > limits.MAX_RECORD_BYTES:
        raise InputError(
            f"it is larger than the limit of {limits.MAX_RECORD_BYTES >> 20} MB, counted "
            "unpacked. Leave out sites or years, or give monthly values."
        )
    if cells > MAX_CELLS:
        raise InputError(
            f"it spans {cells:,} cells, and the limit is {MAX_CELLS:,}. "
            "Leave out sites or years, and clear any stray cells."
        )


@dataclass(frozen=True, eq=False)
class CellGrid:
    """Rows of any lengths, none of them empty. Cell j of row i is at starts[i] + j * stride."""

    cells: Cells
    starts: Integers
    widths: Integers
    lines: Integers  # each row's number, as an editor or a spreadsheet shows it
    stride: int = 1
    stored_as_number: Mask | None = None  # by cell; these have a decimal point in any locale
    separator: str | None = None  # of a text file
    row_word: str = "row"

    def __post_init__(self) -> None:
        if self.width > MAX_COLUMNS:
            raise InputError(
                f"{self.place(int(self.widths.argmax()))} has {self.width:,} cells, and the limit "
                f"is {MAX_COLUMNS:,}, for {limits.MAX_SITES:,} sites. Give each date its own row."
            )

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def width(self) -> int:
        """The length of the longest row."""
        return int(self.widths.max(initial=0))

    def place(self, row: int) -> str:
        """Return where a row is, in words."""
        return f"{self.row_word} {self.lines[row]}"

    def take(self, rows: Integers | Mask | slice) -> CellGrid:
        """Return some of the rows. The cells are shared, and not copied."""
        return replace(
            self, starts=self.starts[rows], widths=self.widths[rows], lines=self.lines[rows]
        )

    def columns(self, first: int, end: int) -> CellGrid:
        """Return some of the columns, without the rows in which they are all blank."""
        widths = np.clip(self.widths, first, end) - first
        part = replace(self, starts=self.starts + self.stride * first, widths=widths)
        return part.take(np.any([filled(part.column(c)) for c in range(end - first)], axis=0))

    def sample(self, size: int = 300) -> CellGrid:
        """Return rows from all through the grid."""
        if len(self) <= size:
            return self
        # An even stride could keep step with the sites or months, and see only one of them.
        return self.take(np.sort(np.random.default_rng(0).choice(len(self), size, replace=False)))

    def row(self, row: int) -> list[str]:
        """Return a row's cells."""
        start, width = int(self.starts[row]), int(self.widths[row])
        cells: list[str] = self.cells[start : start + self.stride * width : self.stride].to_pylist()
        return cells

    def text(self, row: int) -> str:
        """Return a row much as it was written."""
        return (self.separator or ",").join(self.row(row)).strip(",;|\t ")

    def column(self, column: int) -> Cells:
        """Return a column's cells, which are blank in the rows that do not reach it."""
        where, is_short = self.starts + self.stride * column, self.widths <= column
        if not is_short.any():
            return self.cells.take(where)
        return self.cells.take(pa.array(where, mask=is_short)).fill_null("")

    def stored_numbers(self, column: int) -> Mask:
        """Return which of a column's cells the file stored as numbers, and not as text."""
        if self.stored_as_number is None:
            return np.zeros(len(self), bool)
        stored = self.stored_as_number.take(self.starts + self.stride * column, mode="clip")
        return stored & (self.widths > column)

    def transposed(self) -> CellGrid:
        """Return the grid with its columns as rows."""
        width = self.width
        check_size(cells=width * len(self))
        reached = (np.arange(width)[:, None] < self.widths).ravel()
        where = (self.starts + self.stride * np.arange(width)[:, None]).ravel() * reached
        cells = self.cells.take(pa.array(where, mask=~reached)).fill_null("")
        stored = None if self.stored_as_number is None else self.stored_as_number[where] & reached
        rows = np.flatnonzero(filled(cells).reshape(width, -1).any(axis=1))
        widths = np.full(len(rows), len(self))
        return CellGrid(
            cells, rows * len(self), widths, rows + 1, 1, stored, self.separator, "column"
        )
