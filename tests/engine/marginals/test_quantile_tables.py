import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from overyear.marginals import copula, table_fitting
from overyear.marginals.distributions import Translated
from overyear.marginals.quantile_tables import OFFSETS, ScoreGrid
from support import assert_mean_is

UNPINNED = ScoreGrid(np.zeros(1), np.zeros(1))
RANDOM = np.random.default_rng(0)
SAMPLES = {
    "perennial": RANDOM.lognormal(3, 0.8, 80),
    "often dry": np.maximum(RANDOM.gamma(0.7, 9, 80) - 4, 0),
    "losing": RANDOM.normal(1, 5, 80) + RANDOM.exponential(3, 80),
    "losing, with zeros": RANDOM.normal(1, 5, 80) * (RANDOM.random(80) < 0.7),
    "never gaining": -np.maximum(RANDOM.gamma(2, 1, 80) - 1, 0),
    "regulated": 100 - RANDOM.gamma(2, 6, 80),
    "rounded": (RANDOM.lognormal(1, 0.6, 80)).round(),
}


def fitted(sample):
    grid = ScoreGrid(*np.array(table_fitting.point_mass_bounds(sample))[:, None])
    moments = (np.array([each]) for each in (sample.mean(), sample.std(), stats.skew(sample)))
    shape = table_fitting.shape_from_sample(sample)[None]
    return grid, table_fitting.with_moments(shape, grid, np.array([sample.min() < 0]), *moments)


def test_lognormal_tables_have_the_textbook_moments_and_correlations():
    tables_ = [np.exp(sigma * OFFSETS)[None] for sigma in (0.5, 0.9)]
    law = stats.lognorm(0.5)
    np.testing.assert_allclose(
        np.ravel(UNPINNED.moments(tables_[0])), [law.mean(), law.std(), law.stats("s")], rtol=1e-3
    )
    core = np.array([-0.9, -0.3, 0.0, 0.4, 0.95])
    exact = np.expm1(0.45 * core) / np.sqrt(np.expm1(0.25) * np.expm1(0.81))
    terms = [UNPINNED.hermite(table) for table in tables_]
    np.testing.assert_allclose(copula.flow_correlation(core, *terms)[0], exact, atol=1e-4)
    np.testing.assert_allclose(copula.equivalent_correlation(exact, *terms), core, atol=1e-3)
    beyond_reach = copula.equivalent_correlation(np.array([-0.99, 0.9999]), *terms)
    reach = copula.flow_correlation(np.array([-1.0, 1.0]), *terms)[0]
    assert copula.flow_correlation(beyond_reach, *terms)[0] - reach == pytest.approx(
        [0.01, 0], abs=1e-3
    )


@pytest.mark.parametrize("kind", SAMPLES)
def test_a_table_makes_the_samples_moments_zeros_and_low_flows(kind):
    sample = SAMPLES[kind]
    grid, table = fitted(sample)
    marginals = Translated(
        flows=table[None], pinned_from=grid.lower[None], pinned_to=grid.upper[None]
    )
    scores = special.ndtri((np.arange(10**6, dtype="f8") + 0.5) / 10**6).astype("f4")[:, None, None]
    flows = marginals.to_flows(scores.copy()).ravel().astype(float)
    np.testing.assert_allclose(
        flows, grid.look_up(table, scores[:, 0]).ravel(), rtol=1e-4, atol=1e-4
    )
    standard = (flows - sample.mean()) / sample.std()
    moments = [np.mean(standard**power) for power in (1, 2, 3)]
    assert moments == pytest.approx([0, 1, stats.skew(sample)], abs=5e-3)
    assert (flows == 0).mean() == pytest.approx((sample == 0).mean(), abs=1e-5)
    assert (flows.min() < 0) == (sample.min() < 0)
    assert flows.max() > sample.max() or sample.max() == 0
    assert flows.min() < sample.min() or sample.min() == 0
    low = np.quantile(sample, 0.1)
    error = np.sqrt(0.1 * 0.9 / len(sample))  # the sample's own, in its 10 % quantile
    assert (sample < low).mean() - error < (flows <= low).mean() < (sample <= low).mean() + error


