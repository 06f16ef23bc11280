"""Flows as nested JSON lists, as orjson writes them, in a fraction of its time and without the GIL.

A float32 is written as the shortest decimal that reads back as it. Scaled by the power of ten that
puts its spacing between 1 and 10, that is the nearest multiple of ten if this lies within half a
spacing, and else the nearest integer: the method of Giulietti's Schubfach. For the sizes that flows
have, float64 does that arithmetic exactly. An array with any other value is left to orjson.
"""

from __future__ import annotations

import sys

import numpy as np
import orjson
from numpy import uint64 as u64

from overyear.arrays import Array, Integers
from overyear.maths.compiled import compiled, compiled_in_place

LEAST, BEYOND = 2.0**-16, 1e8
"""The sizes that are served, beside zero: those with at most eight digits and twelve decimals."""
MOST_BYTES = len("-12345678.123456789012]],[[")
BATCH = 512

# By a float32's biased exponent.
_SPACINGS = 2.0 ** (np.arange(256) - 150)
_SCALES = 10.0 ** np.ceil(-np.log10(_SPACINGS)).clip(0, 12)
_REACHES = _SPACINGS * _SCALES / 2

# By a group of four digits: its text, and its length without leading zeros or without trailing.
_GROUP = u64(10**4)
_DIGITS = np.arange(10**4)[:, None] // [1000, 100, 10, 1] % 10
_TEXT = (_DIGITS + ord("0")).astype(np.uint8).view(np.uint32).ravel()
_FROM_FIRST = ((_DIGITS > 0) * [4, 3, 2, 1]).max(axis=1).clip(1).astype(np.uint8)
_TO_LAST = ((_DIGITS > 0) * [1, 2, 3, 4]).max(axis=1).clip(1).astype(np.uint8)

_MINUS, _POINT, _COMMA, _OPEN, _CLOSE = b"-.,[]"
_NEXT_LIST, _NEXT_OUTER_LIST = (u64(int.from_bytes(each, "little")) for each in (b"],[", b"]],[["))


def json_of(flows: Array) -> bytes:
    """Return (realization, time, site) as JSON. Read as float32, the values are exact."""
    flows = np.ascontiguousarray(flows)
    if flows.dtype == np.float32 and flows.size and sys.byteorder == "little":
        text = np.empty(MOST_BYTES * flows.size + 16, np.uint8)
        words = np.ndarray(len(text) - 7, u64, text, strides=1)
        (_, steps, sites), parts = flows.shape, np.empty((3, BATCH), np.uint32)
        if length := _write(flows.ravel().view(np.uint32), steps, sites, parts, text, words):
            return text[:length].tobytes()
    return orjson.dumps(flows, option=orjson.OPT_SERIALIZE_NUMPY)


@compiled
def _write(
    bits: Integers, steps: int, sites: int, parts: Integers, text: Integers, words: Integers
) -> int:
    """Write the lists, and return their length, or 0 if a value is not served.

    `words` are the eight bytes that start at each byte of `text`. What a word writes past the end
    of a number is overwritten by the next.
    """
    text[0] = text[1] = text[2] = _OPEN
    end, step, site = u64(3), 0, 0
    for first in range(0, len(bits), BATCH):
        batch = bits[first : first + BATCH]
        if not _find_shortest(batch, parts[0], parts[1], parts[2]):
            return 0
        for place in range(len(batch)):
            text[end] = _MINUS
            end = _write_whole(u64(parts[0, place]), words, end + u64(batch[place] >> 31))
            text[end] = _POINT
            end = _write_decimals(u64(parts[1, place]), u64(parts[2, place]), words, end + u64(1))
            if site + 1 < sites:
                text[end], end, site = _COMMA, end + u64(1), site + 1
            elif step + 1 < steps:
                words[end], end, step, site = _NEXT_LIST, end + u64(3), step + 1, 0
            else:
                words[end], end, step, site = _NEXT_OUTER_LIST, end + u64(5), 0, 0
    text[end - u64(3)] = _CLOSE
    return int(np.int64(end)) - 2


@compiled_in_place
def _find_shortest(bits: Integers, wholes: Integers, eights: Integers, fours: Integers) -> bool:
    """Find each decimal's whole part, first eight decimals and next four. Say if all are served."""
    are_served = True
    for place in range(len(bits)):
        pattern = np.uint32(bits[place] & 0x7FFFFFFF)
        size, exponent = np.float64(pattern.view(np.float32)), pattern >> 23
        are_served &= ((size >= LEAST) & (size < BEYOND)) | (size == 0)
        scale, reach = _SCALES[exponent], _REACHES[exponent]
        scaled = size * scale
        tens = 10 * np.rint(0.1 * scaled)
        if (pattern & 0x7FFFFF == 0) & (tens < scaled):  # the spacing halves below a power of two
            reach /= 2
        gap = abs(tens - scaled)
        is_within = (gap < reach) | ((gap == reach) & (pattern & 1 == 0))  # a tie is read as even
        digits = tens if is_within else np.rint(scaled)
        unit = 1 / scale
        whole = np.floor((digits + 0.5) * unit)  # the half outweighs any rounding
        decimals = np.rint((digits - whole * scale) * unit * 1e12)
        eight = np.floor((decimals + 0.5) * 1e-4)
        wholes[place], eights[place] = np.int32(whole), np.int32(eight)
        fours[place] = np.int32(decimals - 1e4 * eight)
    return are_served


@compiled_in_place
def _write_whole(whole: u64, words: Integers, end: u64) -> u64:
    high, low = whole // _GROUP, whole % _GROUP
    length = u64(_FROM_FIRST[high if high else low]) + u64(4 if high else 0)
    words[end] = (u64(_TEXT[high]) | u64(_TEXT[low]) << u64(32)) >> (u64(8) * (u64(8) - length))
    return end + length


@compiled_in_place
def _write_decimals(eight: u64, four: u64, words: Integers, end: u64) -> u64:
    high, low = eight // _GROUP, eight % _GROUP
    words[end] = u64(_TEXT[high]) | u64(_TEXT[low]) << u64(32)
    if four:
        words[end + u64(8)] = _TEXT[four]
        return end + u64(8) + u64(_TO_LAST[four])
    return end + u64(_TO_LAST[low if low else high]) + u64(4 if low else 0)
