"""Units of volume and of flow, and the lengths of steps that turn one into the other."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from overyear import months
from overyear.arrays import Array, Integers
from overyear.ensembles.ensemble import Ensemble
from overyear.errors import InputError
from overyear.records.record import stamps

DAY = 86_400
CUBIC_FOOT = 0.3048**3
ACRE_FOOT = 43_560 * CUBIC_FOOT


class Volume(NamedTuple):
    """A unit of volume: its size, its name in UDUNITS, and a pattern for its spellings."""

    cubic_metres: float
    udunits: str
    spellings: str


VOLUMES = {
    "L": Volume(1e-3, "L", "l|lit(re|er)s?"),
    "m3": Volume(1, "m3", "m3|cubicmet(re|er)s?"),
    "ML": Volume(1e3, "1e3 m3", "ml|megalit(re|er)s?|dam3|1000m3"),
    "hm3": Volume(1e6, "1e6 m3", "hm3|mm3|mcm|millionm3|gl|gigalit(re|er)s?"),
    "km3": Volume(1e9, "km3", "km3|bcm"),
    "ft3": Volume(CUBIC_FOOT, "ft3", "ft3|cf|cubicf(oo|ee)t"),
    "kcf": Volume(1e3 * CUBIC_FOOT, "1e3 ft3", "kcf"),
    "acre-ft": Volume(ACRE_FOOT, "acre_foot", "af|ac(re)?(ft|foot|feet)"),
    "TAF": Volume(1e3 * ACRE_FOOT, "1e3 acre_foot", "[tk]af|(1000|thousand)ac(re)?(ft|feet)"),
    "MAF": Volume(1e6 * ACRE_FOOT, "1e6 acre_foot", "maf|millionac(re)?(ft|feet)"),
    "Mgal": Volume(3785.411784, "1e6 US_liquid_gallon", "mgal"),
}
TIMES = {"s": (1, "s|sec|second"), "h": (3600, "h|hr|hour"), "day": (DAY, "d|day")}
STEPS = {"month": 1, "mon": 1, "mo": 1, "year": 12, "yr": 12}
SHORT_NAMES = {
    "cms": "m3/s", "cumec": "m3/s", "cumecs": "m3/s", "lps": "l/s", "mld": "ml/d",
    "cfs": "ft3/s", "cusec": "ft3/s", "cusecs": "ft3/s", "kcfs": "kcf/s", "mgd": "mgal/d",
}  # fmt: skip
KNOWN = "m3/s, L/s, ML/day, cfs, mgd, m3, ML, hm3, km3, acre-ft, TAF or MAF"


@dataclass(frozen=True)
class Unit:
    """A volume in each step or, with a `time`, a rate. `months` is the step, if its name has it."""

    volume: str
    time: str | None = None
    months: int | None = None

    @classmethod
    def find(cls, name: str | None) -> Unit | None:
        """Return the unit of this name, however it is spelt, or None if it is not known."""
        text = unicodedata.normalize("NFKC", name or "").lower().replace("\N{MINUS SIGN}", "-")
        text = re.sub(r"[\s.·]*(s|h|d|day)\^?-1$", r"/\1", text.strip())
        text = re.sub(r"[\s^*_.-]", "", re.sub(r"\sper\s", "/", text))
        above, _, below = SHORT_NAMES.get(text, text).partition("/")
        volume = next((key for key, v in VOLUMES.items() if re.fullmatch(v.spellings, above)), None)
        time = next((key for key, (_, way) in TIMES.items() if re.fullmatch(way, below)), None)
        if volume is None or (below and time is None and below not in STEPS):
            return None
        return cls(volume, time, STEPS.get(below))

    def __str__(self) -> str:
        name = f"{self.volume}/{self.time}" if self.time else self.volume
        return {"ft3/s": "cfs", "kcf/s": "kcfs", "Mgal/day": "mgd"}.get(name, name)

    @property
    def udunits(self) -> str:
        """The unit as the CF conventions write it."""
        return VOLUMES[self.volume].udunits + (f" {self.time}-1" if self.time else "")

    @property
    def is_customary(self) -> bool:
        """Whether this is a unit of the United States."""
        return self.volume in ("ft3", "kcf", "acre-ft", "TAF", "MAF", "Mgal")

    def cubic_metres(self, steps: Steps) -> Array:
        """Return the water that one of this unit stands for in each step."""
        times = steps.days * DAY / TIMES[self.time][0] if self.time else np.ones(steps.count)
        return VOLUMES[self.volume].cubic_metres * times


@dataclass(frozen=True)
class Steps:
    """Steps of whole months in the proleptic Gregorian calendar, from a count of months."""

    first: int
    months: int
    count: int

    @classmethod
    def of(cls, ensemble: Ensemble) -> Steps:
        """Return the steps of an ensemble's realizations."""
        return cls(ensemble.first_month, ensemble.step, ensemble.shape[0])

    @property
    def edges(self) -> np.ndarray:
        """The day on which each step starts, and then the day after the last one."""
        return stamps(self.first + self.months * np.arange(self.count + 1)).astype("datetime64[D]")

    @property
    def days(self) -> Integers:
        """The length of each step."""
        return np.diff(self.edges).astype(np.int64)

    @property
    def end(self) -> int:
        """The count of the first month after the steps."""
        return self.first + self.months * self.count

    def monthly(self) -> Steps:
        """Return the same period in steps of one month."""
        return Steps(self.first, 1, self.count * self.months)

    def __str__(self) -> str:
        return f"{months.label(self.first)} to {months.label(self.end - 1)}"


def known_unit(name: str | None, purpose: str) -> Unit:
    """Return the unit of a store's flows, or refuse a purpose that needs it."""
    unit = Unit.find(name)
    if unit is None:
        state = f"is {name!r}, which Overyear cannot convert" if name else "is unknown"
        raise InputError(
            f"{purpose} needs the unit of the store's flows, and that {state}. "
            f"State it with --store-units, as one such as {KNOWN}."
        )
    return unit


def factors(source: Unit, steps: Steps, target: Unit, finer: Steps) -> Array:
    """Return what multiplies a value to give each of its finer steps, at an even rate within it."""
    per_day = np.repeat(source.cubic_metres(steps) / steps.days, finer.count // steps.count)
    return per_day * finer.days / target.cubic_metres(finer)