@pytest.mark.parametrize("limit", [np.minimum, np.maximum], ids=["capacity", "minimum release"])
def test_a_flow_that_is_held_at_a_limit_is_kept_exactly_and_never_passed(limit):
    sample = limit(SAMPLES["perennial"], 20.0)
    grid, table = fitted(sample)
    flows = grid.look_up(table, special.ndtri((np.arange(10**4)[:, None] + 0.5) / 10**4))
    assert (flows == 20).mean() == pytest.approx((sample == 20).mean(), abs=1e-3)
    assert (limit(flows, 20) == flows).all()
    assert flows.min() > 0
    np.testing.assert_allclose(
        np.ravel(grid.moments(table)), [sample.mean(), sample.std(), stats.skew(sample)], rtol=1e-3
    )


def test_the_correlation_of_two_intermittent_flows_is_as_the_series_says():
    (first_grid, first), (second_grid, second) = map(
        fitted, (SAMPLES["often dry"], SAMPLES["losing, with zeros"])
    )
    scores = np.random.default_rng(1).multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 400_000)
    products = 1
    for grid, table, column in (
        (first_grid, first, scores[:, :1]),
        (second_grid, second, scores[:, 1:]),
    ):
        mean, sd, _ = grid.moments(table)
        products = products * (grid.look_up(table, column) - mean) / sd
    stated, _ = copula.flow_correlation(
        np.array(0.8), first_grid.hermite(first), second_grid.hermite(second)
    )
    assert_mean_is(products, stated)


def test_samples_that_are_smoothed_together_get_the_shapes_that_each_has_alone():
    samples = np.array([*SAMPLES.values(), *SAMPLES.values(), np.full(80, 3.0)])
    samples[: len(SAMPLES), 10:25] = np.nan
    tables, grid = table_fitting.shapes_from_samples(samples)
    for row, sample in enumerate(each[np.isfinite(each)] for each in samples):
        np.testing.assert_allclose(tables[row], table_fitting.shape_from_sample(sample), atol=1e-9)
        assert (grid.lower[row], grid.upper[row]) == table_fitting.point_mass_bounds(sample)


def test_matrices_too_large_for_one_block_have_the_lognormal_correlations():
    random = np.random.default_rng(2)
    sigma, latent = random.uniform(0.2, 0.9, 200), random.uniform(-0.5, 0.95, (150, 200))
    terms = ScoreGrid(*np.zeros((2, 200))).hermite(np.exp(sigma[:, None] * OFFSETS))
    variance = np.expm1(sigma**2)
    exact = np.expm1(np.outer(sigma[:150], sigma) * latent)
    exact /= np.sqrt(np.outer(variance[:150], variance))
    flows = copula.translate(latent, terms[:150], terms)
    np.testing.assert_allclose(flows, exact, atol=1e-4)
    pairs = terms[:150, None], terms
    np.testing.assert_allclose(copula.flow_correlation(latent, *pairs)[0], flows, atol=1e-12)
    np.testing.assert_allclose(copula.equivalent_correlation(flows, *pairs), latent, atol=1e-9)


@given(
    st.lists(
        st.sampled_from([0, 0, 1, 2, -3]) | st.floats(-1e6, 1e6).map(lambda x: round(x, 4)),
        min_size=10,
        max_size=40,
    )
)
def test_any_sample_gives_a_finite_rising_table(values):
    sample = np.array(values, dtype=float)
    if sample.std() == 0:
        sample[0] += 1
    _, table = fitted(sample)
    assert np.isfinite(table.astype("f4")).all()
    assert (np.diff(table) >= -1e-12 * np.abs(table).max()).all()
    assert table.min() >= 0 or sample.min() < 0


@pytest.mark.parametrize("skewness", [-1.0, 0.0, 2.5])
def test_stated_moments_give_pearsons_third_distribution(skewness):
    table = table_fitting.shape_from_moments(*np.array([[5.0], [2.0], [skewness]]))[0]
    expected = stats.pearson3(skewness, 5, 2).ppf(special.ndtr(OFFSETS[32:97]))
    np.testing.assert_allclose(table[32:97], expected, atol=0.01)
