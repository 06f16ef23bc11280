import numpy as np
from scipy import stats

from overyear.maths.noise import Noise, mix, stream
from support import FALSE_ALARM, assert_mean_is

SKEWNESS = np.array([[0.0, 0.01, 0.03, -1.0], [0.5, 2.0, -6.0, 15.0]])


def test_noise_has_the_moments_asked_of_it():
    noise = Noise(SKEWNESS).draw(stream(1, 0), 400_000).astype(float)
    for power, expected in ((1, 0), (2, 1), (3, SKEWNESS)):
        assert_mean_is(noise**power, expected)


def test_noise_follows_pearsons_third_distribution():
    skewness = np.array([0.0, 0.3, -1.5, 3.0])
    noise = Noise(skewness).draw(stream(2, 0), 50_000)
    assert noise.dtype == np.float32
    for column, skew in zip(noise.T, skewness, strict=True):
        assert stats.kstest(column, stats.pearson3(skew).cdf).pvalue > FALSE_ALARM


def test_neighbouring_streams_and_seeds_are_uncorrelated():
    keys = [(0, 0), (0, 1), (1, 0), (1, 1), (2**32, 0), (0, 2**32)]
    draws = np.array([Noise(np.zeros(1)).draw(stream(*key), 20_000)[:, 0] for key in keys]).T
    assert_mean_is(draws[:, :, None] * draws[:, None], np.eye(len(keys)))


def test_each_season_is_mixed_by_its_own_matrix():
    random = np.random.default_rng(0)
    roots, noise = random.normal(size=(2, 3, 4)), random.normal(size=(5, 2, 4))
    np.testing.assert_allclose(mix(roots, noise), np.einsum("sij,ysj->ysi", roots, noise))
