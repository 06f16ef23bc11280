import importlib
import pkgutil

import overyear
from overyear.maths.compiled import Kernel
from overyear.precompile import precompile


def every_kernel():
    modules = pkgutil.walk_packages(overyear.__path__, "overyear.")
    values = (
        value for each in modules for value in vars(importlib.import_module(each.name)).values()
    )
    return {value for value in values if isinstance(value, Kernel)}


def with_callees(kernel):
    function = kernel.function
    used = (function.__globals__.get(name) for name in function.__code__.co_names)
    return {kernel}.union(*(with_callees(each) for each in used if isinstance(each, Kernel)))


def test_precompiling_reaches_every_kernel():
    kernels = every_kernel()
    for kernel in kernels:  # forget what other tests have called
        vars(kernel).pop("dispatcher", None)
    precompile()
    reached = set().union(*(with_callees(each) for each in kernels if "dispatcher" in vars(each)))
    assert sorted(each.__qualname__ for each in kernels - reached) == []
    assert len(reached) > 10
