"""Keeping the simulator that was prepared last, for a caller who asks for a range at a time.

At a long horizon, preparing the filter takes as long as making a realization. What is kept is a
few times the size of one, and goes with its parameter set.
"""

from __future__ import annotations

import weakref

from overyear.models.parameters import FittedModel
from overyear.models.protocol import Simulator

_kept: list[tuple[weakref.ref[FittedModel], int, Simulator]] = []


def simulator_of(model: FittedModel, years: int) -> Simulator:
    """Return the process's simulator for a horizon."""
    for owner, horizon, simulator in _kept.copy():
        if owner() is model and horizon == years:
            return simulator
    _kept.clear()
    simulator = model.process.simulator(years)
    _kept[:] = [(weakref.ref(model, lambda _: _kept.clear()), years, simulator)]
    return simulator
