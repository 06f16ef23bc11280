"""Machine code on disk: quick to load, made once for all processes, and never stale.

Numba's own cache falls short on each count. It imports its whole compiler before it loads
anything, and lets every worker compile the same function. It also watches only a function's own
file, and keeps an index that an interrupt can leave pointing at older code. Here a file is named
by a digest of all that went into it, so there is no index.
"""

from __future__ import annotations

import hashlib
import os
import pickle
import secrets
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher, cpu_target
from numba.core.runtime.nrt import rtsys
from numba.misc.appdirs import user_cache_dir

from overyear.maths.kernel_sources import sources_of
from overyear.maths.processors import Target
from overyear.waiting import waiting

COMPILING = "Compiling, which only a first run does"
LOCK_SECONDS = 120
"""How long to wait for another process's compiler, before doing the same work here."""

_config: Any = numba.config


def caching_dispatcher(function: Callable[..., Any], settings: dict[str, Any]) -> Any:
    """Return what finds or makes a function's machine code for the types of its arguments."""
    if _config.DISABLE_JIT:
        return function
    options = settings | {"nopython": True, "no_cfunc_wrapper": True}
    dispatcher = _Dispatcher(function, targetoptions=options)
    dispatcher._cache = _Cache(function, settings)
    return dispatcher


def start_runtime() -> None:
    """Set up the little of Numba that compiled code needs in order to run."""
    rtsys.initialize(cpu_target.target_context)


class _Dispatcher(CPUDispatcher):
    _cache: _Cache

    def compile(self, sig: Any) -> Any:
        """Load the code or make it. Of several processes that lack it, only the first makes it."""
        with global_compiler_lock, ExitStack() as stack:
            if not self._cache.holds(sig, self.targetctx):
                stack.enter_context(waiting(COMPILING))
                stack.enter_context(self._cache.locked())
            return super().compile(sig)


class _Cache(NullCache):
    """A file for each signature of one function, named `function.sources.variant.nbc`."""

    def __init__(self, function: Callable[..., Any], settings: dict[str, Any]) -> None:
        source = Path(function.__code__.co_filename).absolute()
        self._name = f"{source.stem}.{function.__name__}"
        self._sources = _digest(sources_of(function, settings))
        self._beside = source.with_name("__pycache__")

    @cached_property
    def _folder(self) -> Path | None:
        """The first of Numba's usual places that can be written to."""
        own = f"overyear-{_digest(str(self._beside))}"
        chosen = [Path(_config.CACHE_DIR, own)] if _config.CACHE_DIR else []
        usual = [self._beside, Path(user_cache_dir("numba", appauthor=False), own)]
        return next(filter(_can_write, chosen + usual), None)

    def _file_name(self, signature: Any, target: Target) -> str:
        versions = sys.implementation.cache_tag, numba.__version__, np.__version__
        settings = int(_config.OPT), _config.BOUNDSCHECK
        variant = _digest((versions, target, settings, [*map(_spelt, signature)]))
        return f"{self._name}.{self._sources}.{variant}.nbc"

    def _find(self, signature: Any, context: Any) -> Iterator[Path]:
        """Yield the code's copies: first any for this very processor, and then portable ones.

        A read-only installation may have come with its own.
        """
        folders = [self._folder, None if os.access(self._beside, os.W_OK) else self._beside]
        own = Target(*context.codegen().magic_tuple())
        names = [self._file_name(signature, each) for each in (own, own.portable()) if each]
        paths = (folder / name for name in names for folder in folders if folder)
        return filter(os.path.isfile, paths)

    def holds(self, signature: Any, context: Any) -> bool:
        return any(self._find(signature, context))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        for path in self._find(sig, target_context):
            with suppress(OSError):
                content = path.read_bytes()
                checksum, code = content[:32], content[32:]
                if checksum == hashlib.sha256(code).digest():
                    start_runtime()
                    return CompileResult._rebuild(target_context, *pickle.loads(code))
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if not self._folder or cres.library.has_dynamic_globals:  # it holds this process's pointers
            return
        code = serialize.dumps(cres._reduce())
        draft = self._folder / f"{self._name}.{secrets.token_hex(8)}.part"
        with suppress(OSError), ExitStack() as stack:  # a full disk costs only the next run's time
            stack.callback(draft.unlink, missing_ok=True)
            draft.write_bytes(hashlib.sha256(code).digest() + code)
            draft.replace(self._folder / self._file_name(sig, Target(*cres.codegen.magic_tuple())))
            for path in self._folder.glob(f"{self._name}.*.nbc"):
                if self._sources not in path.name:
                    path.unlink()

    @contextmanager
    def locked(self) -> Iterator[None]:
        import filelock

        with ExitStack() as stack:
            if self._folder:
                lock = filelock.FileLock(self._folder / f"{self._name}.lock", LOCK_SECONDS)
                with suppress(OSError, NotImplementedError):  # a timeout, or a disk without locks
                    stack.enter_context(lock)
            yield


def _can_write(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _spelt(kind: Any) -> Any:
    """Return a Numba type's name, with the fields of any named tuples, which that leaves out."""
    return str(kind), getattr(kind, "fields", ()), [*map(_spelt, getattr(kind, "types", ()))]


def _digest(value: Any) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]
