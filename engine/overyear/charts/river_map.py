"""A network as a schematic map, with a row for each site. Water runs down the page."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from overyear.arrays import Array

ROW, LANE = 26, 24
THINNEST, THICKEST = 1.2, 9.0


class Station(NamedTuple):
    """A site's place on the map, and the river that leaves it, as an SVG path."""

    site: int
    x: float
    y: float
    river: str
    thickness: float


@dataclass(frozen=True)
class RiverMap:
    """The stations from top to bottom. A larger river keeps its lane, and tributaries join it."""

    stations: list[Station]
    width: float
    height: float

    @classmethod
    def of(cls, upstream: list[list[int]], outlets: list[int], flows: Array) -> RiverMap:
        """Lay out the sites above some outlets, given those just upstream of each and its flow."""
        sizes = np.nan_to_num(flows).clip(0)
        thickness = THINNEST + (THICKEST - THINNEST) * np.sqrt(sizes / (sizes.max() or 1))
        # From the mouth upward: a site, its tributaries, and then its main stem.
        waiting: list[tuple[int, int, int | None]] = [(site, 0, None) for site in outlets]
        places: dict[int, tuple[int, int, int | None]] = {}
        while waiting:
            site, lane, below = waiting.pop()
            places[site] = lane, len(upstream) - 1 - len(places), below
            largest_first = sorted(upstream[site], key=lambda above: -sizes[above])
            waiting += [(above, lane + (n > 0), site) for n, above in enumerate(largest_first)]
        stations = []
        for site, (lane, row, below) in reversed(places.items()):
            x, y = LANE * (lane + 0.5), ROW * (row + 0.5)
            if below is None:
                course = f"v{ROW / 3:.0f}"
            elif places[below][0] == lane:
                course = f"V{ROW * (places[below][1] + 0.5)}"
            else:
                course = f"c0 {ROW / 2} {-LANE} {ROW / 4} {-LANE} {0.8 * ROW:.0f}"
            stations.append(Station(site, x, y, f"M{x} {y}{course}", round(thickness[site], 1)))
        lanes = 1 + max(lane for lane, _, _ in places.values())
        return cls(stations, LANE * lanes, ROW * len(stations))
