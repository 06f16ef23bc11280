"""From the bytes of a text file to a grid: the encoding, the separator and the quotes."""

from __future__ import annotations

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise, product

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from overyear.arrays import Integers
from overyear.errors import InputError
from overyear.records.cells import words
from overyear.records.cells.grid import CellGrid, Cells, as_cells, as_mask, matches
from overyear.records.cells.numbers import is_number
from overyear.records.dates.spellings import is_date
from overyear.records.notes import Notes

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
GUESSED_CODE_PAGE = "cp1252, guessed"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_LINES_IN_A_CELL = 20
_HEADER_LINES = 300
_VOTES = (0, 1, 100)  # of a line with no date or number, with one, and with more


def text_grid(content: bytes, encoding: str | None, notes: Notes) -> CellGrid:
    """Return the rows of a text file."""
    content = as_utf8(content, encoding, notes)
    if b"\r" in content:
        content = re.sub(rb"\r+\n?", b"\n", content.replace(b"\r\n", b"\n"))
    lines = pc.split_pattern(pa.array([content], pa.large_binary()), "\n").flatten()
    lines = lines.view(pa.large_string())
    separator = _separator(lines)
    notes.form["format"] = f"text, separated by {SEPARATORS[separator]}"
    numbers = np.arange(1, len(lines) + 1)
    empty = matches(lines, rf'[\s\x{{a0}}"{re.escape(separator.strip())}]*|```\w*|(?i:sep=.)')
    lines, numbers = lines.filter(~empty), numbers[~empty]
    return _spaced(lines, numbers, notes) if separator == " " else _split(lines, numbers, separator)


def as_utf8(content: bytes, encoding: str | None, notes: Notes) -> bytes:
    """Return text in UTF-8, from the encoding that is marked, given or likeliest."""
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    chosen = marked or encoding or _unmarked_utf16(content[:2000])
    if not chosen and content.isascii() and b"\0" not in content:  # spares two copies of the file
        notes.form["encoding"] = "utf-8"
        return content.rstrip(b"\x1a")
    try:
        text = content.decode(chosen or "utf-8")
        notes.form["encoding"] = chosen or "utf-8"
    except UnicodeError as error:
        if chosen:
            line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            remedy = "Save it again." if marked else "Give its encoding with --encoding."
            raise InputError(f"line {line} is not {chosen} text. {remedy}") from None
        text = content.decode("cp1252", errors="replace")
        notes.form["encoding"] = GUESSED_CODE_PAGE
    # Files joined end to end keep their marks, and DOS ends a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError("it is not text, a workbook, Parquet or NetCDF. Save it as CSV or xlsx.")
    return text.encode(errors="replace")


def _unmarked_utf16(start: bytes) -> str | None:
    for name, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if 2 * high_bytes.count(0) > len(high_bytes):
            return name
    return None


def cut_line(line: str, separator: str) -> list[str]:
    """Return one line's cells. A quote that does not close is only a character."""
    if separator == " ":
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
    try:
        if line.count('"') % 2 == 0:
            line = line if separator == "\t" else line.replace('\t"', ' "')
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        pass
    return line.split(separator)


def _separator(lines: Cells) -> str:
    """Let lines from all through the file vote for the cut that frees most dates and numbers."""
    voters = lines.take(np.unique(np.linspace(0, len(lines) - 1, 200).astype(int))).to_pylist()
    rivals = sum(any(mark in line for mark in SEPARATORS if mark != ",") for line in voters)
    votes: Counter[str] = Counter()
    for line in voters:
        if votes[","] > _VOTES[-1] * rivals:  # no other can catch up
            break
        scores = {}
        for separator in SEPARATORS:
            if separator in line and not line.startswith(("#", "//")):
                cells = [cell.strip() for cell in cut_line(line[:400], separator)]
                clean = [cell for cell in cells if is_number(cell) or is_date(cell)]
                digits = sum(map(str.isdigit, "".join(clean))) * (len(cells) > 1)
                # Spaces also lie inside cells, so they must do much better than the others.
                scores[separator] = (digits / (2 if separator == " " else 1), len(clean))
        if scores:
            best = max(scores, key=lambda separator: scores[separator][0])
            votes[best] += _VOTES[min(scores[best][1], 2)]
    return max(votes, key=votes.__getitem__) if votes.total() else ","


def _split(lines: Cells, numbers: Integers, separator: str) -> CellGrid:
    """Cut lines in bulk. Only those with quotes that may hide something are parsed one by one."""
    hard, bare = np.flatnonzero(as_mask(pc.match_substring(lines, '"'))), lines
    if len(hard) > _HEADER_LINES:
        mark = re.escape(separator)
        cell = rf'(?:[^\S{mark}]*"[^"{mark}]*" *|[^"{mark}]*)'
        hard = np.flatnonzero(~matches(lines, f"{cell}(?:{mark}{cell})*"))
        bare = pc.replace_substring(lines, '"', "")
    rows = pc.split_pattern(bare, separator)
    keep = np.ones(len(lines), bool)
    parsed = {}
    for row, line in zip(hard.tolist(), lines.take(hard).to_pylist(), strict=True):
        if keep[row]:
            more = _continuation(line, lines[row + 1 : row + _LINES_IN_A_CELL], separator)
            parsed[row] = cut_line(" ".join([line, *more]), separator)
            keep[row + 1 : row + 1 + len(more)] = False
    return _grid(rows, parsed, numbers, separator).take(keep)


