import numpy as np
import pytest
from scipy import linalg

from overyear.maths.autocorrelation import FractionalNoise
from overyear.maths.circulant import CirculantFilter, embedding_length


def fgn_filter(hurst, horizon):
    autocorrelation = FractionalNoise(hurst=hurst).autocorrelation
    return CirculantFilter.with_autocovariance(autocorrelation, embedding_length(horizon))


def as_matrices(sma, horizon):
    """Return the filter as (site, step, noise), by feeding it unit impulses."""
    impulses = np.repeat(np.eye(sma.length)[..., None], sma.gain.shape[1], axis=2)
    return sma.apply(impulses, horizon).transpose(2, 0, 1)


@pytest.mark.parametrize("hurst", [0.5, 0.7, 0.9, 0.99])
@pytest.mark.parametrize("horizon", [1, 37, 100])
def test_the_mean_of_any_horizon_has_the_variance_of_fractional_noise(hurst, horizon):
    (matrix,) = as_matrices(fgn_filter([hurst], horizon), horizon)
    covariance = matrix @ matrix.T
    assert covariance.mean() == pytest.approx(horizon ** (2 * hurst - 2))
    np.testing.assert_allclose(covariance, linalg.toeplitz(covariance[0]), atol=1e-12)


def test_overlap_is_the_covariance_of_two_filters_fed_the_same_noise():
    sma = fgn_filter([0.6, 0.9], 40)
    first, second = as_matrices(sma, 40)
    for lag in (0, 1, 17):
        assert sma.overlap(lag)[0, 1] == pytest.approx(first[lag] @ second[0])


def test_an_infeasible_autocovariance_keeps_its_variance():
    sma = CirculantFilter.with_autocovariance(lambda lags: 4.0 * (lags[:, None] < 3), 64)
    assert (sma.coefficients() ** 2).sum() == pytest.approx(4)


def test_a_long_series_is_filtered_in_slabs_without_mixing_up_its_sites():
    sma = fgn_filter([0.55, 0.7, 0.9], 30_000)
    noise = np.random.default_rng(0).standard_normal((sma.length, 4, 3))
    direct = np.einsum("tl,tsl->sl", sma.coefficients(), noise)
    np.testing.assert_allclose(sma.apply(noise, 5)[0], direct, atol=1e-9)


def test_noise_drawn_in_the_frequency_domain_gives_the_same_covariances():
    sma = fgn_filter([0.85], 40)
    impulses = np.eye(2 * len(sma.gain), dtype=np.float32).reshape(-1, 2, len(sma.gain), 1)
    synthesised = sma.synthesise(impulses, 40)
    (filtered,) = as_matrices(sma, 40)
    np.testing.assert_allclose(synthesised @ synthesised.T, filtered @ filtered.T, atol=1e-5)
