"""Keeping a runner alive beside the HTTP server, in a process of its own.

Prefect's client and Dask's scheduler then never compete with requests for the interpreter.
"""

from __future__ import annotations

import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import psutil

from overyear_service.logs import warn
from overyear_service.settings import PREFIX, Settings

LOOK_SECONDS = 0.2
RESTART_SECONDS = 2
STOP_SECONDS = 20


@contextmanager
def supervised_runner(settings: Settings) -> Iterator[None]:
    """Run a runner, start it again if it dies, and at the end leave none of its processes."""
    stop = threading.Event()
    thread = threading.Thread(target=_supervise, args=(settings, stop), name="supervisor")
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def _supervise(settings: Settings, stop: threading.Event) -> None:
    while not stop.is_set():
        runner = subprocess.Popen(
            [sys.executable, "-P", "-m", "overyear_service.jobs"],
            env=os.environ | {f"{PREFIX}HOME": str(settings.home)},
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            start_new_session=True,  # Ctrl-C is for the server, which then stops the runner
        )
        while runner.poll() is None and not stop.wait(LOOK_SECONDS):
            pass
        _stop(runner)
        if not stop.is_set():
            warn("runner died, and is started again", exit_code=runner.returncode)
            stop.wait(RESTART_SECONDS)


def _stop(runner: subprocess.Popen[bytes]) -> None:
    family = []
    if runner.poll() is None:
        family = psutil.Process(runner.pid).children(recursive=True)
    try:
        runner.communicate(timeout=STOP_SECONDS)  # closes its input, which asks it to stop
    except subprocess.TimeoutExpired:
        runner.kill()
        runner.wait()
    for process in psutil.wait_procs(family, timeout=1)[1]:
        with suppress(psutil.NoSuchProcess):
            process.kill()
