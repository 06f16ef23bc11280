"""The one way in which loops are compiled."""

from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, cast

import numba

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def compiled(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Compile a function with Numba on first use, and keep the code on disk where that is allowed.

    Sums are not reordered, so a result never depends on how an array lies in memory.
    """
    return _compile(function)


def compiled_in_place(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Compile a function that makes no array, as `compiled` does, to be inlined in its callers.

    Passing arrays on, and counting the references to them, costs more than a short loop does.
    """
    return _compile(function, _nrt=False, forceinline=True)


def _compile(function: Callable[Arguments, Result], **settings: Any) -> Callable[Arguments, Result]:
    settings |= {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
    try:
        kernel = numba.njit(cache=True, **settings)(function)
    except RuntimeError:  # no folder can be written to
        kernel = numba.njit(**settings)(function)
    return cast("Callable[Arguments, Result]", kernel)
