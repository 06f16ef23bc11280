"""The ways in which one date or time of day is written."""

from __future__ import annotations

import re
from enum import IntEnum
from typing import TypeAlias

import numpy as np

from overyear.arrays import Mask
from overyear.records.cells import words
from overyear.records.cells.grid import Cells, distinct, matches


class DateShape(IntEnum):
    """What the three numbers of a written date are. A day of 0 is one that was not given."""

    KNOWN = 0  # year, month, day
    YEAR_LAST = 1  # the day and the month in either order, then the year
    ALL_SHORT = 2  # two digits each, in any order
    SHORT_YEAR = 3  # two digits of the year, month, day
    NONE = 4


DateNumbers: TypeAlias = tuple[int, int, int, DateShape]

NO_DATE: DateNumbers = (0, 0, 0, DateShape.NONE)
SECONDS_A_DAY = 86_400
CLOCK = (
    r"([0-9]{1,2}):([0-9]{2})(?::([0-9]{2})(?:[.,][0-9]+)?)? ?([AaPp]\.?[Mm]\.?)?"
    r" ?[A-Z]{0,4} ?(?:[+-][0-9]{1,2}:?[0-9]{0,2})?"
)
YEAR = "(?:WY ?)?(-?[0-9]{1,6})(?:[.]0+)?(?:[-/\u2013]([0-9]{2}|[0-9]{4}))?"
"""A year, or the two that a water year spans: 1990-91."""

_CLOCK = re.compile(CLOCK)
_ISO = r"([0-9]{3,6})[-/]([0-9]{1,2})[-/]([0-9]{1,2})"
_DECIMAL = r"-?[0-9]*(?:\.[0-9]*)?"
_DECIMAL_NUMBER = re.compile(_DECIMAL)
_ISO_DATE = re.compile(_ISO)
_TIMED = re.compile(rf"(.+?)[T_ ,:]+({CLOCK})")
_TIME_FIRST = re.compile(r"([0-9]{1,2}(?::[0-9]{2}){1,2})[ _]+(.+)")
_TIMED_WITHOUT_COLON = re.compile(
    r"(.*[0-9]{4}|[-/0-9]{10})(?:[T ,]+|(?<=[0-9]{8})[/_:-])([0-2][0-9])([0-5][0-9])(?:00)?Z?"
)
_NOISE = re.compile(
    r"^(?:(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?),? "
    r"|(?<=[0-9])(?:st|nd|rd|th|er)\b|\b(?:de|of) |[月日]$|(?<=[0-9])z$"
)
_PARTS = re.compile(r"[0-9]+|[^\W\d_]+")
_BETWEEN = re.compile(r"[0-9]{4}m(?=[0-9])|[年月]")


def split_time(text: str) -> tuple[str, int]:
    """Return the date in a text, and the second of its day. 24:00 ends the day that it names."""
    if ":" in text and (timed := _TIMED.fullmatch(text)):
        return timed[1], seconds(timed[2])
    if ":" in text and (timed := _TIME_FIRST.fullmatch(text)):
        return timed[2], seconds(timed[1])
    if len(text) > 12 and (timed := _TIMED_WITHOUT_COLON.fullmatch(text)):
        return timed[1], seconds(f"{timed[2]}:{timed[3]}")
    return text, 0


def seconds(text: str) -> int:
    """Return a time of day in seconds, or 0 if the text is none. A zone is not applied."""
    clock = _CLOCK.fullmatch(text)
    if not clock:
        return 0
    hour, minute, second = (int(part or 0) for part in clock.groups()[:3])
    if clock[4]:
        hour = hour % 12 + 12 * (clock[4][0] in "Pp")
    return min(3600 * hour + 60 * minute + second, SECONDS_A_DAY - 1)


def date_numbers(text: str) -> DateNumbers:
    """Return the numbers of a date that has no time of day. They are not yet checked."""
    if iso := _ISO_DATE.fullmatch(text):
        return int(iso[1]), int(iso[2]), int(iso[3]), DateShape.KNOWN
    if len(text) > 40:
        return NO_DATE
    text = _NOISE.sub("", words.plain(text))
    if re.fullmatch("[0-9]{8}", text):
        return int(text[:4]), int(text[4:6]), int(text[6:]), DateShape.KNOWN
    if quarter := re.fullmatch(r"([0-9]{4})[- ]?q([1-4])", text):
        return int(quarter[1]), 3 * int(quarter[2]) - 2, 0, DateShape.KNOWN
    text = _BETWEEN.sub(lambda found: found[0][:-1] + "-", text)
    if not re.fullmatch(r"\w[\w ./,'-]*", text) or re.search("[0-9]{7}|[0-9],[0-9]", text):
        return NO_DATE
    parts = _PARTS.findall(text)
    numbers = [
        int(part) if "0" <= part[0] <= "9" else words.MONTH_NUMBERS.get(part, -1) for part in parts
    ]
    if -1 in numbers:
        return NO_DATE
    # y is a long number, n a short one, and m a month's name.
    form = "".join("m" if not part.isdigit() else "ny"[len(part) > 2] for part in parts)
    if "m" not in form and len({mark.strip() for mark in re.findall(r"\D+", text.rstrip("."))}) > 1:
        return NO_DATE  # as in "1992-08 32", which is a month and a flow
    return _arranged(form, numbers, text)


def _arranged(form: str, numbers: list[int], text: str) -> DateNumbers:
    first, second, third = [*numbers, 0, 0, 0][:3]
    dashed = "-" in text or "/" in text  # 1990.01 and 12.2000 are numbers too
    match form:
        case "ynn" | "ymn" | "ym":
            return first, second, third, DateShape.KNOWN
        case "yn" if dashed:
            return first, second, 0, DateShape.KNOWN
        case "my" | "ny" if dashed or form == "my":
            return second, first, 0, DateShape.KNOWN
        case "nmy":
            return third, second, first, DateShape.KNOWN
        case "mny":
            return third, first, second, DateShape.KNOWN
        case "nny" if third >= 100:
            return first, second, third, DateShape.YEAR_LAST
        case "nnn" if " " not in text:
            return first, second, third, DateShape.ALL_SHORT
        case "nmn":
            return third, second, first, DateShape.SHORT_YEAR
        case "mnn":
            return third, first, second, DateShape.SHORT_YEAR
        case "mn" | "nn" if form == "mn" or re.fullmatch("[01][0-9]/[0-9]{2}", text):
            return second, first, 0, DateShape.SHORT_YEAR
    return NO_DATE


def is_date(text: str) -> bool:
    """Return whether the text is written like a date, and could not be a number."""
    if text.isdigit() or _DECIMAL_NUMBER.fullmatch(text):
        return False
    return date_numbers(split_time(text)[0])[3] != DateShape.NONE


def are_dates(cells: Cells) -> Mask:
    """Return `is_date` of each cell."""
    kinds, which = distinct(cells)
    found = matches(kinds, f"{_ISO}(?:[T ]{CLOCK})?")
    rest = np.flatnonzero(~found & ~matches(kinds, _DECIMAL))
    found[rest] = [is_date(text) for text in kinds.take(rest).to_pylist()]
    return found[which]
