import numpy as np
import pytest
from autograd import grad

import overyear
from overyear.maths.autocorrelation import FractionalNoise
from overyear.maths.circulant import REFERENCE_HORIZON
from overyear.models.protocol import Target
from overyear.models.split_par.covariances import LatentCovariances, LatentUnknowns
from overyear.models.split_par.objective import Objective
from support import assert_process_is_as_it_says, made_up_record


def any_unknowns(seasons, seed=0, sites=3):
    random = np.random.default_rng(seed)
    return LatentUnknowns(
        random.uniform(0.3, 1, (seasons, 3, sites)),
        random.uniform(-0.3, 1.3, (seasons, 2, sites)),
        random.normal(size=(12, sites)) - np.arange(12)[:, None] / 2,
        random.normal(0.5, 1, (seasons + 2, sites, sites)),
    )


@pytest.mark.parametrize("seasons", [1, 4, 12])
def test_the_process_is_as_it_says_in_its_first_year_and_its_fiftieth(seasons):
    assert_process_is_as_it_says(LatentCovariances(any_unknowns(seasons)).process())


@pytest.mark.parametrize("seasons", [1, 2, 12])
def test_the_fit_sees_the_covariances_of_the_process_that_it_returns(seasons):
    latent = LatentCovariances(any_unknowns(seasons, seed=1))
    weights = np.random.default_rng(2).uniform(0.5, 2, (seasons, 3))
    between = latent.process().covariance(REFERENCE_HORIZON)
    seasonal, annual, *_ = latent.between_sites(weights)
    total = sum(
        np.outer(weights[s], weights[t]) * (between(s, s - t) if s >= t else between(t, t - s).T)
        for s, t in np.ndindex(seasons, seasons)
    )
    np.testing.assert_allclose(
        latent.own, latent.process().autocovariance(seasons, 2 * seasons), atol=1e-9
    )
    np.testing.assert_allclose(latent.own[:, 0], 1)
    np.testing.assert_allclose(seasonal, [between(s, 0) for s in range(seasons)], atol=1e-8)
    np.testing.assert_allclose(
        annual, total / np.sqrt(np.outer(np.diag(total), np.diag(total))), atol=1e-8
    )


def test_the_gradient_matches_finite_differences():
    content = overyear.fit(made_up_record(), "mpar", seasons=4, units="hm3").content
    target = Target(content.statistics, FractionalNoise(hurst=[0.6, 0.7, 0.8]))
    objective, point = Objective(target, content.marginals), any_unknowns(4)
    objective.relinearise(LatentCovariances(point))
    gradients = grad(lambda parts: objective(LatentCovariances(LatentUnknowns(*parts))))(
        tuple(point)
    )
    for name, gradient in zip(LatentUnknowns._fields, gradients, strict=True):
        step = 1e-6 * np.random.default_rng(3).normal(size=gradient.shape)
        up, down = (
            objective(LatentCovariances(point._replace(**{name: getattr(point, name) + s})))
            for s in (step, -step)
        )
        assert (up - down) / 2 == pytest.approx((gradient * step).sum(), rel=1e-5)
