"""Keeping the days of daily series beside the months that they make."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from overyear.arrays import Array, Integers
from overyear.records.cells.grid import MAX_CELLS, listed
from overyear.records.daily_record import DailyRecord

MOST_VALUES = MAX_CELLS // 2


@dataclass(frozen=True, eq=False)
class SiteDays:
    """What one table has of one site's days, in order and with no gaps."""

    days: Integers  # counted from 1 January 1970
    flows: Array

    @classmethod
    def known(cls, days: Integers, flows: Array) -> SiteDays | None:
        """Return the days that have a flow, or None if none has."""
        known = ~np.isnan(flows)
        if known.all():
            return cls(days, flows)
        return cls(days[known], flows[known]) if known.any() else None


def join_days(by_site: Mapping[str, Sequence[SiteDays]]) -> tuple[DailyRecord | None, list[str]]:
    """Return the days of a record's sites, if any has some, and any warning about them.

    Nothing here refuses a record, because its months can be used without its days.
    """
    parts = [part for own in by_site.values() for part in own]
    if not parts:
        return None, []
    first = min(int(part.days[0]) for part in parts)
    span = max(int(part.days[-1]) for part in parts) + 1 - first
    if span * len(by_site) > MOST_VALUES:
        return None, [
            f"Only the months were kept: the days span {span * len(by_site):,} values, and the "
            f"limit is {MOST_VALUES:,}. To generate days, leave out sites or years."
        ]
    values, in_conflict = np.full((len(by_site), span), np.nan), []
    for flows, (site, own) in zip(values, by_site.items(), strict=True):
        differs = np.zeros(span, bool)
        for part in own:
            rows = part.days - first
            differs[rows] |= ~np.isnan(flows[rows]) & (flows[rows] != part.flows)
            flows[rows] = part.flows
        if differs.any():
            flows[differs] = np.nan
            in_conflict.append(site)
    warning = f"Two tables differ on some days of {listed(in_conflict, 3)}. Those days are gaps."
    return DailyRecord.trimmed(values.T, first), [warning] if in_conflict else []
