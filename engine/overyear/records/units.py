"""Finding units in a file's words, and what a unit says about how flows add up."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

_RATE = re.compile(
    r"(/|\bper\s)\s*(s|sec|second|min|minute|h|hr|hour|d|day)\b"
    r"|(?<![a-z])(s|d|day)\^?(-1|⁻¹)"
    r"|^\s*(k?cfs|cms|cumecs?|cusecs?|mgd|mld|gpm|lps)\s*$",
    re.IGNORECASE,
)

_AMOUNTS = {
    "acre-ft": r"ac(?:re)?[-_ .]*(?:ft|feet|foot)|af",
    "thousand acre-ft": r"taf|kaf",
    "million acre-ft": r"maf",
    "hm3": r"hm\^?3|mcm|cubic hectomet(?:er|re)s?",
    "Mm3": r"(?-i:Mm)\^?3",
    "km3": r"km\^?3|bcm",
    "dam3": r"dam\^?3",
    "m3": r"m(?:\^|\*\*)?[3\ufffd]|cubic[ _]met(?:er|re)s?",
    "ft3": r"ft\^?3|cubic[ _]f(?:ee|oo)t",
    "ML": r"ml|megalit(?:er|re)s?",
    "GL": r"gl|gigalit(?:er|re)s?",
    "mm": r"mm|millimet(?:er|re)s?",
    "inches": r"inch(?:es)?",
    "l": r"l|lit(?:er|re)s?",
}
_TIMES = {"s": r"seconds?|sec|s", "h": r"hours?|hr|h", "day": r"day|d|jour|j|tag|dia"}
_RATES = {
    "m3/s": r"cms|cumecs?|m3s|mc/s",
    "ft3/s": r"cfs|cusecs?",
    "thousand ft3/s": r"kcfs",
    "l/s": r"lps",
    "ML/day": r"mld",
    "Mgal/day": r"mgd",
}
_SCALES = {
    "thousand ": r"thousands?(?: of)?|1,?000s?|10\^?3",
    "million ": r"millions?(?: of)?|mio\.?|10\^?6",
}


def _any_of(spellings: dict[str, str]) -> str:
    return "|".join(spellings.values())


_UNIT = re.compile(
    rf"(?<![^\W_])(?:(?P<scale>{_any_of(_SCALES)})[ _]?)?"
    rf"(?:(?P<rate>{_any_of(_RATES)})|(?P<amount>{_any_of(_AMOUNTS)})"
    rf"(?:(?:\s*/\s*|[ _]per[ _]|_)(?P<per>{_any_of(_TIMES)})"
    rf"|[ .*·]?(?P<inverse>{_any_of(_TIMES)})\^?-1"
    r"|(?:\s*/\s*|[ _]per[ _])(?:month|mon|mo|year|yr|a)|[ .](?:month|year|yr)-1)?)"
    r"(?![^\W_]|/)",
    re.IGNORECASE,
)
_BRACKETED = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]")
_OF_ANOTHER_QUANTITY = re.compile(
    r"c?m|ft|feet|\S?°[CF]|deg ?[CF]|%|[mk]?g/(?:[lLs]|m3)|t/d(?:ay)?|m/s|W/m2|[hk]Pa|[μu]S/cm|NTU"
)
_SCALED = re.compile(r"\W*(?:scale|multiplier)[ _a-z]*[:=,;\s]+(?!1(?:\.0*)?$)[0-9]", re.IGNORECASE)
_STATED = re.compile(
    r"\b(?:units?(?: of measure\w*)?|einheit|unit[ée]|unidade?)\s*[:=,;\t]+\s*(.+)", re.IGNORECASE
)


def is_rate(units: str | None) -> bool:
    """Return whether the unit is a rate (m3/s), and not an amount for each step (acre-ft)."""
    return units is not None and _RATE.search(standard(units) or units) is not None


def _spelled(text: str | None, spellings: dict[str, str]) -> str:
    found = (name for name, form in spellings.items() if re.fullmatch(form, text or "", re.I))
    return next(found, "")


def _name(match: re.Match[str]) -> str:
    time = _spelled(match["per"] or match["inverse"], _TIMES)
    amount = _spelled(match["amount"], _AMOUNTS) + (time and f"/{time}")
    return _spelled(match["scale"], _SCALES) + (amount or _spelled(match["rate"], _RATES))


def _typed_plainly(text: str) -> str:
    return unicodedata.normalize("NFKC", text[:500]).replace("\N{MINUS SIGN}", "-")


@lru_cache(maxsize=1024)
def standard(text: str) -> str | None:
    """Return the usual spelling of a unit of flow or volume, or None if the text is not one."""
    match = _UNIT.fullmatch(
        _typed_plainly(text).strip("()[] ").removeprefix("in ").removeprefix("en ")
    )
    return _name(match) if match and _name(match) != "l" else None


def _mentioned(text: str) -> list[str]:
    """Return the units in running text. A short amount, such as GL, may be only initials."""
    text = _typed_plainly(text)
    return [
        _name(match)
        for match in _UNIT.finditer(text)
        if _name(match) != "l"
        and (
            is_rate(_name(match))
            or len(match[0]) > 4
            or re.search(r"(\bin |\ben |[(\[] ?)$", text[: match.start()])
        )
        and not re.match(r"[-:.]\w", text[match.end() :])  # as in (mm-yyyy)
    ]


def split_label(label: str) -> tuple[str, str | None]:
    """Return a label without its bracketed unit, and the unit that it states in any way."""
    for bracket in _BRACKETED.finditer(label):
        if unit := standard(bracket[1]):
            return (label[: bracket.start()] + label[bracket.end() :]).strip() or label, unit
    found = _mentioned(label)
    return label, found[-1] if found else None


def without_units(label: str) -> tuple[str, str | None]:
    """Return what is left of a label without any unit, however short, and that unit."""
    text = _typed_plainly(label)
    found = [match for match in _UNIT.finditer(text) if _name(match) != "l"]
    if not found:
        return label, None
    return (text[: found[-1].start()] + text[found[-1].end() :]).strip("()[]_ ,"), _name(found[-1])


def states_another_quantity(heading: str) -> bool:
    """Return whether a heading is, or has in brackets, a unit that no flow has, such as cm."""
    text = _typed_plainly(heading)
    return any(map(_OF_ANOTHER_QUANTITY.fullmatch, _BRACKETED.findall(text) or [text]))


def scale_above(lines: Iterable[str]) -> str | None:
    """Return a line that gives a factor for the values, such as "scale: 1000"."""
    return next((line for line in lines if _SCALED.match(line)), None)


def stated_above(lines: Iterable[str], column_unit: str | None) -> str | None:
    """Return a column's unit, helped by the lines above the table.

    They give the unit where the column has none, provided that they agree. They also show when
    a daily column headed "ML" is in ML/day.
    """
    declared: set[str] = set()
    mentioned: set[str] = set()
    for line in lines:
        mentioned.update(_mentioned(line))
        if statement := _STATED.search(line):
            declared.update(filter(None, [without_units(statement[1])[1]]))
    if column_unit:
        daily = f"{column_unit}/day"
        return daily if daily in mentioned else column_unit
    found = declared or mentioned
    return found.pop() if len(found) == 1 else None
