import numpy as np
import pytest

import overyear
from overyear.models import conditioning
from overyear.models.conditioning import Conditioning, Observations, Past
from support import made_up_record

SITES, SEASONS, SPAN = 3, 4, 40


@pytest.fixture(scope="module", params=["split-par", "mpar"])
def process(request):
    record = made_up_record(sites=SITES, years=40)
    return overyear.fit(record, request.param, seasons=SEASONS, units="hm3").content.process


def dense_covariance(process, first_season, years):
    """Return the covariances among all the values of some years, one pair of steps at a time."""
    between, times = process.covariance(SPAN), first_season + np.arange(years * SEASONS)

    def pair(t, u):
        return between(t % SEASONS, t - u) if t >= u else pair(u, t).T

    return np.block([[pair(t, u) for u in times] for t in times])


@pytest.mark.parametrize("first_season", range(SEASONS))
def test_covariances_with_sums_are_the_sums_of_covariances(process, first_season):
    weights = np.random.default_rng(0).normal(size=(2, SEASONS, SITES))
    dense = dense_covariance(process, first_season, 6).reshape((6, SEASONS, SITES) * 2)
    with_sums = process.covariance_with_sums(SPAN, first_season)
    for lag in range(6):
        expected = np.einsum("jlif,bif->bfjl", dense[lag, :, :, 0], weights)
        np.testing.assert_allclose(with_sums(lag, weights), expected, atol=1e-12)


@pytest.mark.parametrize("past_years", [1, 2, 12])
def test_coarse_observations_with_gaps_give_the_dense_regression(process, past_years, monkeypatch):
    monkeypatch.setattr(conditioning, "MOST_OBSERVATIONS", 1)
    monkeypatch.setattr(conditioning, "LEAST_VARIANCE_RANGE", (1e-9, 1e-9))
    random, years = np.random.default_rng(1), 3
    values = random.normal(size=(past_years, SEASONS, SITES))
    values[-1, 2, 0] = values[past_years // 2, 1, 2] = np.nan
    past = Past(values, np.zeros_like(values), random.uniform(1, 2, (SEASONS, SITES)))
    units = np.eye(values.size).reshape(-1, *values.shape)
    observing = np.array([Observations.about(past).of(unit) for unit in units]).T
    observing = observing[observing.any(axis=1)]
    with_past = observing @ dense_covariance(process, 1, past_years + years)[: values.size]
    h, eta = with_past[:, : values.size] @ observing.T, with_past[:, values.size :]
    gains = np.linalg.solve(h, eta)

    found = Conditioning(process.covariance_with_sums(SPAN, 1), past, years)

    known = observing @ np.nan_to_num(values).ravel()
    np.testing.assert_allclose(found.mean().ravel(), known @ gains, atol=2e-5)
    np.testing.assert_allclose(found.explained_variance().ravel(), (gains * eta).sum(0), atol=2e-5)