def _continuation(line: str, following: Cells, separator: str) -> list[str]:
    """Return the lines over which a quoted cell runs on. It never swallows a row of data."""
    mark = re.escape(separator)
    if line.count('"') % 2 == 0 or not re.search(rf'(^|{mark}) *"(?:[^"]|"")*$', line):
        return []
    more = []
    for later in following.to_pylist():
        first = later.partition(separator)[0].strip()
        if separator in later and (is_date(first) or is_number(first)):
            break
        more.append(later)
        if sum(text.count('"') for text in more) % 2:
            return more
    return []


def _grid(
    rows: pa.ListArray, recut: dict[int, list[str]], lines: Integers, separator: str
) -> CellGrid:
    """Return the rows, with some of them replaced. The new cells go after all the others."""
    cells = pc.utf8_trim_whitespace(rows.values)
    offsets = np.array(rows.offsets, np.int64)
    starts, widths = offsets[:-1], np.diff(offsets)
    if recut:
        lengths = np.array([len(row) for row in recut.values()])
        starts[list(recut)] = len(cells) + np.cumsum(lengths) - lengths
        widths[list(recut)] = lengths
        added = as_cells([cell.strip() for row in recut.values() for cell in row])
        cells = pa.concat_arrays([cells, added])
    return CellGrid(cells, starts, widths, lines, 1, None, separator, "line")


def _spaced(lines: Cells, numbers: Integers, notes: Notes) -> CellGrid:
    """Cut at runs of spaces, where a blank cell or a name of two words shows only by alignment."""
    lines = pc.replace_substring_regex(lines, r"(\d) (\d\d?:\d\d)", r"\1T\2")
    rows = pc.utf8_split_whitespace(pc.utf8_trim_whitespace(lines))
    widths = np.diff(np.asarray(rows.offsets))
    data = matches(lines, r'\s*"?(\S+\s+)?"?-?\d.*') & ~matches(lines, r"\s*(#|//).*")
    if not data.any():
        return _grid(rows, {}, numbers, " ")
    with_quotes = np.flatnonzero(as_mask(pc.match_substring(lines, '"')))
    recut = {row: cut_line(line, " ") for row, line in _numbered(lines, with_quotes)}
    widths[list(recut)] = [len(cells) for cells in recut.values()]
    usual = int(np.bincount(widths[data]).argmax())
    for row, line in _numbered(lines, np.flatnonzero(widths[:_HEADER_LINES] != usual)):
        if names := next((names for names in _phrases(line) if len(names) == usual), None):
            recut[row] = names
    # The widest lines show the columns, unless they are strays that line up with nothing.
    common = max(usual, int(np.quantile(widths[data], 0.95, method="lower")))
    for full, edge in product((int(widths[data].max()), common), (re.Match.end, re.Match.start)):
        templates = lines.filter(data & (widths == full))[:200].to_pylist()
        columns = {tuple(map(edge, re.finditer(r"\S+", line))) for line in templates}
        enough = full == common or len(templates) > 1
        if enough and len(columns) == 1 and any("  " in line for line in templates):
            edges = columns.pop()
            for row, line in _numbered(lines, np.flatnonzero(data & (widths < full))):
                found = {edge(cell): cell[0] for cell in re.finditer(r"\S+", line)}
                if edge is re.Match.end and (fields := _touching_fields(line, edges)):
                    recut[row] = fields
                    notes.warn(
                        "Some values touch, and were cut apart as fixed-width fields, "
                        "where the other lines end theirs."
                    )
                elif found.keys() <= set(edges):
                    recut[row] = [found.get(place, "") for place in edges]
            break
    else:
        _check_fields_are_apart(lines.filter(data)[:2000], widths[data], numbers[data])
    return _grid(rows, recut, numbers, " ")


def _touching_fields(line: str, ends: tuple[int, ...]) -> list[str] | None:
    """Return a line's fields, if it has numbers that fill their widths and so run together."""
    words_end = {word.end() for word in re.finditer(r"\S+", line)}
    fields = [line[start:end].strip() for start, end in pairwise([0, *ends])]
    touching = [
        field for field, end in zip(fields, ends, strict=True) if field and end not in words_end
    ]
    return fields if touching and words_end <= set(ends) and all(map(is_number, touching)) else None


def _check_fields_are_apart(lines: Cells, widths: Integers, numbers: Integers) -> None:
    """Refuse lines of one length whose numbers run together, where no line shows all the fields."""
    lengths = np.asarray(pc.utf8_length(lines))
    run_together = matches(lines, r".*\s([0-9]{15}|(-?[0-9]*\.[0-9]+){3}).*")
    aligned = np.mean(lengths == np.median(lengths)) > 0.8
    if aligned and len(np.unique(widths)) > 2 and run_together.any():
        raise InputError(
            f"line {numbers[run_together.argmax()]} has fixed-width fields that touch, so that its "
            "values cannot be told apart. Put a space or a comma between them."
        )


def _numbered(lines: Cells, rows: Integers) -> Iterator[tuple[int, str]]:
    return zip(rows.tolist(), lines.take(rows).to_pylist(), strict=True)


def _phrases(line: str) -> Iterator[list[str]]:
    """Yield other ways to cut a header whose names hold spaces."""
    if re.search(r"[^\W\d]", line) and not re.match(r"\s*(\d|#|//)", line):
        yield re.split(r"\s{2,}|\t", line.strip())
        names = re.split(r"\s+(?![(\[])", line.strip())
        yield names
        if len(names) > 2 and words.made_of(names[1], words.HOUR | words.YEAR):
            yield [" ".join(names[:2]), *names[2:]]
