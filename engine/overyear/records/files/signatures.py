"""Telling the kind of a file by how it starts, and naming the kinds that cannot be read."""

from __future__ import annotations

import re

from overyear.errors import InputError
from overyear.records.files.text import as_utf8
from overyear.records.notes import Notes

_HEAD = 2**21  # StateMod's files start with thousands of lines of comments
_SAVE = "Save its flows as CSV."
_UNPACK = "Unpack it, or pack it as zip or gzip."
_BINARY = {
    rb"%PDF-": ("a PDF document", "Copy its table to a spreadsheet, and save that as CSV."),
    rb"SQLite format 3\0": ("an SQLite database, as HYDAT and GeoPackages are", _SAVE),
    rb".{4}Standard (Jet|ACE) DB": ("an Access database", _SAVE),
    rb"ZDSS": ("HEC-DSS", _SAVE),
    rb"GRIB.{3}[\1\2]": ("GRIB", "Extract the series at your sites, and save them as CSV."),
    rb"MATLAB \d\.\d MAT-file": ("a MATLAB file", _SAVE),
    rb"RD[ABX][23]\n|X\n\0\0\0[\2\3]": ("R data", _SAVE),
    rb"ARROW1|FEA1": ("an Arrow or Feather file", "Save it as Parquet or CSV."),
    rb"\x93NUMPY": ("a NumPy array", "Save it with its dates as CSV."),
    rb"\x80[\2-\5][\x95c}\]]": ("a Python pickle, which could run code if it were opened", _SAVE),
    rb"\x0e\x03\x13\x01": ("HDF4", "Save it as NetCDF or CSV."),
    rb"\0\0\x27\x0a": ("a shapefile, which holds places and no flows", "Give a file of flows."),
    rb"[\3\x83\x8b\x30].[\1-\x0c][\1-\x1f].{8}\0\0": ("a dBASE table", _SAVE),
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*": ("an image", "Give a file of flows."),
    rb"\{\\rtf": ("an RTF document", "Save it as plain text."),
    rb"7z\xbc\xaf": ("a 7-Zip archive", _UNPACK),
    rb"Rar!\x1a": ("a RAR archive", _UNPACK),
    rb"BZh\d1AY": ("a bzip2 file", _UNPACK),
    rb"\xfd7zXZ": ("an xz file", _UNPACK),
    rb"\x28\xb5\x2f\xfd": ("a Zstandard file", _UNPACK),
    rb".{257}ustar[\0 ]": ("a tar archive", _UNPACK),
    rb"version https://git-lfs": ("a pointer of Git LFS", "Download the file that it points to."),
}
_XML_ROOT = re.compile(
    r"\s*+((?:<\?.*?\?>\s*+|<!--.*?-->\s*+|<!DOCTYPE[^\[>]*+(?:\[.*?\]\s*)?>\s*+)*+)"
    r"<(?:[\w.-]++:)?([\w.-]++)([^<>]*+)>\s*+(<?)",
    re.DOTALL | re.IGNORECASE,
)
_HTML = frozenset({"html", "head", "body", "pre", "table", "div", "meta", "title"})
_JSON = re.compile(r'\s*(?:\[\s*)*+(?:\{\s*(?:"[^"\n]*"\s*:|\})|(?<=\[)\s*\]\s*\Z)|\s*\[\s*\[')


def head_of(content: bytes, encoding: str | None = None) -> str:
    """Return the start of a file as text with plain line ends, or "" if it is not text."""
    try:
        text = as_utf8(content[:_HEAD], encoding, Notes(""))
    except InputError:
        return ""
    return re.sub(rb"\r\r*\n?", b"\n", text).decode()  # a fixed first byte is quick to find


def xml_root(head: str) -> str | None:
    """Return the name of the first element, if the text is XML and no web page."""
    found = _XML_ROOT.match(head)
    if not found or found[2].lower() in _HTML:
        return None
    # A table's header may be <DATE>,<FLOW> or <DATE> <FLOW>, which no end tag follows.
    return found[2] if found[1] or "=" in found[3] or (found[4] and "</" in head) else None


def is_web_page(content: bytes) -> bool:
    """Return whether a file is HTML, of which a table within `<pre>` can be read."""
    found = _XML_ROOT.match(head_of(content))
    return found is not None and found[2].lower() in _HTML


def refuse_unreadable(content: bytes, encoding: str | None) -> None:
    """Refuse a file that is of a known kind and no table, by the name of its kind."""
    for signature, (kind, remedy) in _BINARY.items():
        if re.match(signature, content[:300], re.DOTALL):
            raise InputError(f"it is {kind}, which cannot be read here. {remedy}")
    head = head_of(content, encoding)
    if root := xml_root(head):
        raise InputError(
            f"it is XML with the root <{root[:40]}>. Of XML, only records in WaterML and "
            "Delft-FEWS PI can be read. Download it as one of those, or save it as CSV or xlsx."
        )
    if _JSON.match(head):
        raise InputError(
            "it is JSON, of which only the records of the USGS can be read. Download it as CSV."
        )
