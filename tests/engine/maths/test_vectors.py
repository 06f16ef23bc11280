"""Each instruction is written twice: in NumPy, which says what it means, and for LLVM."""

import numpy as np
import pytest
from numba.core.errors import TypingError

from overyear.maths.compiled import compiled_in_place
from overyear.maths.vectors import (
    WIDTH,
    convert,
    gather,
    load,
    load_until,
    reinterpret,
    sqrt,
    store,
    store_until,
    where,
)


@compiled_in_place
def floats(values, positions, into, count):
    for start in range(0, count, WIDTH):
        x = load_until(values, start, count)
        y = where(x < 0, sqrt(0 - x), gather(values, positions, start) / 4)
        store_until(into, start, count, y + 1)


@compiled_in_place
def integers(words, into):
    word = load(words, 1)
    signed = convert(reinterpret(word, np.int32) >> 3, np.int64)
    unsigned = convert(((word >> 3) ^ (word << 5)) | (word & 6), np.int64)
    store(into, 1, where(word < 2**31, signed, unsigned) - signed * 3)


@pytest.mark.parametrize("count", [0, 1, WIDTH - 1, WIDTH, 2 * WIDTH + 5])
def test_floats_come_out_as_in_numpy_and_nothing_is_written_past_the_end(count):
    values = np.random.default_rng(count).normal(0, 2, 3 * WIDTH).astype(np.float32)
    found, expected = np.full((2, len(values)), -7, np.float32)
    positions = np.arange(len(values), dtype=np.int32) * 7 % len(values)
    floats(values, positions, found, count)
    with np.errstate(invalid="ignore"):
        floats.function(values, positions, expected, count)
    assert found.tolist() == expected.tolist()
    assert (found != -7).sum() == count


def test_integers_keep_or_lack_their_sign_as_in_numpy():
    words = np.random.default_rng(0).integers(0, 2**32, WIDTH + 2, np.uint32)
    found, expected = np.zeros((2, len(words)), np.int64)
    integers(words, found)
    integers.function(words, expected)
    assert found.tolist() == expected.tolist()


def test_an_array_with_gaps_or_of_another_type_is_refused():
    words = np.zeros(4 * WIDTH, np.uint32)
    for arrays in ((words[::2], words.astype(np.int64)), (words, words.astype(np.int32))):
        with pytest.raises(TypingError):
            integers(*arrays)
