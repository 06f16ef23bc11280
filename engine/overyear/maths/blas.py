"""Holding BLAS to one thread, because its rounding depends on how it shares out the work."""

import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import scipy.linalg  # noqa: F401  SciPy's own BLAS must be loaded for the controller to find it
from threadpoolctl import ThreadpoolController

_blas = ThreadpoolController().select(user_api="blas")
_lock = threading.Lock()
_shared_limit = ExitStack()
_holders = 0
_this_thread = threading.local()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread until the last thread inside this context has left it."""
    global _holders
    if getattr(_this_thread, "is_limited", False):  # asking the libraries again is slow
        yield
        return
    with _lock:
        if not _holders and any(library["num_threads"] > 1 for library in _blas.info()):
            # A limit on the whole process can be lifted only by the thread that set it.
            keeper = _shared_limit.enter_context(ThreadPoolExecutor(1))
            limit = ExitStack()
            keeper.submit(lambda: limit.enter_context(_blas.limit(limits=1))).result()
            _shared_limit.callback(lambda: keeper.submit(limit.close).result())
        _holders += 1
    try:
        with _blas.limit(limits=1):  # some libraries have a limit for each thread instead
            _this_thread.is_limited = True
            yield
    finally:
        _this_thread.is_limited = False
        with _lock:
            _holders -= 1
            if not _holders:
                _shared_limit.close()
