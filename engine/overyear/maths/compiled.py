"""The one way in which loops are compiled. Numba is not imported until one of them is called."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, update_wrapper
from typing import Any, ParamSpec, TypeVar, cast

from overyear.imports import collector_paused

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

SETTINGS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def compiled(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Compile a function with Numba on first use, and keep the code on disk where that is allowed.

    Sums are not reordered, so a result never depends on how an array lies in memory.
    """
    return cast("Callable[Arguments, Result]", Kernel(function))


def compiled_in_place(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Compile a function that makes no array, as `compiled` does, to be inlined in its callers.

    Passing arrays on, and counting the references to them, costs more than a short loop does.
    """
    return cast("Callable[Arguments, Result]", Kernel(function, _nrt=False, forceinline=True))


class Kernel:
    """A function that Python and other kernels can call, and the settings to compile it with."""

    def __init__(self, function: Callable[..., Any], **settings: Any) -> None:
        update_wrapper(self, function)
        self.function, self.settings = function, SETTINGS | settings

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        """Run the compiled function."""
        return self.dispatcher(*arguments, **keywords)

    def __reduce__(self) -> str:
        return self.function.__qualname__

    @cached_property
    def dispatcher(self) -> Any:
        """What Python calls: it finds or makes the code for the types of the arguments."""
        with collector_paused():
            from overyear.maths.kernel_cache import caching_dispatcher

            return caching_dispatcher(self.function, self.settings)

    @cached_property
    def _callee(self) -> Any:
        """What other kernels call. Their code holds it, so it needs no cache and no Python face."""
        import numba

        no_wrappers: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
        return numba.njit(**self.settings, **no_wrappers)(self.function)

    @property
    def _numba_type_(self) -> Any:
        return self._callee._numba_type_
