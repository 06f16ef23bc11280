import numpy as np
import pytest

from overyear.models.annual_sums.kriging import Kriging

SEASONS, SITES, YEARS = 3, 3, 12
TRANSITION = np.array([[0.7, 0.2, 0], [0, 0.6, 0.1], [0.1, 0, 0.5]])
WEIGHTS = np.arange(1.0, 10).reshape(SEASONS, SITES)
GROUPS = np.array([[True, False, False], [False, True, True]])


def autoregression(noise):
    """Return the covariances of a vector AR(1), in which no site's lags mirror another's."""
    lag0 = np.linalg.solve(np.eye(9) - np.kron(TRANSITION, TRANSITION), noise.ravel()).reshape(3, 3)
    return lambda season, lag: np.linalg.matrix_power(TRANSITION, lag) @ lag0


def series_of(values, groups):
    return (values * WEIGHTS).sum(axis=1) @ groups.T


@pytest.mark.parametrize("groups", [GROUPS[:1], GROUPS])
@pytest.mark.parametrize("share_known", [1, 0.6])
def test_the_change_is_the_conditional_mean_given_all_that_is_known(groups, share_known):
    random, between = np.random.default_rng(1), autoregression(np.eye(3) + 0.3)
    known = random.random((YEARS, len(groups))) < share_known
    departures = np.where(known, random.standard_normal(known.shape), np.nan)
    times = range(YEARS * SEASONS)
    covariance = np.block(
        [[between(0, t - u) if t >= u else between(0, u - t).T for u in times] for t in times]
    )
    summing = np.kron(np.eye(YEARS), (groups[:, None] * WEIGHTS).reshape(len(groups), -1))
    summing = summing[known.ravel()]
    solved = np.linalg.solve(summing @ covariance @ summing.T, departures[known])
    found = Kriging(between, WEIGHTS, groups, known)(departures)
    np.testing.assert_allclose(found.ravel(), covariance @ summing.T @ solved, atol=1e-6)


def test_twins_that_disagree_keep_their_sums_and_flood_no_neighbour():
    loadings = np.array([[1, 0], [1, 0.01], [0.5, 0.8]])  # the twins differ only by the neighbour
    groups = np.eye(3, dtype=bool)[:2]
    departures = np.tile([1.0, -1.0], (YEARS, 1))
    follow = Kriging(
        lambda season, lag: 0.5**lag * loadings @ loadings.T, WEIGHTS, groups, departures != 0
    )
    change = follow(departures)
    np.testing.assert_allclose(series_of(change, groups), departures, atol=1e-5)
    assert np.abs(change[..., 2]).max() < np.abs(change[..., :2]).max()
