"""Units of water: how they are spelt, what they measure, and how one becomes another."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from overyear.arrays import Array
from overyear.errors import InputError
from overyear.time_axis import DayAxis, Steps, TimeAxis

DAY = 86_400
DAYS_A_YEAR = 365.25
CUBIC_FOOT = 0.3048**3
EXAMPLES = "m3/s, L/s, ML/day, cfs, mgd, m3, ML, hm3, km3, acre-ft, TAF or MAF"


class Amount(NamedTuple):
    """A volume in m3 or a depth in m, with its name in UDUNITS and a pattern for its spellings."""

    size: float
    udunits: str
    spellings: str
    is_depth: bool = False


# In a pattern, a space stands for any separator or none.
_METRE, _LITRE, _CUBED = "met(?:er|re)s?", "lit(?:er|re)s?", "[3\ufffd]"
AMOUNTS = {
    "acre-ft": Amount(43_560 * CUBIC_FOOT, "acre_foot", "ac(?:re)? (?:ft|feet|foot)|af"),
    "hm3": Amount(1e6, "1e6 m3", f"hm 3|mcm|cubic hecto{_METRE}"),
    "Mm3": Amount(1e6, "1e6 m3", "mm 3"),
    "km3": Amount(1e9, "km3", "km 3|bcm"),
    "dam3": Amount(1e3, "1e3 m3", "dam 3"),
    "m3": Amount(1, "m3", f"m {_CUBED}|cubic {_METRE}"),
    "ft3": Amount(CUBIC_FOOT, "ft3", "ft 3|cubic f(?:ee|oo)t|cf"),
    "ML": Amount(1e3, "1e3 m3", f"ml|mega{_LITRE}"),
    "GL": Amount(1e6, "1e6 m3", f"gl|giga{_LITRE}"),
    "Mgal": Amount(3785.411784, "1e6 US_liquid_gallon", "mgal"),
    "gal": Amount(3.785411784e-3, "US_liquid_gallon", "gal"),
    "mm": Amount(1e-3, "mm", f"mm|milli{_METRE}", is_depth=True),
    "inches": Amount(0.0254, "inch", "inch(?:es)?", is_depth=True),
    "l": Amount(1e-3, "L", f"l|{_LITRE}"),
}
SCALES = {
    "thousand": (1e3, "thousands?(?: of)?|1,?000s?|10 3|1e3"),
    "million": (1e6, "millions?(?: of)?|mio|10 6|1e6"),
}
TIMES = {
    "s": (1, "seconds?|sec|s"),
    "min": (60, "minutes?|min"),
    "h": (3600, "hours?|hr|h"),
    "day": (DAY, "day|d|jour|j|tag|dia"),
    "month": (DAY * DAYS_A_YEAR / 12, "month|mon|mo"),
    "year": (DAY * DAYS_A_YEAR, "year|yr|annum|a"),
}
ABBREVIATIONS = {
    "cms|cumecs?|m3s|mc/s": (None, "m3", "s"),
    "cfs|cusecs?": (None, "ft3", "s"),
    "kcfs": ("thousand", "ft3", "s"),
    "lps": (None, "l", "s"),
    "mld": (None, "ML", "day"),
    "mgd": (None, "Mgal", "day"),
    "gpm": (None, "gal", "min"),
    "[tk]af": ("thousand", "acre-ft", None),
    "maf": ("million", "acre-ft", None),
    "kcf": ("thousand", "ft3", None),
}
SYMBOLS = {
    "l": "L", "dam3": "ML", "thousand m3": "ML", "Mm3": "hm3", "GL": "hm3", "million m3": "hm3",
    "thousand ft3": "kcf", "thousand acre-ft": "TAF", "million acre-ft": "MAF",
    "ft3/s": "cfs", "kcf/s": "kcfs", "Mgal/day": "mgd",
}  # fmt: skip


def unit_pattern(separator: str) -> str:
    """Return a pattern for any unit, whose parts this pattern separates. `Unit.of` reads it."""
    scales, times = ("|".join(each[1] for each in part.values()) for part in (SCALES, TIMES))
    amounts = "|".join([*ABBREVIATIONS, *(each.spellings for each in AMOUNTS.values())])
    return (
        f"(?:(?P<scale>{scales}) )?(?P<amount>{amounts})"
        rf"(?:(?: / | per |_)(?P<per>{times})| (?P<inverse>{times})\^?-1)?"
    ).replace(" ", separator)


_SEPARATOR = r"[\s^*·_.-]*"
_WHOLE_NAME = re.compile(unit_pattern(_SEPARATOR), re.IGNORECASE)
_ANY_RATE = re.compile(
    r"(/|\bper\s)\s*(s|sec|second|min|minute|h|hr|hour|d|day)\b|(?<![a-z])(s|d|day)\^?(-1|⁻¹)",
    re.IGNORECASE,
)


def typed_plainly(text: str) -> str:
    """Return the start of a text, with plain digits for superscripts and - for a minus sign."""
    return unicodedata.normalize("NFKC", text[:500]).replace("\N{MINUS SIGN}", "-")


def _spells(pattern: str, text: str | None) -> bool:
    return bool(text and re.fullmatch(pattern.replace(" ", _SEPARATOR), text, re.IGNORECASE))


@dataclass(frozen=True)
class Unit:
    """An amount of water in each step or, with a `time`, in each of those.

    Attributes:
        amount: A key of AMOUNTS.
        time: A key of TIMES.
        scale: A key of SCALES, by which the amount is multiplied.
    """

    amount: str
    time: str | None = None
    scale: str | None = None

    @staticmethod
    @lru_cache(maxsize=1024)
    def find(name: str | None) -> Unit | None:
        """Return the unit of this name, however it is spelt, or None if it is not known."""
        text = typed_plainly(name or "").replace("US_liquid_gallon", "gal").strip(" .")
        found = _WHOLE_NAME.fullmatch(text) or _WHOLE_NAME.fullmatch(re.sub(_SEPARATOR, "", text))
        return found and Unit.of(found)

    @classmethod
    def of(cls, found: re.Match[str]) -> Unit | None:
        """Return the unit that `unit_pattern` found, unless it has two scales or two times."""
        per = found["per"] or found["inverse"]
        scale = next((key for key, way in SCALES.items() if _spells(way[1], found["scale"])), None)
        time = next((key for key, way in TIMES.items() if _spells(way[1], per)), None)
        for pattern, (own_scale, amount, own_time) in ABBREVIATIONS.items():
            if _spells(pattern, found["amount"]):
                is_twice = (scale and own_scale) or (time and own_time)
                return None if is_twice else cls(amount, time or own_time, scale or own_scale)
        amount = next(
            key for key, way in AMOUNTS.items() if _spells(way.spellings, found["amount"])
        )
        return (
            cls("Mgal", time) if (scale, amount) == ("million", "gal") else cls(amount, time, scale)
        )

    @property
    def name(self) -> str:
        """The unit as a record states it, such as `thousand acre-ft` or `ft3/s`."""
        amount = f"{self.scale} {self.amount}" if self.scale else self.amount
        return f"{amount}/{self.time}" if self.time else amount

    def __str__(self) -> str:
        """Return the unit's symbol, such as `TAF` or `cfs`, which its synonyms share."""
        amount = SYMBOLS.get(self.per(None).name, self.per(None).name)
        symbol = f"{amount}/{self.time}" if self.is_rate else amount
        return SYMBOLS.get(symbol, symbol)

    @property
    def udunits(self) -> str:
        """The unit as the CF conventions write it."""
        factor, _, base = AMOUNTS[self.amount].udunits.rpartition(" ")
        power = round(np.log10(float(factor or 1) * self._multiple))
        return f"1e{power} " * bool(power) + base + f" {self.time}-1" * self.is_rate

    @property
    def is_rate(self) -> bool:
        """Whether values are averaged over a longer step. Those "a month" are added up."""
        return self.time not in (None, "month")

    @property
    def is_depth(self) -> bool:
        """Whether this is a depth over a catchment, which no area here turns into a volume."""
        return AMOUNTS[self.amount].is_depth

    @property
    def is_customary(self) -> bool:
        """Whether this is a unit of the United States."""
        return self.amount in ("ft3", "acre-ft", "Mgal", "gal", "inches")

    @property
    def size(self) -> float:
        """The cubic metres in the amount, or the metres if it is a depth."""
        return AMOUNTS[self.amount].size * self._multiple

    @property
    def times_a_year(self) -> float:
        """How many of the unit's time make a year of 365.25 days, or 1 if it has none."""
        return TIMES["year"][0] / TIMES[self.time or "year"][0]

    @property
    def _multiple(self) -> float:
        return SCALES[self.scale][0] if self.scale else 1

    def per(self, time: str | None) -> Unit:
        """Return the unit of the same amount in another time or, for None, in each step."""
        return replace(self, time=time)

    def at_step(self, step: int) -> Unit:
        """Return the unit of values so many months apart: a year's `GL/year` is plainly `GL`."""
        return self.per(None) if (self.time, step) in (("month", 1), ("year", 12)) else self

    def water(self, axis: Steps) -> Array:
        """Return the water that one of this unit stands for in each step, in m3 or m."""
        if isinstance(axis, DayAxis) and self.time == "month":  # a rate, whatever the month's days
            held = axis.monthly()
            return self.size * axis.days / held.days[axis.starts - held.first]
        unit = self.at_step(axis.step) if isinstance(axis, TimeAxis) else self
        if unit.time is None or not unit.is_rate:
            return np.full(axis.length, self.size, float)
        return self.size * (axis.days * DAY / TIMES[unit.time][0])


