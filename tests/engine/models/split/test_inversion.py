import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, optimize

from overyear.maths.autocorrelation import FractionalNoise, fgn_autocorrelation
from overyear.models.split.inversion import Inversion, annual_spectra, filter_gains

YEARS = 16
LAGS = np.minimum(np.arange(YEARS), YEARS - np.arange(YEARS))


def annual(hurst):
    return annual_spectra(FractionalNoise(hurst=[hurst]), YEARS)[:, 0]


def equation_19(weights):
    """Return c, which turns Y's autocovariance into that of its annual sums, term by term."""
    seasons = len(weights)
    c = np.zeros((YEARS, YEARS * seasons))
    for year, later, earlier in np.ndindex(YEARS, seasons, seasons):
        c[year, (seasons * year + later - earlier) % c.shape[1]] += (
            weights[later] * weights[earlier]
        )
    return c


def autocovariance(inversion):
    return np.fft.ifft(inversion.spectrum).real


def test_with_no_shape_it_is_the_appendixs_generalised_inverse():
    weights = np.array([0.2, 0.9, 0.5, 0.1])
    found = autocovariance(Inversion(weights, np.zeros(4), np.zeros(2), annual(0.8)))
    expected = np.linalg.pinv(equation_19(weights)) @ fgn_autocorrelation(0.8, LAGS)
    np.testing.assert_allclose(found, expected, atol=1e-12)


def test_a_shape_is_the_metric_of_the_inverse():
    weights, shape = np.array([0.2, 0.9, 0.5]), np.array([0, 1.0, -0.3])
    phases = 2 * np.pi * np.outer(np.arange(3 * YEARS), np.arange(3)) / (3 * YEARS)
    metric = linalg.circulant(np.fft.ifft(np.exp(np.cos(phases) @ shape)).real)
    c = equation_19(weights)
    expected = metric @ c.T @ np.linalg.solve(c @ metric @ c.T, fgn_autocorrelation(0.7, LAGS))
    found = autocovariance(Inversion(weights, shape, np.zeros(2), annual(0.7)))
    np.testing.assert_allclose(found, expected, atol=1e-12)


@given(st.sampled_from([1, 2, 3, 4, 6, 12]), st.floats(0.5, 0.95), st.integers(0, 1000))
def test_annual_sums_have_what_the_relief_leaves_of_the_persistence(seasons, hurst, seed):
    random = np.random.default_rng(seed)
    weights, relief = random.uniform(0.01, 1, seasons), random.uniform(0, 0.01, 2)
    inversion = Inversion(weights, random.normal(0, 0.5, seasons), relief, annual(hurst))
    expected = fgn_autocorrelation(hurst, LAGS) - np.pad(relief, (0, YEARS))[LAGS]
    assert inversion.spectrum.min() >= 0
    np.testing.assert_allclose(
        equation_19(weights) @ autocovariance(inversion), expected, atol=1e-9
    )


def test_a_negative_spectrum_is_lifted_to_zero_and_the_lift_is_measured():
    weights = np.array([0.5, 0.7])
    inversion = Inversion(weights, np.zeros(2), np.array([0.6, 0]), annual(0.9))
    variance = equation_19(weights)[0] @ autocovariance(inversion)
    assert inversion.spectrum.min() == 0
    assert inversion.moments().repair == pytest.approx(variance - 0.4)
    assert variance > 0.5


@pytest.mark.parametrize("relief", [0.05, 0.6])
def test_gradients_agree_with_finite_differences(relief):
    def at(point):
        return Inversion(point[:4], point[4:8], point[8:], annual(0.85))

    point = np.array([0.2, 0.9, 0.5, 0.1, 0.3, 1.0, -0.4, 0.2, relief, 0.02])
    expected = optimize.approx_fprime(point, lambda x: np.array(at(x).moments()))
    np.testing.assert_allclose(at(point).gradients(), expected, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize(("seasons", "years"), [(1, 16), (4, 16), (12, 4096)])
def test_the_gains_of_all_sites_together_are_those_of_each_ones_inversion(seasons, years):
    random = np.random.default_rng(seasons)
    weights, shape = random.uniform(0.1, 1, (seasons, 3)), random.normal(0, 0.3, (seasons, 3))
    relief = random.uniform(0, 0.2, (2, 3))
    spectra = annual_spectra(FractionalNoise(hurst=[0.55, 0.7, 0.9]), years)
    found = filter_gains(weights, shape, relief, spectra)
    for gain, *own in zip(found.T, weights.T, shape.T, relief.T, spectra.T, strict=True):
        spectrum = Inversion(*own).spectrum
        np.testing.assert_allclose(gain**2, spectrum[: len(gain)] / spectrum.mean(), atol=1e-9)
