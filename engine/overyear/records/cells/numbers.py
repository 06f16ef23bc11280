"""From cells to numbers: decimal marks, thousands separators and the words for a gap."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from overyear import limits
from overyear.arrays import Array, Mask
from overyear.errors import InputError
from overyear.options.reading import ReadOptions
from overyear.records.cells.grid import (
    CellGrid,
    Cells,
    as_cells,
    distinct,
    filled,
    listed,
    matches,
    quoted,
)
from overyear.records.notes import Notes, counted

BLANKS = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "<na>"})
SPREADSHEET_ERROR = r"#(?:N/A|NV|DIV/0!|VALUE!|REF!|NUM!|NAME\?|NULL!|WERT!|VALEUR!)"
_GAP_MARK = re.compile(
    rf"[-\u2013\u2014*?./_]+|(?i:{SPREADSHEET_ERROR}|n\.?[ad]\.?|s/?d|m|miss(ing)?|lücke)"
    r"|(?i:no ?(data|record))"
    r"|Ice|Eqp|Ssn|Bkw|Dis|Rat|Mnt|Fld|Tst|BRT|ART"  # as the USGS and California's CDEC write them
)

_SPACES = " '\u2019\xa0\u202f\u2009"
_EXPONENT = "(?:[eE][+-]?[0-9]{1,3})?"


def _form(mark: str, group: str) -> str:
    """Return the pattern of a number. Groups are of three digits or, as in India, of two."""
    grouped = f"[1-9][0-9]{{0,2}}(?:[{group}{_SPACES}][0-9]{{3}})+"
    indian = "|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" if group == "," else ""
    return f"[+-]?(?:(?:[0-9]+|{grouped}{indian})(?:[{mark}][0-9]*)?|[{mark}][0-9]+){_EXPONENT}"


FORMS = {"point": _form(".", ","), "comma": _form(",", ".")}
NUMBER = "|".join(FORMS.values())
_NUMBER = re.compile(NUMBER)
_PLAIN = rf"-?[0-9]+(?:\.[0-9]+)?{_EXPONENT}"


def is_number(text: str) -> bool:
    """Return whether the text is a number with either decimal mark."""
    return _NUMBER.fullmatch(text) is not None


def is_gap(text: str, missing: Iterable[str] = ()) -> bool:
    """Return whether the text stands for no value."""
    lower = text.casefold()
    return (
        lower in BLANKS
        or _GAP_MARK.fullmatch(text) is not None
        or any(lower == word.casefold() for word in missing)
    )


def to_floats(cells: Cells, decimal: str = "point") -> Array:
    """Return the cells' numbers, and NaN for any other cell."""
    if decimal == "point":
        valid = matches(cells, _PLAIN)
        values = _cast(cells, valid)
        rest = np.flatnonzero(~valid & filled(cells))
    else:
        values, rest = np.full(len(cells), np.nan), np.arange(len(cells))
    if rest.size:
        cells = cells.take(rest)
        valid = matches(cells, FORMS[decimal])
        group = "," if decimal == "point" else "."
        cells = pc.replace_substring_regex(cells, f"[{group}{_SPACES}]", "")
        values[rest] = _cast(pc.replace_substring(cells, ",", "."), valid)
    return values


def _cast(cells: Cells, valid: Mask) -> Array:
    values = np.full(len(cells), np.nan)
    values[valid] = pc.cast(cells if valid.all() else cells.filter(valid), pa.float64())
    return values


