"""Explicit vector instructions for compiled loops.

The compiler vectorises a long loop by itself, but slowly, and a row of 29 sites is too short for
it: it checks for overlap at every row, and leaves the odd sites to scalar code. Here a `Vector` is
`WIDTH` numbers that stay in registers, and LLVM splits it to suit narrower processors. Python's
operators work lane by lane, and a scalar among vectors takes their type.

The functions below say in NumPy what each instruction does. `vector_code` compiles them. They take
a contiguous array as flat, whatever its shape, and like all compiled code they check no index.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import update_wrapper
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import DTypeLike, NDArray

WIDTH = 16

Vector: TypeAlias = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])


def padded(rows: NDArray[Any], dtype: DTypeLike = np.float32) -> NDArray[Any]:
    """Return a contiguous copy, with zeros that fill out the last axis to whole vectors."""
    *leading, length = rows.shape
    whole = np.zeros((*leading, length + -length % WIDTH), dtype)
    whole[..., :length] = rows
    return whole


class _Instruction:
    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self._function = function

    def __call__(self, *arguments: Any) -> Any:
        return self._function(*arguments)

    @property
    def _numba_type_(self) -> Any:
        """Numba asks for this only when it compiles, so no other run imports the compiler."""
        from overyear.maths.vector_code import type_of_instruction

        return type_of_instruction(self._function.__name__, WIDTH)


def _instruction(function: Function) -> Function:
    return cast("Function", _Instruction(function))


@_instruction
def load(array: NDArray[Any], start: int) -> Vector:
    """Return the values from a position on."""
    return array.reshape(-1)[start + np.arange(WIDTH)]


@_instruction
def load_until(array: NDArray[Any], start: int, end: int) -> Vector:
    """Return the values from a position on, with zeros for those at the end or beyond."""
    return padded(array.reshape(-1)[start:end][:WIDTH], array.dtype)


@_instruction
def gather(array: NDArray[Any], positions: NDArray[Any], start: int) -> Vector:
    """Return the value at each of the positions that are listed from `start` on."""
    return np.take(array, load(positions, start))


@_instruction
def store(array: NDArray[Any], start: int, vector: Vector) -> None:
    """Write a vector from a position on."""
    array.reshape(-1)[start + np.arange(WIDTH)] = vector


@_instruction
def store_until(array: NDArray[Any], start: int, end: int, vector: Vector) -> None:
    """Write as much of a vector as lies before the end."""
    array.reshape(-1)[start:end][:WIDTH] = vector[: end - start]


@_instruction
def convert(vector: Vector, dtype: type[np.number[Any]]) -> Vector:
    """Return the same numbers in another type, as a cast in C does."""
    return vector.astype(dtype)


@_instruction
def reinterpret(vector: Vector, dtype: type[np.number[Any]]) -> Vector:
    """Return the same bits as another type of their size."""
    return vector.view(dtype)


@_instruction
def where(condition: Vector, if_so: Vector | float, otherwise: Vector | float) -> Vector:
    """Choose lane by lane. At least one of the choices is a vector."""
    return np.where(condition, if_so, otherwise)


@_instruction
def sqrt(vector: Vector) -> Vector:
    """Return the square roots."""
    return np.asarray(np.sqrt(vector))
