from itertools import islice

import numpy as np
import pytest
from scipy import optimize

from overyear.maths.lbfgs import Curvature, descend


@pytest.mark.parametrize("steps", [1, 3, 4, 11])
def test_the_compact_form_is_the_bfgs_update_by_the_latest_steps(steps):
    random, identity = np.random.default_rng(0), np.eye(6)
    root, curvature = random.normal(size=(6, 12)), Curvature(6, memory=4)
    pairs = [(step, root @ root.T @ step) for step in random.normal(size=(steps, 6))]
    for step, change in pairs:
        curvature.learn(step, change)
        curvature.learn(step, -change)  # not convex, so it teaches nothing
    inverse = identity * (step @ change) / (change @ change)
    for step, change in pairs[-4:]:
        across = identity - np.outer(step, change) / (step @ change)
        inverse = across @ inverse @ across.T + np.outer(step, step) / (step @ change)
    gradient = random.normal(size=6)
    np.testing.assert_allclose(curvature.newton_step(gradient), -inverse @ gradient, atol=1e-5)


def test_every_iteration_gains_on_the_way_down_rosenbrocks_valley():
    def valley(point):
        return optimize.rosen(point), optimize.rosen_der(point)

    start = np.zeros(8)
    points, gains = zip(*islice(descend(valley, start, Curvature(8, 10)), 150), strict=True)
    np.testing.assert_allclose(points[-1], 1, atol=1e-5)
    assert min(gains) > 0
    assert sum(gains) == pytest.approx(optimize.rosen(start))


def test_a_step_to_where_the_function_is_undefined_is_shortened():
    def bowl(point):
        return (point @ point if point[0] > -0.1 else np.nan), 2 * point

    *_, (point, _) = islice(descend(bowl, np.array([0.2]), Curvature(1, 5)), 20)
    assert point == pytest.approx(0, abs=1e-6)


def test_there_is_no_iteration_from_the_minimum():
    assert not list(descend(lambda point: (point @ point, 2 * point), np.zeros(2), Curvature(2, 5)))
