"""Random streams, and standard normal variates from their raw bits.

NumPy's ziggurat branches on every value. The Box-Muller transform does not, and with polynomials
for the logarithm, sine and cosine it runs in vector instructions, many times as fast. The
polynomials are as accurate as float32. A radius has 32 bits, so no variate exceeds 6.77, which a
true normal does once in 10¹¹ draws.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import cast

import numpy as np
from numpy import float32 as f32
from numpy import int32 as i32
from numpy.random import SFC64, Generator, SeedSequence

from overyear.arrays import Array, Integers
from overyear.maths.compiled import compiled_in_place
from overyear.maths.seeding import child_sequences
from overyear.maths.vectors import (
    WIDTH,
    convert,
    load,
    reinterpret,
    sqrt,
    store,
    store_until,
    where,
)

LANES = 64
"""SFC64 generators that run side by side, in vector instructions. The stream seeds each afresh."""

BATCH = 2**11
"""Pairs made at a time: few enough that their bits stay in the nearest cache."""

_UNIT, _RADIANS, _LOG_OF_A_QUARTER = 2**-32, math.pi * 2**-32, -2 * math.log(2)


def stream(seed: int, realization: int) -> Generator:
    """Return the random stream of one realization, which is independent of every other."""
    return Generator(SFC64(SeedSequence(seed, spawn_key=(realization,))))


def streams(seed: int, realizations: Sequence[int]) -> list[Generator]:
    """Return what `stream` does for each realization, in a fraction of the time."""
    return [Generator(SFC64(child)) for child in child_sequences(seed, realizations)]  # type: ignore[arg-type]


def stream_identity(random: Generator) -> tuple[int, int]:
    """Return the seed and the realization that `stream` was given."""
    origin = cast("SeedSequence", random.bit_generator.seed_seq)
    return cast("int", origin.entropy), int(origin.spawn_key[0])


def normals(random: Generator, *shape: int) -> Array:
    """Return independent float32 standard normal variates."""
    (values,) = Normals(shape).draw([random])
    return values.reshape(shape)


class Normals:
    """Arrays of these shapes, as one call of `normals` after another would make them."""

    def __init__(self, *shapes: tuple[int, ...]) -> None:
        self._arrays, self._words = [], 0
        for shape in shapes:
            count = math.prod(shape)
            self._arrays.append((shape, count, self._words))
            # A few pairs take a word each, since they would not repay seeding the lanes.
            self._words += 3 * LANES if count > 2 * BATCH else (count + 1) // 2

    def draw(self, randoms: Sequence[Generator]) -> list[Array]:
        """Return each array as (stream, ...)."""
        stride, drawn = self._words, []
        words = np.empty(len(randoms) * stride + BATCH + WIDTH, np.uint64)
        for number, random in enumerate(randoms):
            words[number * stride : (number + 1) * stride] = random.bit_generator.random_raw(stride)
        halves = words.view(np.uint32)
        for shape, count, first in self._arrays:
            values = np.empty((len(randoms), count), f32)
            _fill(words, halves, first, stride, values)
            drawn.append(values.reshape(len(randoms), *shape))
        return drawn


@compiled_in_place
def _fill(words: Integers, halves: Integers, first: int, stride: int, values: Array) -> None:
    """Fill each row of values from its stream's words. After all those comes room for a batch."""
    rows, count = values.shape
    for row in range(rows):
        own = first + row * stride
        source = rows * stride if count > 2 * BATCH else own
        for start in range(0, count, 2 * BATCH):
            size = count - start if count - start < 2 * BATCH else 2 * BATCH
            if count > 2 * BATCH:
                advance_lanes(words, own, start // (2 * LANES), source, (size + 1) // 2)
            box_muller(halves, 2 * source, values, row * count + start, size)


@compiled_in_place
def advance_lanes(words: Integers, state: int, counter: int, output: int, count: int) -> None:
    """Write whole steps of SFC64 generators as (step, lane), until there are `count` words.

    Both they and the state, which is (word, lane), lie at the given positions in `words`.
    """
    for lane in range(0, LANES, WIDTH):
        at = state + lane
        a, b, c = load(words, at), load(words, at + LANES), load(words, at + 2 * LANES)
        for step in range((count + LANES - 1) // LANES):
            word = a + b + (counter + step)
            a, b, c = b ^ (b >> 11), c + (c << 3), ((c << 24) | (c >> 40)) + word
            store(words, output + step * LANES + lane, word)
        store(words, at, a)
        store(words, at + LANES, b)
        store(words, at + 2 * LANES, c)


@compiled_in_place
def box_muller(bits: Integers, source: int, values: Array, first: int, count: int) -> None:
    """Write `count` normals from `first` on, given 32-bit words from `source` on.

    The first half of the words give radii and the rest angles. It reads up to a vector past them.
    """
    half = (count + 1) // 2
    for pair in range(0, half, WIDTH):
        # The uniform is 2^exponent times a mantissa in [√½, √2), whose logarithm is 2 artanh(t).
        word = reinterpret((convert(load(bits, source + pair), f32) + 0.5) * _UNIT, i32)
        exponent = (word - 0x3F3504F3) >> 23
        mantissa = reinterpret(word - (exponent << 23), f32)
        t = (mantissa - 1) / (mantissa + 1)
        tt = t * t
        series = 1 + tt * (1 / 3 + tt * (1 / 5 + tt * (1 / 7)))
        radius = sqrt(convert(exponent, f32) * _LOG_OF_A_QUARTER - 4 * t * series)

        # One bit picks a half of the circle, and the rest an angle x within ±π/2.
        angle = reinterpret(load(bits, source + half + pair), i32)
        x = convert(angle | 1, f32) * _RADIANS
        xx = x * x
        sine = 1 / 362880 - xx * (1 / 39916800)
        sine = x - x * xx * (1 / 6 - xx * (1 / 120 - xx * (1 / 5040 - xx * sine)))
        cosine = 1 / 40320 - xx * (1 / 3628800 - xx * (1 / 479001600))
        cosine = 1 - xx * (1 / 2 - xx * (1 / 24 - xx * (1 / 720 - xx * cosine)))
        signed = where((angle & 1) < 1, -1 * radius, radius)
        store_until(values, first + pair, first + half, radius * sine)
        store_until(values, first + half + pair, first + count, signed * cosine)
