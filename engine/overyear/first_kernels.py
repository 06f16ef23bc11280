"""A program that compiles the kernels of the default model's monthly flows, with no fit.

It takes them in the reverse of the order in which a realization needs them. So a process that
starts to generate meanwhile compiles from the other end, and the two share the work.
"""

from __future__ import annotations

import numpy as np

from overyear.ensembles.stages.batch import Batch
from overyear.ensembles.stages.negative_flows import Floor, NegativeFlows
from overyear.marginals.interpolation import Interpolator
from overyear.marginals.quantile_tables import OFFSETS, ScoreGrid
from overyear.maths.random_streams import stream


def main() -> None:
    """Use each kernel on one year of one site."""
    scores = np.zeros((1, 1, 1, 1), np.float32)
    Floor(np.array([True])).copy(Batch(scores, slice(None)), scores[0], NegativeFlows.empty(1))
    Interpolator(OFFSETS[None], ScoreGrid(np.zeros(1), np.zeros(1)))(scores)
    _simulate_the_default_model()


def _simulate_the_default_model() -> None:
    from overyear.models.split_par.long_memory import TIME_SCALES
    from overyear.models.split_par.process import SplitPar

    one = np.ones((1, 1))
    process = SplitPar(
        quick_transitions=one / 2,
        quick_roots=one[None],
        lingering_transitions=one / 2,
        lingering_scales=one,
        lingering_root=one,
        lasting_scales=one,
        lasting_mixture=np.ones((len(TIME_SCALES), 1)),
        lasting_root=one,
    )
    process.simulator(1)(stream(0, 0))


if __name__ == "__main__":
    main()
