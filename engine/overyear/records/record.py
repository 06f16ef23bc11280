"""A historical record: flows at regular steps, with NaN in the gaps."""

from __future__ import annotations

import difflib
import hashlib
import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from overyear.arrays import Array, Integers
from overyear.errors import InputError
from overyear.records.daily_record import DailyRecord
from overyear.time_axis import TimeAxis

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


def positions(wanted: Iterable[str], sites: Sequence[str], option: str) -> list[int]:
    """Return where each wanted site stands, or say which name is wrong."""
    found: list[int] = []
    for name in wanted:
        if name not in sites:
            close = difflib.get_close_matches(name, sites, n=3) or sites[:3]
            raise InputError(
                f"{option} names {name!r}, which is not a site. "
                f"The sites include {', '.join(map(repr, close))}."
            )
        if sites.index(name) in found:
            raise InputError(f"{option} names {name!r} twice. Name it once.")
        found.append(sites.index(name))
    return found


@dataclass(frozen=True, eq=False)
class Record:
    """Flows at one or more sites, as `read_record` understood them.

    Attributes:
        sites: The sites' names.
        units: The unit of the flows, or None if it is not known.
    """

    values: Array = field(repr=False)  # (time, site)
    sites: tuple[str, ...]
    first: int  # a count of months
    step: int = 1  # months from one value to the next
    units: str | None = None
    days: DailyRecord | None = field(default=None, repr=False)  # if the months were made of days

    def __post_init__(self) -> None:
        self.values.flags.writeable = False

    def __repr__(self) -> str:
        return f"<Record of {len(self.sites)} sites, {self.axis}>"

    def _repr_html_(self) -> str:
        from overyear.notebook import summary_html

        frame = self.to_frame()
        return summary_html(
            f"Record, {self.axis}",
            f"Steps a year: {self.axis.seasons}. Unit: {self.units or 'not stated'}.",
            {
                "Site": self.sites,
                "Values": frame.count(),
                "Missing": frame.isna().sum(),
                "Zeros": (frame == 0).sum(),
                "Mean": frame.mean(),
                "Lowest": frame.min(),
                "Highest": frame.max(),
            },
        )

    def plot(self, sites: Sequence[str] | str | None = None) -> Figure:
        """Return a Matplotlib figure of the flows and their yearly means, with a panel a site.

        Args:
            sites: The sites to draw. By default, the first six.
        """
        from overyear.charts import figures

        chosen = self.select(figures.sites_to_draw(sites, self.sites))
        return figures.record(chosen.values, chosen.sites, self.axis, self.units, len(self.sites))

    @property
    def axis(self) -> TimeAxis:
        """The record's steps."""
        return TimeAxis(self.first, self.step, len(self.values))

    @property
    def end(self) -> int:
        """The count of the first month after the record."""
        return self.axis.end

    @property
    def times(self) -> Integers:
        """The count of the first month of each step."""
        return self.axis.starts

    @property
    def digest(self) -> str:
        """The SHA-256 of the sites, dates and values, however the file was saved.

        For a daily record these are its months.
        """
        digest = hashlib.sha256(json.dumps([self.sites, self.first, self.step]).encode())
        canonical = np.where(np.isnan(self.values), np.nan, self.values + 0.0)
        digest.update(canonical.astype("<f8").tobytes())
        return digest.hexdigest()

    def to_frame(self) -> pd.DataFrame:
        """Return the flows with a column a site, indexed by the start of each step."""
        import pandas as pd

        index = pd.DatetimeIndex(self.axis.timestamps, name="date")
        return pd.DataFrame(self.values.copy(), index, list(self.sites))

    def select(self, sites: Sequence[str], option: str = "--sites") -> Record:
        """Return the record of these sites alone, in this order."""
        chosen = positions(sites, self.sites, option)
        days = self.days and DailyRecord.trimmed(self.days.values[:, chosen], self.days.first_day)
        return replace(self, values=self.values[:, chosen], sites=tuple(sites), days=days)