def decimal_mark(body: CellGrid, columns: Sequence[int], options: ReadOptions, notes: Notes) -> str:
    """Return the decimal mark that the values show, or ask for it if 1,234 could be either."""
    if options.decimal:
        return options.decimal
    doubtful: tuple[int, str] | None = None
    beside_whole_numbers = False
    for column in columns:
        written = np.flatnonzero(~body.stored_numbers(column))
        cells = body.column(column).take(written)
        if not any(pc.any(pc.match_substring(cells, mark)).as_py() for mark in ".,"):
            continue
        for part in (cells[:1000], cells):
            point, comma = (matches(part, form) for form in FORMS.values())
            if (point != comma).any():
                return "point" if point.sum() >= comma.sum() else "comma"
        marked = point & matches(cells, ".*[.,].*")
        if marked.any():
            first = int(marked.argmax())
            doubtful = doubtful or (written[first], cells[first].as_py())
            beside_whole_numbers |= bool(matches(cells, "-?[1-9][0-9]{0,2}").any())
    if doubtful is None:
        return "point"
    row, cell = doubtful
    place = f"{body.place(row)} has {quoted(cell)}"
    # Whole numbers under 1,000 in the same column are the sign of a thousands separator.
    if "." in cell and (body.separator == "," or not beside_whole_numbers):
        if body.separator == ";":
            notes.warn(f"{place}, read with a decimal point. For thousands, give --decimal comma.")
        return "point"
    if "," in cell and body.separator == ("," if beside_whole_numbers else ";"):
        return "point" if beside_whole_numbers else "comma"
    raise InputError(
        f"{place}, and no value shows whether that mark is for decimals or for thousands. "
        "Give --decimal point or --decimal comma."
    )


@dataclass
class NumberReader:
    """Reads columns of one table, and counts the words that it took for gaps."""

    body: CellGrid
    decimal: str
    missing: tuple[str, ...] = ()
    noun: str = "flow"
    gap_words: Counter[str] = field(default_factory=Counter)

    def read(self, column: int, name: str) -> Array:
        """Return a column's values with NaN in its gaps, or refuse the first that is neither."""
        cells = self.body.column(column)
        values = to_floats(cells, self.decimal)
        if self.decimal == "comma" and (stored := self.body.stored_numbers(column)).any():
            values[stored] = to_floats(cells.filter(stored))
        unread = np.flatnonzero(np.isnan(values) & filled(cells))
        if not unread.size:
            return self._finite(values, cells, name)
        kinds, which = distinct(cells.take(unread))
        texts = kinds.to_pylist()
        retyped = [unicodedata.normalize("NFKC", text).replace("\u2212", "-") for text in texts]
        again = to_floats(as_cells([text.removeprefix("'") for text in retyped]), self.decimal)
        times = np.bincount(which)
        for kind in np.flatnonzero(np.isnan(again)):
            if not is_gap(texts[kind], self.missing):
                raise self._refusal(unread[which == kind][0], texts[kind], name)
            if texts[kind].casefold() not in BLANKS and texts[kind] not in self.missing:
                self.gap_words[texts[kind]] += int(times[kind])
        values[unread] = again[which]
        return self._finite(values, cells, name)

    def report(self, notes: Notes) -> None:
        """Say which words were read as gaps."""
        notes.form["decimal"] = self.decimal
        if self.gap_words:
            cells = counted(self.gap_words.total(), "cell")
            notes.warn(f"Read as gaps: {cells} of {listed(list(self.gap_words))}.")

    def _finite(self, values: Array, cells: Cells, name: str) -> Array:
        # Past the limit lie the fill values of NetCDF and Fortran, which are found later.
        wild = np.abs(values) > 1e9 * limits.MAX_FLOW
        if wild.any():
            raise self._refusal(int(wild.argmax()), cells[int(wild.argmax())].as_py(), name)
        return values

    def _refusal(self, row: int, text: str, name: str) -> InputError:
        found = f"{self.body.place(row)} has {quoted(text)} for {quoted(name)}"
        if is_number(text) and not re.fullmatch(FORMS[self.decimal], text):
            return InputError(
                f"{found}, but the values are read with a decimal {self.decimal}. "
                "Use one mark throughout, or name the right one with --decimal."
            )
        remedy = " If it marks a gap, name it with --missing." if self.noun == "flow" else ""
        return InputError(f"{found}, which is not a {self.noun}. Write a number.{remedy}")
