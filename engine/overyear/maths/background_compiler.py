"""Starting the process that compiles on a spare core while a first fit runs.

It is a process because Numba's compiler holds the interpreter for half of its time, and because a
thread that held the compiler's lock would hang any worker that the user forked meanwhile.
"""

from __future__ import annotations

import os
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

from overyear.version import __version__


def compile_in_background() -> None:
    """Run `overyear.first_kernels`, unless that has been done for this cache. Do not wait for it.

    Nothing rests on it: whatever it has not compiled in time is compiled where it is needed.
    """
    with suppress(OSError, RuntimeError):  # a read-only cache, or no more processes or threads
        if _is_python(sys.executable) and cores() > 1 and _is_first():
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", "overyear.first_kernels"],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
            threading.Thread(target=process.wait, daemon=True).start()


def _is_python(executable: str | None) -> bool:
    """In a program that embeds Python, such as QGIS, the executable is that program."""
    return Path(executable or "").name.lower().startswith("python")


def cores() -> int:
    """Return how many cores this process may use."""
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def _is_first() -> bool:
    """Leave a mark in the cache, and return whether it was new. Asking Numba would import it."""
    folder = Path(os.environ.get("NUMBA_CACHE_DIR") or Path(__file__).with_name("__pycache__"))
    folder.mkdir(parents=True, exist_ok=True)
    try:
        (folder / f"overyear-{__version__}.{sys.implementation.cache_tag}.begun").touch(
            exist_ok=False
        )
    except FileExistsError:
        return False
    return True
