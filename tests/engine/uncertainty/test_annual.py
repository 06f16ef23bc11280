import numpy as np
import pytest
from scipy import fft, linalg

from overyear.maths.autocorrelation import FractionalNoise, fgn_autocorrelation
from overyear.maths.hurst import POSTERIOR_GRID, estimate_hurst
from overyear.maths.random_streams import streams
from overyear.models.evidence import Evidence
from overyear.uncertainty.annual import AnnualPivot, cosine_variances
from overyear.uncertainty.hurst import HurstPosterior
from support import assert_mean_is, fgn


def test_the_cosines_variances_are_those_of_the_transformed_covariance_matrix():
    autocorrelation = fgn_autocorrelation(0.85, np.arange(37))
    cosines = fft.dct(np.eye(37), norm="ortho", axis=0)
    expected = np.diag(cosines @ linalg.toeplitz(autocorrelation) @ cosines.T)
    np.testing.assert_allclose(cosine_variances(autocorrelation[:, None])[:, 0], expected)


def test_the_posterior_of_hurst_is_the_likelihood_of_the_differences_between_years():
    annual = fgn(0.75, 40, 1, np.random.default_rng(1))
    contrasts = np.diff(np.eye(40), axis=0)
    steps, expected = contrasts @ annual[:, 0], []
    for hurst in POSTERIOR_GRID:
        covariance = linalg.toeplitz(fgn_autocorrelation(hurst, np.arange(40)))
        covariance = contrasts @ covariance @ contrasts.T
        scatter = steps @ np.linalg.solve(covariance, steps)
        expected.append(linalg.det(covariance) ** -0.5 * scatter ** (-39 / 2))
    expected = np.array(expected) * np.r_[0.5, np.ones(44), 0.5]
    found = estimate_hurst(annual).posterior[:, 0]
    np.testing.assert_allclose(found, expected / expected.sum(), rtol=0.02)


@pytest.mark.parametrize(("fitted", "drawn"), [(0.5, 0.85), (0.9, 0.6)])
def test_new_scores_are_those_of_a_whole_simulated_past_with_the_drawn_persistence(fitted, drawn):
    random, count = np.random.default_rng(0), 20_000
    record = np.ones((70, 1, 1))
    record[45:] = np.nan  # the site closed early
    certain = np.isclose(POSTERIOR_GRID, drawn)[:, None] * 1.0
    evidence = Evidence.of(record, certain, FractionalNoise(hurst=[fitted]))
    evidence = evidence.at_sites(np.zeros(200, int))
    posterior = HurstPosterior(evidence)
    pivot = AnnualPivot(evidence, posterior, np.eye(200), years=50, since_record=20)
    scores = np.array(np.hsplit(fgn(fitted, 50, count, random), count // 200), np.float32)
    candidates, randoms = posterior.at(np.full(len(scores), 0.5)), streams(1, range(len(scores)))
    made = np.hstack(pivot.draw(scores, candidates, randoms, [0] * len(scores))[:, -20:])
    whole = fgn(drawn, 90, count, random)
    exact = (whole[70:] - whole[:45].mean(axis=0)) / whole[:45].std(axis=0, ddof=1)
    for statistic in (lambda x: x.mean(axis=0) ** 2, lambda x: x.var(axis=0)):
        # The slack is for the covariances that the cosine transform leaves off the diagonal.
        assert_mean_is((statistic(made) - statistic(exact)) / statistic(exact).mean(), 0, 0.05)
