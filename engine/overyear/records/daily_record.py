"""The days from which a record's months were made."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, field

import numpy as np

from overyear.arrays import Array
from overyear.time_axis import DayAxis


@dataclass(frozen=True, eq=False)
class DailyRecord:
    """Flows by day, at the sites and in the unit of their record, with NaN in the gaps.

    They include the days of months that are not complete, so they may reach past the record's
    first and last months. A site that was recorded by the month has none.
    """

    values: Array = field(repr=False)  # (day, site)
    first_day: int  # counted from 1 January 1970

    def __post_init__(self) -> None:
        self.values.flags.writeable = False

    @classmethod
    def trimmed(cls, values: Array, first_day: int) -> DailyRecord | None:
        """Return the days from the first that any site has to the last, or None if none has any."""
        rows = np.flatnonzero(~np.isnan(values).all(axis=1))
        return cls(values[rows[0] : rows[-1] + 1], first_day + int(rows[0])) if rows.size else None

    @property
    def axis(self) -> DayAxis:
        """The days."""
        return DayAxis(self.first_day, len(self.values))

    @property
    def digest(self) -> str:
        """The SHA-256 of the dates and values. A record's own digest is that of its months."""
        digest = hashlib.sha256(f"{self.first_day} {self.values.shape}".encode())
        canonical = np.where(np.isnan(self.values), np.nan, self.values + 0.0)
        digest.update(canonical.astype("<f8").tobytes())
        return digest.hexdigest()

    def on(self, axis: DayAxis) -> Array:
        """Return a copy of the flows on other days, with NaN where these do not reach."""
        flows = np.full((axis.span, self.values.shape[1]), np.nan)
        shift = self.first_day - axis.first_day
        first, end = max(shift, 0), min(shift + len(self.values), axis.span)
        if first < end:
            flows[first:end] = self.values[first - shift : end - shift]
        return flows
