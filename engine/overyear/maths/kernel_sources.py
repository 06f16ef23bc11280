"""All that goes into a kernel's machine code, in a form that every process spells alike."""

from __future__ import annotations

import hashlib
import inspect
import numbers
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType
from typing import Any

import numpy as np


def sources_of(function: Callable[..., Any], settings: dict[str, Any]) -> list[Any]:
    """Return the settings, the function's code and file, and those of all that it uses.

    Numba freezes global values into the code, so they count too, whichever file they come from.
    Only the function's own package is followed.
    """
    package, seen = function.__module__.partition(".")[0], set()

    def is_ours(module: str | None) -> bool:
        return (module or "").partition(".")[0] == package

    def content(value: Any, names: list[str]) -> Any:
        if isinstance(value, np.ndarray):
            return value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).hexdigest()
        if isinstance(value, numbers.Number | np.generic | np.dtype | str):
            return repr(value)
        if isinstance(value, dict):
            return [(key, content(each, names)) for key, each in value.items()]
        if isinstance(value, tuple):
            return [content(each, names) for each in value]
        if isinstance(value, set | frozenset):
            return sorted(map(repr, value))
        if isinstance(value, type):
            return value.__name__, getattr(value, "_fields", None)
        if isinstance(value, CodeType):
            return value.co_code, value.co_names, content(value.co_consts, names)
        if inspect.ismodule(value):
            if not is_ours(value.__name__) or (value, *names) in seen:
                return value.__name__
            seen.add((value, *names))
            return [content(vars(value).get(name), names) for name in names]
        inner = inspect.unwrap(value)
        if not (inspect.isfunction(inner) and is_ours(inner.__module__)) or (inner,) in seen:
            return getattr(inner, "__name__", None)
        seen.add((inner,))
        names = list(_global_names(inner.__code__))
        used = [inner.__globals__.get(name) for name in names]
        parts = (inner.__code__, inner.__defaults__, getattr(value, "settings", None), *used)
        return _file_digest(inner.__code__.co_filename), content(parts, names)

    instructions = _file_digest(str(Path(__file__).with_name("vector_code.py")))
    return [content(settings, []), content(function, []), instructions]


def _global_names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in filter(inspect.iscode, code.co_consts):
        yield from _global_names(inner)


def _file_digest(path: str) -> str | None:
    """A file can also teach the compiler types and operators, which no kernel names."""
    try:
        return hashlib.sha256(Path(path).read_bytes()).hexdigest()
    except OSError:
        return None
