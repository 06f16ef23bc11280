import importlib
import os
import subprocess
import sys
from collections import namedtuple
from pathlib import Path

import numba
import pytest

from overyear.maths import kernel_cache
from overyear.maths.processors import Target

SOURCES = {
    "__init__": "",
    "constants": "FACTOR = 2\nOFFSET = 10\n",
    "inner": """
from overyear.maths.compiled import compiled
from toy.constants import FACTOR

@compiled
def scaled(x):
    return FACTOR * x
""",
    "outer": """
from overyear.maths.compiled import compiled
from toy import constants
from toy.inner import scaled

@compiled
def kernel(x):
    return scaled(x) + constants.OFFSET

@compiled
def first_of(pair):
    return pair.first
""",
}


class Toy:
    """A package of kernels, which is imported afresh for each call, as by a new process."""

    def __init__(self, folder):
        self.folder, self.cache = folder / "toy", folder / "cache"
        self.folder.mkdir()
        for name, text in SOURCES.items():
            (self.folder / f"{name}.py").write_text(text)

    def edit(self, name, old, new):
        file = self.folder / f"{name}.py"
        times = file.stat()
        file.write_text(file.read_text().replace(old, new))
        os.utime(file, ns=(times.st_atime_ns, times.st_mtime_ns))  # as an installer may leave it

    def forget(self):
        for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
            del sys.modules[name]

    def call(self, argument=3, name="kernel"):
        """Return the result, and whether it took compiling."""
        self.forget()
        kernel = getattr(importlib.import_module("toy.outer"), name)
        return kernel(argument), bool(kernel.dispatcher.stats.cache_misses)


@pytest.fixture
def toy(tmp_path, monkeypatch):
    toy = Toy(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(toy.cache))
    yield toy
    toy.forget()


def test_code_is_compiled_once_for_each_type(toy):
    assert [toy.call(x) for x in (3, 4, 0.5, 1.5)] == [(16, 1), (18, 0), (11, 1), (13, 0)]


@pytest.mark.parametrize(
    ("file", "old", "new", "result"),
    [
        ("outer", "+ constants", "- constants", -4),
        ("inner", "FACTOR * x", "FACTOR + x", 15),
        ("constants", "FACTOR = 2", "FACTOR = 5", 25),
        ("constants", "OFFSET = 10", "OFFSET = 70", 76),
    ],
)
def test_an_edit_to_anything_that_a_kernel_uses_replaces_its_code(toy, file, old, new, result):
    toy.call()
    toy.edit(file, old, new)
    assert toy.call() == (result, True)
    assert len(list(toy.cache.rglob("*.nbc"))) == 1


def test_a_named_tuple_whose_fields_have_changed_places_gets_new_code(toy):
    for fields, result in (("first second", 1), ("second first", 2)):
        pair = namedtuple("Pair", fields, module=fields)(1, 2)
        assert toy.call(pair, "first_of") == (result, True)


def test_an_upgrade_of_numba_compiles_again(toy, monkeypatch):
    toy.call()
    monkeypatch.setattr(numba, "__version__", "99")
    assert toy.call() == (16, True)


def test_a_damaged_file_is_replaced(toy):
    toy.call()
    (file,) = toy.cache.rglob("*.nbc")
    file.write_bytes(file.read_bytes()[:-100])
    assert [toy.call(), toy.call()] == [(16, True), (16, False)]


def test_a_read_only_installation_lends_its_code_and_a_writable_one_does_not(toy, monkeypatch):
    with monkeypatch.context() as installing:
        installing.setattr(numba.config, "CACHE_DIR", "")
        toy.call()
    with monkeypatch.context() as read_only:  # permissions would not stop root
        read_only.setattr(os, "access", lambda path, mode: Path(path).parent != toy.folder)
        assert toy.call() == (16, False)
    assert toy.call() == (16, True)


def test_kernels_run_where_nothing_can_be_written(toy, monkeypatch):
    for blocked in (toy.cache, toy.folder / "__pycache__"):
        blocked.touch()
    monkeypatch.setattr(kernel_cache, "user_cache_dir", lambda *_, **__: str(toy.cache))
    assert [toy.call(), toy.call()] == [(16, True), (16, True)]


def test_of_processes_that_start_together_only_one_compiles(toy):
    script = (
        "import sys, toy.outer as toy; run = toy.kernel.dispatcher; print(flush=True); input();"
        "print(run(3), len(run.stats.cache_misses), 'numba.np.linalg' in sys.modules)"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(toy.cache)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command = [sys.executable, "-c", script]
    both = [
        subprocess.Popen(command, cwd=toy.folder.parent, env=environment, **pipes) for _ in "ab"
    ]
    for process in both:
        process.stdout.readline()
    for process in both:
        print(file=process.stdin, flush=True)
    said = sorted(process.communicate()[0] for process in both)
    assert said == ["16 0 False\n", "16 1 True\n"]  # and the other imports no compiler


def test_portable_code_serves_each_processor_that_can_run_it_and_no_other(toy):
    def compiles(**target):
        script = (
            "from toy.outer import kernel as k; print(k(3), len(k.dispatcher.stats.cache_misses))"
        )
        environment = os.environ | {"NUMBA_CACHE_DIR": str(toy.cache), **target}
        said = subprocess.check_output(
            [sys.executable, "-c", script], cwd=toy.folder.parent, env=environment, text=True
        )
        return {"16 0\n": False, "16 1\n": True}[said]

    own = Target(*kernel_cache.cpu_target.target_context.codegen().magic_tuple())
    if not (portable := own.portable()):
        pytest.skip("This processor is too old for portable code.")
    assert compiles(NUMBA_CPU_NAME=portable.processor, NUMBA_CPU_FEATURES=portable.features)
    assert not compiles()
    if portable.processor != "generic":
        assert compiles(NUMBA_CPU_FEATURES=own.features.replace("+avx2", "-avx2"))
