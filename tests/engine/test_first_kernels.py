import os
import subprocess
import sys

import pytest

from overyear.maths.background_compiler import cores

FIRST_RUN = """
import os, pathlib, threading, overyear
from overyear.records.sample import SAMPLE_PATH

def compiled_after_waiting():
    for thread in set(threading.enumerate()) - {threading.current_thread()}:
        thread.join()
    return len(list(pathlib.Path(os.environ["NUMBA_CACHE_DIR"]).rglob("*.nbc")))

record = overyear.read_record(SAMPLE_PATH)
parameters = overyear.fit(record)
after_fit = compiled_after_waiting()
overyear.generate(parameters, 2, 100, seed=1)
after_generating = compiled_after_waiting()
children_used = os.times().children_user
overyear.fit(record)
compiled_after_waiting()
print(after_fit, after_generating, os.times().children_user - children_used)
"""


@pytest.mark.skipif(cores() == 1, reason="There is no spare core to compile on.")
def test_only_the_first_fit_starts_compiling_and_that_leaves_nothing_for_generating(tmp_path):
    printed = subprocess.check_output(
        [sys.executable, "-c", FIRST_RUN], env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    )
    after_fit, after_generating, spent_in_second_fit = map(float, printed.split())
    assert after_fit == after_generating > 0
    assert spent_in_second_fit == 0