def is_rate(units: str | None) -> bool:
    """Return whether a unit, known or not, is a rate (m3/s) and no amount a step (acre-ft)."""
    unit = Unit.find(units)
    return unit.is_rate if unit else _ANY_RATE.search(units or "") is not None


def days_are_summed(units: str | None) -> bool:
    """Return whether a month is the sum of its days, as for acre-ft, and not their mean.

    The days of a unit that is not known are averaged.
    """
    unit = Unit.find(units)
    return unit is not None and unit.time is None


def known_unit(name: str | None, purpose: str) -> Unit:
    """Return the unit of an ensemble's flows, or refuse a purpose that needs it."""
    unit = Unit.find(name)
    if unit is None:
        state = f"is {name!r}, which Overyear cannot convert" if name else "is unknown"
        raise InputError(
            f"{purpose} needs the unit of the store's flows, and that {state}. "
            f"State it with --store-units, as one such as {EXAMPLES}."
        )
    return unit


def check_convertible(source: Unit, target: Unit) -> None:
    """Refuse to turn a depth into a volume, or a volume into a depth."""
    if source.is_depth != target.is_depth:
        raise InputError(
            f"{source} cannot be converted to {target}: one is a depth and the other a volume. "
            "Multiply the record by each catchment's area, and fit that."
        )


def conversion_factors(
    source: Unit, target: Unit, axis: Steps, finer: TimeAxis | None = None
) -> Array:
    """Return what multiplies each step's value to give it in another unit.

    Given a `finer` axis, each value is spread over its finer steps at an even rate.
    """
    check_convertible(source, target)
    written = finer or axis
    per_day = np.repeat(source.water(axis) / axis.days, written.length // axis.length)
    return per_day * written.days / target.water(written)
