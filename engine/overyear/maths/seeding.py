"""NumPy's `SeedSequence(seed, spawn_key=(i,))`, for many i at once.

Making one takes as long as a small realization does. The children of a seed differ only in the
last word that is hashed into its pool, so that step and the output are done here for all together.
NumPy promises to keep the algorithm, and the constants are its own.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.random import SeedSequence
from numpy.random.bit_generator import ISeedSequence
from numpy.typing import DTypeLike, NDArray


def _multipliers(first: int, factor: int, steps: range) -> NDArray[np.uint32]:
    return np.array([first * factor**step % 2**32 for step in steps], np.uint32)


_INTO_POOL = _multipliers(0x43B0D7E5, 0x931E8875, range(16, 21))  # the seed took sixteen steps
_OUT_OF_POOL = _multipliers(0x8B51F9DD, 0x58F38DED, range(7))


class Child(ISeedSequence):
    """A seed sequence whose output for SFC64, three 64-bit words, is already known."""

    def __init__(self, seed: int, key: int, words: NDArray[np.uint64]) -> None:
        self.entropy, self.spawn_key, self._words = seed, (key,), words

    def generate_state(self, n_words: int, dtype: DTypeLike = np.uint32) -> NDArray[Any]:
        """Return the words that seed a bit generator."""
        if n_words == len(self._words) and dtype is np.uint64:
            return self._words
        return SeedSequence(self.entropy, spawn_key=self.spawn_key).generate_state(n_words, dtype)  # type: ignore[arg-type]


def child_sequences(seed: int, keys: Sequence[int]) -> list[Child]:
    """Return the children of a seed below 2¹²⁸, for keys below 2³²."""
    hashed = _hashed(np.array(keys, np.uint32)[:, None], _INTO_POOL)
    pools = _folded(0xCA01F9DD * SeedSequence(seed).pool - 0x4973F715 * hashed)
    halves = _hashed(pools.take((0, 1, 2, 3, 0, 1), axis=1), _OUT_OF_POOL)
    words = halves.astype("<u4", copy=False).view("<u8").astype(np.uint64, copy=False)
    return [Child(seed, key, own) for key, own in zip(keys, words, strict=True)]


def _hashed(words: NDArray[Any], multipliers: NDArray[np.uint32]) -> NDArray[Any]:
    return _folded((words ^ multipliers[:-1]) * multipliers[1:])


def _folded(words: NDArray[Any]) -> NDArray[Any]:
    return np.bitwise_xor(words, words >> 16)  # type: ignore[no-any-return]
