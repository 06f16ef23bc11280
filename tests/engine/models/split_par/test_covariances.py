import numpy as np
import pytest

import overyear
from overyear.maths.autocorrelation import FractionalNoise
from overyear.maths.circulant import REFERENCE_HORIZON
from overyear.models.protocol import Target, Totals
from overyear.models.split_par import between_sites
from overyear.models.split_par.between_sites import BetweenSites
from overyear.models.split_par.covariances import LatentCovariances, LatentUnknowns
from overyear.models.split_par.objective import Objective
from support import assert_process_is_as_it_says, made_up_record


def any_unknowns(seasons, seed=0, sites=3, noises=None):
    random = np.random.default_rng(seed)
    return LatentUnknowns(
        random.uniform(0.3, 1, (seasons, 3, sites)),
        random.uniform(-0.3, 1.3, (seasons, 2, sites)),
        random.normal(size=(12, sites)) - np.arange(12)[:, None] / 2,
        random.normal(0.5, 1, (seasons + 2, sites, noises or sites)),
    )


@pytest.mark.parametrize(("seasons", "noises"), [(1, 3), (4, 2), (12, 3)])
def test_the_process_is_as_it_says_in_its_first_year_and_its_fiftieth(seasons, noises):
    assert_process_is_as_it_says(LatentCovariances(any_unknowns(seasons, noises=noises)).process())


@pytest.mark.parametrize("seasons", [1, 2, 12])
def test_the_fit_sees_the_covariances_of_the_process_that_it_returns(seasons):
    latent = LatentCovariances(any_unknowns(seasons, seed=1))
    weights = np.random.default_rng(2).uniform(0.5, 2, (seasons, 3))
    between = latent.process().covariance(REFERENCE_HORIZON)
    (strip,) = BetweenSites(latent, weights, latent.lags.in_annual_sums(weights)[0]).strips()
    seasonal, annual = strip.seasonal, strip.annual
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


def any_objective(seasons, sites=3, *, chained=False):
    """Return the costs of a made-up record, whose sites may drain one into the next."""
    record = made_up_record(sites, years=30)
    content = overyear.fit(record, "mpar", seasons=seasons, units="hm3").content
    wanted, upstream = content.statistics, np.tri(sites)
    persistence = FractionalNoise(hurst=np.linspace(0.6, 0.8, sites))
    totals = Totals(
        weights=upstream * wanted.sd[:, None] / (wanted.sd @ upstream.T)[..., None],
        annual_weights=upstream * wanted.annual_sd / (upstream @ wanted.annual_sd)[:, None],
        lag1=wanted.lag1,
        cross=wanted.cross,
        annual_cross=wanted.annual_cross,
        autocorrelation=persistence.autocorrelation(np.arange(25)),
    )
    target = Target(wanted, persistence, totals=totals if chained else None)
    return Objective(target, content.marginals)


@pytest.mark.parametrize(
    ("seasons", "sites", "chained"),
    [(4, 1, False), (1, 3, False), (12, 5, False), (1, 3, True), (2, 5, True), (12, 3, True)],
)
def test_the_gradient_matches_finite_differences(seasons, sites, chained):
    objective = any_objective(seasons, sites, chained=chained)
    objective.relinearise(any_unknowns(seasons, seed=1, sites=sites))
    point = any_unknowns(seasons, sites=sites, noises=min(sites, 3))
    random = np.random.default_rng(3)
    for name, gradient in objective(point)[1]._asdict().items():
        for step in 1e-6 * random.normal(size=(3, *gradient.shape)):
            up, down = (
                objective(point._replace(**{name: getattr(point, name) + s}))[0]
                for s in (step, -step)
            )
            assert (up - down) / 2 == pytest.approx((gradient * step).sum(), rel=1e-5, abs=1e-14)


def test_the_gradient_holds_where_a_share_or_a_memory_is_zero():
    objective, point = any_objective(4), any_unknowns(4)
    point.shares[1, :2, 0] = point.shares[2, 2, 1] = point.memories[3, :, 2] = 0
    nearby = point._replace(shares=point.shares + 1e-6, memories=point.memories + 1e-6)
    for here, there in zip(objective(point)[1], objective(nearby)[1], strict=True):
        np.testing.assert_allclose(here, there, atol=1e-4)


def test_strips_give_the_cost_and_the_gradient_of_the_whole(monkeypatch):
    objective, point = any_objective(2, sites=20), any_unknowns(2, sites=20)
    objective.relinearise(point)
    cost, gradients = objective(point)
    monkeypatch.setattr(between_sites, "STRIP_PAIRS", 1)
    objective.relinearise(point)
    in_strips, gradients_in_strips = objective(point)
    assert in_strips == pytest.approx(cost, rel=1e-12)
    for found, expected in zip(gradients_in_strips, gradients, strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-12)
