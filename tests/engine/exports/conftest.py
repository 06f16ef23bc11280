import importlib.util
import subprocess
import sys

import numpy as np
import pytest

RUN_PYWR = """
import sys, numpy, pywr.model, pywr.recorders
model = pywr.model.Model.load("model.json")
flow = pywr.recorders.NumpyArrayNodeRecorder(model, model.nodes[sys.argv[1]])
model.run()
numpy.save("flow.npy", flow.data)
"""


@pytest.fixture
def pywr(tmp_path):
    """Run the exported model, and return a node's flow as (step, realization).

    It has a process of its own, because GLPK aborts if another thread collects its garbage.
    """
    if not importlib.util.find_spec("pywr"):
        pytest.skip("Pywr is not installed")

    def run(node):
        subprocess.run([sys.executable, "-c", RUN_PYWR, node], cwd=tmp_path / "out", check=True)
        return np.load(tmp_path / "out/flow.npy")

    return run
