"""A historical record: flows at regular steps, with NaN in the gaps."""

from __future__ import annotations

import difflib
import hashlib
import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from overyear import months
from overyear.arrays import Array, Integers
from overyear.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


def stamps(counts: Integers) -> np.ndarray:
    """Return the first instant of each month, in seconds, which reach any year."""
    return (counts - months.count(1970, 1)).astype("datetime64[M]").astype("datetime64[s]")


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

    def __post_init__(self) -> None:
        self.values.flags.writeable = False

    def __repr__(self) -> str:
        period = f"{months.label(self.first)} to {months.label(self.end - 1)}"
        return f"<Record of {len(self.sites)} sites, {period}>"

    @property
    def end(self) -> int:
        """The count of the first month after the record."""
        return self.first + self.step * len(self.values)

    @property
    def times(self) -> Integers:
        """The count of the first month of each step."""
        return np.arange(self.first, self.end, self.step)

    @property
    def digest(self) -> str:
        """The SHA-256 of the sites, dates and values, however the file was saved."""
        digest = hashlib.sha256(json.dumps([self.sites, self.first, self.step]).encode())
        canonical = np.where(np.isnan(self.values), np.nan, self.values + 0.0)
        digest.update(canonical.astype("<f8").tobytes())
        return digest.hexdigest()

    def to_frame(self) -> pd.DataFrame:
        """Return the flows with a column a site, indexed by the start of each step."""
        import pandas as pd

        index = pd.DatetimeIndex(stamps(self.times), name="date")
        return pd.DataFrame(self.values.copy(), index, list(self.sites))

    def select(self, sites: Sequence[str], option: str = "--sites") -> Record:
        """Return the record of these sites alone, in this order."""
        chosen = positions(sites, self.sites, option)
        return replace(self, values=self.values[:, chosen], sites=tuple(sites))
