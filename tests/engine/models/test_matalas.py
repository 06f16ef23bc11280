"""The Matalas model, and the worked example of Mujumdar's Stochastic Hydrology, lecture 35."""

import numpy as np
import pytest

import overyear
from overyear.errors import InputError
from overyear.maths.mixing import mix, mixing_matrices
from support import assert_process_is_as_it_says, made_up_record

M0 = [[1, 0.796], [0.796, 1]]
M1 = [[0.302, 0.164], [0.02, -0.118]]
LECTURE = {"sites": ["P", "Q"], "mean": [5333, 5462], "sd": [1125.1, 823.5], "cross": M0}


def matalas(source, **options):
    return overyear.fit(source, "mpar", seasons=1, marginals="moments", units="hm3", **options)


@pytest.fixture(scope="module")
def lecture():
    return matalas(LECTURE | {"lag1_cross": M1}, root="triangular").content.process


def test_the_lectures_matrices_are_found(lecture):
    # The lecture rounds each step to two decimals.
    np.testing.assert_allclose(lecture.transitions[0], [[0.47, -0.21], [0.31, -0.37]], atol=0.005)
    np.testing.assert_allclose(lecture.roots[0], [[0.94, 0], [0.81, 0.54]], atol=0.01)


def test_the_lectures_two_steps_are_made(lecture):
    # The years form a circle, so calm years at its end give the lecture's start from zero.
    noise = np.zeros((2 + lecture.recursion.memory, 1, 2), np.float32)
    noise[:2, 0] = [[-0.134, -0.268], [1.639, 0.134]]
    steps = lecture.recursion.run(mix(mixing_matrices(lecture.roots), noise))[:2, 0]
    np.testing.assert_allclose(steps, [[-0.126, -0.254], [1.543, 1.449]], atol=0.01)


def test_a_record_keeps_its_correlations_between_sites_at_lags_zero_and_one():
    record = made_up_record()
    annual = record.to_numpy().reshape(-1, 12, 3).sum(axis=1)
    process = matalas(record).content.process
    between = process.covariance(50)
    np.testing.assert_allclose(between(0, 0), np.corrcoef(annual.T), atol=1e-6)
    lagged = np.corrcoef(annual[1:].T, annual[:-1].T)[:3, 3:]
    np.testing.assert_allclose(between(0, 1), lagged, atol=1e-6)
    assert_process_is_as_it_says(process, realizations=600)


@pytest.mark.parametrize(
    "source",
    [
        made_up_record(sites=14, years=12),
        made_up_record().assign(copy=lambda frame: frame.site0),
        LECTURE | {"lag1_cross": [[0.3, -0.4], [0.4, 0.3]]},
    ],
    ids=["more sites than years", "a duplicate", "no real root"],
)
def test_an_unsettled_transition_falls_back_to_the_diagonal_and_says_so(source):
    parameters = matalas(source)
    assert parameters.content.process.recursion.is_diagonal
    assert "each site follows only its own last year" in parameters.repairs[-1]


def test_a_transition_that_is_asked_for_is_not_replaced():
    assert matalas(made_up_record(), transition="diagonal").content.process.recursion.is_diagonal
    with pytest.raises(InputError, match="A full transition cannot be fitted"):
        matalas(made_up_record(sites=14, years=12), transition="full")
