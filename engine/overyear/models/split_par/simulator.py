"""Making realizations of `split-par`: draw the noises, mix the sites, and add up the parts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.random import Generator

from overyear.arrays import Array
from overyear.maths.compiled import compiled_in_place
from overyear.maths.mixing import mixing_matrices, spans
from overyear.maths.random_streams import Normals
from overyear.maths.vectors import WIDTH, load, load_until, padded, store, store_until
from overyear.models.split_par import long_memory

if TYPE_CHECKING:
    from overyear.models.split_par.process import SplitPar


class SplitParSimulator:
    """Makes realizations of one length. The roots are those of Q's and M's first states."""

    def __init__(self, process: SplitPar, start_roots: Array, years: int) -> None:
        seasons, sites = process.lasting_scales.shape
        self._shape = years, seasons, sites
        self._sma = long_memory.mixture_filter(process.lasting_mixture, years)
        self._start_roots = start_roots
        self._quick, self._lingering, self._lasting = map(
            mixing_matrices, (process.quick_roots, process.lingering_root, process.lasting_root)
        )
        self._normals = Normals(
            (years, seasons, self._quick.shape[1]),
            (years, seasons, len(self._lingering)),
            (2, len(self._sma.gain), len(self._lasting)),
            (2, sites),
        )
        by_season = [
            process.quick_transitions,
            process.lingering_transitions,
            process.lingering_scales,
            *(process.lasting_scales * long_memory.taps(seasons).T[..., None]),
        ]
        self._weights = padded(np.stack(by_season, axis=1))
        self._spans = spans(years, seasons * sites)

    def make(self, randoms: Sequence[Generator]) -> Array:
        """Return a realization from each stream, as float32 (realization, year, season, site)."""
        quick, lingering, lasting, start = self._normals.draw(randoms)
        yearly = self._sma.synthesise(lasting @ self._lasting, self._shape[0] + 2)
        states = padded(np.matvec(self._start_roots, start))
        # Each span's values may take the place of the noise that made them.
        shape = len(randoms), *self._shape
        values = quick if quick.shape == shape else np.empty(shape, np.float32)
        for span in self._spans:
            steps = lingering[:, span].reshape(len(randoms), -1, len(self._lingering))
            noises = quick[:, span].swapaxes(1, 2) @ self._quick, steps @ self._lingering
            _combine(*noises, yearly, states, self._weights, values, span.start)
        return values


@compiled_in_place
def _combine(
    quick: Array,
    lingering: Array,
    yearly: Array,
    states: Array,
    weights: Array,
    values: Array,
    first: int,
) -> None:
    """Run both recursions on a span's noises, and write the sum of all parts from a year on.

    A season's weights are Q's a, M's a, the scale of M's noise, and Y's loads on three years.
    A row's last vector spills into the next row, which is written after it. Q's noise has its
    seasons before its years, since BLAS is quickest to write each season's in one piece.
    """
    count, seasons, years, sites = quick.shape
    width, columns = weights.shape[2], yearly.shape[1]
    for number in range(count):
        noise = number * years * seasons * sites
        out = (number * values.shape[1] + first) * seasons * sites
        end = out + years * seasons * sites
        for year in range(first, first + years):
            for season in range(seasons):
                own = ((number * seasons + season) * years + year - first) * sites
                for site in range(0, sites, WIDTH):
                    y, w = year * columns + number * sites + site, 6 * season * width + site
                    state = 2 * number * width + site
                    of_quick = load_until(quick, own + site, quick.size)
                    of_lingering = load_until(lingering, noise + site, quick.size)
                    following = load_until(yearly, y + 2 * columns, yearly.size)
                    last = load_until(yearly, y, yearly.size)
                    this = load_until(yearly, y + columns, yearly.size)
                    q = load(weights, w) * load(states, state) + of_quick
                    m = load(weights, w + width) * load(states, state + width)
                    m = m + load(weights, w + 2 * width) * of_lingering
                    lasting = load(weights, w + 3 * width) * last
                    lasting = lasting + load(weights, w + 4 * width) * this
                    lasting = lasting + load(weights, w + 5 * width) * following
                    store(states, state, q)
                    store(states, state + width, m)
                    store_until(values, out + site, end, q + m + lasting)
                noise, out = noise + sites, out + sites
