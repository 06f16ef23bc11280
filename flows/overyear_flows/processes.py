"""Starting and stopping processes, by means that work on Linux, macOS and Windows.

It imports nothing heavy, so that workers can start first.
"""

from __future__ import annotations

import multiprocessing
import os
import secrets
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker
from pathlib import Path
from typing import Any

import filelock

USES_FORK_SERVER = sys.platform == "linux"
"""Windows cannot fork, and on macOS the system's libraries may crash after a fork."""

PARENT_LOCK_SECONDS = 0.1

WORKER_ENVIRONMENT = {
    # Dask's own setting has glibc hand every array back to the kernel, to be faulted in again for
    # the next realization. These keep up to 128 MB for reuse.
    "MALLOC_MMAP_THRESHOLD_": str(32 * 2**20),
    "MALLOC_TRIM_THRESHOLD_": str(128 * 2**20),
    "OMP_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
}

_start_method = "spawn"


def start_method() -> str:
    """Return the multiprocessing start method for local workers."""
    return _start_method


def prepare_workers(*modules: str, now: bool = True) -> None:
    """Have what workers need imported once for all of them: `now`, or when they are first wanted.

    It changes this process's environment and its fork server, so only a command should call it.
    `modules` are any that its tasks need beyond those of a shard.
    """
    global _start_method
    if not USES_FORK_SERVER:
        return
    os.environ.update(WORKER_ENVIRONMENT)
    multiprocessing.set_forkserver_preload(["distributed", *modules, "overyear_flows.warm_worker"])
    _start_method = "forkserver"
    if now:
        expect_workers()


def expect_workers() -> None:
    """Let any fork server begin its imports, while this process goes on."""
    if _start_method == "forkserver":
        from multiprocessing import forkserver

        with sigint_blocked():
            forkserver.ensure_running()


@contextmanager
def sigint_blocked() -> Iterator[None]:
    """Start threads and processes with SIGINT blocked, so that this process alone handles it.

    A terminal sends Ctrl-C to the workers too, and each would print a traceback. One that is
    pressed meanwhile takes effect at the end.
    """
    if (
        not hasattr(signal, "pthread_sigmask")
        or threading.current_thread() is not threading.main_thread()
    ):
        yield
        return
    resource_tracker.ensure_running()  # it would unblock the signal as it starts
    pressed: list[int] = []
    handler = signal.signal(signal.SIGINT, lambda number, frame: pressed.append(number))
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        signal.signal(signal.SIGINT, handler)
    if pressed:
        signal.raise_signal(signal.SIGINT)


@contextmanager
def child_process(
    module: str, folder: Path, stop_seconds: float, **settings: Any
) -> Iterator[subprocess.Popen[bytes]]:
    """Run a module that calls `when_parent_is_done`, and at the end wait for it or kill it.

    This process holds a lock file in `folder`, which the system frees however the process ends.
    A pipe would serve elsewhere, but on Windows a thread that waits on standard input blocks the
    loading of NumPy. The child gets no Ctrl-C from the terminal: its parent decides when it stops.
    """
    if sys.platform == "win32":
        settings["creationflags"] = subprocess.CREATE_NEW_PROCESS_GROUP
    else:
        settings["start_new_session"] = True
    path = folder.resolve() / f"parent-{secrets.token_hex(8)}.lock"
    with filelock.FileLock(path, thread_local=False) as lock:
        command = [sys.executable, "-P", "-m", module, str(path)]
        child = subprocess.Popen(command, stdin=subprocess.DEVNULL, **settings)
        try:
            yield child
        finally:
            lock.release()
            try:
                child.communicate(timeout=stop_seconds)
            except subprocess.TimeoutExpired:
                child.kill()
                child.communicate()
            _discard(path)


def when_parent_is_done(stop: Callable[[], None]) -> None:
    """In a `child_process`, have a thread call `stop` once the parent asks for that, or dies."""
    path = Path(sys.argv[1])

    def wait() -> None:
        with suppress(OSError):  # its folder was removed
            filelock.FileLock(path).acquire(poll_interval=PARENT_LOCK_SECONDS).lock.release()
        _discard(path)
        stop()

    threading.Thread(target=wait, daemon=True).start()


def _discard(lock: Path) -> None:
    with suppress(OSError):
        lock.unlink()
