"""The time axes that records, ensembles and exports share: of months, and of days."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from overyear import months
from overyear.arrays import Array, Integers

_EPOCH = months.count(1970, 1)


class _Calendar(ABC):
    """What follows from the dates of any steps."""

    @property
    @abstractmethod
    def period(self) -> tuple[str, str]:
        """The first date and the last."""

    @property
    @abstractmethod
    def edges(self) -> np.ndarray:
        """The day on which each step starts, and then the day after the last one."""

    @property
    @abstractmethod
    def starts(self) -> Integers:
        """The month in which each step starts, as `months.count` gives it."""

    def __str__(self) -> str:
        return " to ".join(self.period)

    @property
    def timestamps(self) -> np.ndarray:
        """The first instant of each step, in seconds, which reach any year."""
        return self.edges[:-1].astype("datetime64[s]")

    @property
    def days(self) -> Integers:
        """The length of each step."""
        return np.diff(self.edges).astype(np.int64)

    @property
    def calendar_years(self) -> Integers:
        """The year in which each step starts."""
        return (self.starts // 12).astype(np.int32)

    @property
    def calendar_months(self) -> Integers:
        """The month in which each step starts, where January is 1."""
        return (self.starts % 12 + 1).astype(np.int32)


@dataclass(frozen=True)
class TimeAxis(_Calendar):
    """Equal steps of whole months, in the proleptic Gregorian calendar.

    Attributes:
        first: The month in which the first step starts, as `months.count` gives it.
        step: The months in a step, which divide a year.
        length: The number of steps.
    """

    first: int
    step: int
    length: int

    @classmethod
    def of_years(cls, first: int, seasons: int, years: int) -> TimeAxis:
        """Return the axis of whole years with so many seasons each."""
        return cls(first, 12 // seasons, seasons * years)

    @property
    def period(self) -> tuple[str, str]:
        """The first month and the last, as YYYY-MM."""
        return months.label(self.first), months.label(self.end - 1)

    @property
    def end(self) -> int:
        """The first month after the axis."""
        return self.first + self.step * self.length

    @property
    def seasons(self) -> int:
        """The steps in a year."""
        return 12 // self.step

    @property
    def years(self) -> int:
        """The whole years, counted from the first step."""
        return self.length // self.seasons

    @property
    def starts(self) -> Integers:
        """The month in which each step starts."""
        return np.arange(self.first, self.end, self.step)

    @property
    def decimal_years(self) -> Array:
        """The start of each step as a year with a fraction, for plotting."""
        return self.starts / 12

    @property
    def edges(self) -> np.ndarray:
        """The day on which each step starts, and then the day after the last one."""
        since_1970 = np.append(self.starts, self.end) - _EPOCH
        return np.asarray(since_1970.astype("datetime64[M]"), "datetime64[D]")

    def first_years(self, years: int) -> TimeAxis:
        """Return the axis of the first so many years."""
        return replace(self, length=years * self.seasons)

    def monthly(self) -> TimeAxis:
        """Return the same period in steps of one month."""
        return TimeAxis(self.first, 1, self.length * self.step)

    def daily(self) -> DayAxis:
        """Return the same period in steps of one day."""
        first, end = np.array([self.first - _EPOCH, self.end - _EPOCH], "datetime64[M]")
        return DayAxis.between(first, end)

    def first_season(self, year_start: int) -> int | None:
        """Return the first step's place in a year that starts in this calendar month.

        That is None if such a year would start in the middle of a step.
        """
        season, within = divmod((self.first + 1 - year_start) % 12, self.step)
        return None if within else season

    def whole_years(self, year_start: int) -> TimeAxis:
        """Return the axis, widened at both ends to whole years from this calendar month."""
        first = self.first - (self.first + 1 - year_start) % 12
        return TimeAxis.of_years(first, self.seasons, -((first - self.end) // 12))

    def makes_up(self, year_start: int, seasons: int) -> bool:
        """Return whether whole steps add up to so many seasons, from this calendar month."""
        return self.seasons % seasons == 0 and self.first_season(year_start) is not None


@dataclass(frozen=True)
class DayAxis(_Calendar):
    """Steps of a day, or of a week, in the proleptic Gregorian calendar.

    Attributes:
        first_day: The first day, counted from 1 January 1970 as NumPy counts it.
        span: The number of days.
        days_a_step: The days in a step. The last step has fewer if the span runs out.
    """

    first_day: int
    span: int
    days_a_step: int = 1

    @classmethod
    def between(cls, first: np.datetime64, end: np.datetime64) -> DayAxis:
        """Return the days from one date up to the day before another."""
        start, stop = np.array([first, end], "datetime64[D]").astype(np.int64).tolist()
        return cls(start, stop - start)

    @property
    def period(self) -> tuple[str, str]:
        """The first day and the last, as YYYY-MM-DD."""
        first = np.datetime64(self.first_day, "D")
        return str(first), str(first + self.span - 1)

    @property
    def length(self) -> int:
        """The number of steps."""
        return -(-self.span // self.days_a_step)

    @property
    def edges(self) -> np.ndarray:
        """The day on which each step starts, and then the day after the last one."""
        since_first = np.append(np.arange(0, self.span, self.days_a_step), self.span)
        return np.asarray(self.first_day + since_first).astype("datetime64[D]")

    @property
    def starts(self) -> Integers:
        """The month in which each step starts, as `months.count` gives it."""
        return self.edges[:-1].astype("datetime64[M]").astype(np.int64) + _EPOCH

    @property
    def decimal_years(self) -> Array:
        """The start of each step as a year with a fraction, for plotting."""
        days, years = self.edges[:-1], self.edges[:-1].astype("datetime64[Y]")
        first, end = years.astype(days.dtype), (years + 1).astype(days.dtype)
        return np.asarray(self.calendar_years + (days - first) / (end - first))

    def monthly(self) -> TimeAxis:
        """Return the months that the days fall in, whether or not they fill the first and last."""
        ends = np.array([self.first_day, self.first_day + self.span - 1], "datetime64[D]")
        first, last = (ends.astype("datetime64[M]").astype(np.int64) + _EPOCH).tolist()
        return TimeAxis(first, 1, last + 1 - first)

    def daily(self) -> DayAxis:
        """Return the same period in steps of one day."""
        return DayAxis(self.first_day, self.span)

    def weekly(self) -> DayAxis:
        """Return the same period in weeks, which run on from its first day."""
        return replace(self, days_a_step=7)


Steps: TypeAlias = TimeAxis | DayAxis
"""Either axis. Each has a `length`, and can be had `monthly` or `daily`."""
