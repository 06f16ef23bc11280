import numpy as np
import pytest
from scipy import stats

from overyear.marginals.noise import Noise
from overyear.maths.random_streams import stream
from support import assert_mean_is

SKEWNESS = np.array([[0.0, 0.01, 0.03, -1.0], [0.5, 2.0, -6.0, 15.0]])


def test_noise_has_the_moments_asked_of_it():
    noise = Noise(SKEWNESS).draw([stream(1, 0)], 400_000)[0].astype(float)
    for power, expected in ((1, 0), (2, 1), (3, SKEWNESS)):
        assert_mean_is(noise**power, expected)


@pytest.mark.parametrize("skewness", [0.3, -1.5, 3.0, 8.0, 15.0])
def test_noise_has_the_quantiles_of_pearsons_third_distribution_far_into_the_tails(skewness):
    scores = np.linspace(-6, 6, 1001, dtype=np.float32)
    found = Noise(np.array([skewness]))._look_up(scores.copy())
    exact = stats.pearson3(skewness).ppf(stats.norm.cdf(scores.astype(float)))
    # A chord across an eighth of a score lies above the curve by at most this.
    np.testing.assert_allclose(found, exact, rtol=0.015, atol=0.002 * abs(skewness))
