"""A change of variability keeps the means and the signs, and multiplies the standard deviations."""

import numpy as np
import pytest

import networks
import overyear
from overyear.ensembles.scenario import Scenario
from overyear.ensembles.stages.variability import SCORES, Distributions, PowerLaw
from overyear.marginals.quantile_tables import density
from support import assert_mean_is, by_year, made_up_record, write_store


@pytest.fixture(scope="module")
def wadi():
    """A river that is dry in a third of its months, beside one that gains and loses."""
    record = made_up_record(sites=2)
    low = record.groupby(record.index.month).transform("quantile", 1 / 3)
    return overyear.fit((record - low).clip(lower=[0, -np.inf], axis=1), "mpar")


@pytest.mark.parametrize("variability", [0.3, 0.8, 1.2, 2])
def test_lognormal_flows_get_the_law_that_theory_gives(variability):
    """A power of a lognormal variable is lognormal, with CV² = exp(b²σ²) − 1."""
    sigma, middle = np.array([0.02, 0.1, 0.3]), np.array([1e-6, 1, 1e9])
    flows = middle * np.exp(sigma * SCORES[:, None, None])
    given = Distributions(flows, density(SCORES) / density(SCORES).sum())
    law = PowerLaw.fitted(given, np.ones(3, bool), variability)
    exponent = np.sqrt(np.log1p(variability**2 * np.expm1(sigma**2))) / sigma
    np.testing.assert_allclose(law.exponents[0], exponent, rtol=5e-3)  # rare floods are linear
    median = middle * np.exp((1 - exponent**2) * sigma**2 / 2)
    np.testing.assert_allclose(law.changed(middle[None, None])[0, 0], median, rtol=2e-3)


@pytest.mark.parametrize("variability", [0.85, 1.3])
@pytest.mark.parametrize("river", ["parameters", "wadi"])
def test_each_season_keeps_its_mean_and_its_signs_and_varies_as_asked(request, river, variability):
    parameters = request.getfixturevalue(river)
    plain, varied = (
        by_year(overyear.generate(parameters, 300, 20, seed=1, variability=each))
        for each in (None, variability)
    )
    np.testing.assert_array_equal(np.sign(varied), np.sign(plain))
    assert (plain == 0).any()
    assert (plain < 0).any() == (river == "wadi")
    mean, sd = plain.mean(axis=(0, 1)), plain.std(axis=(0, 1))
    assert_mean_is((varied - plain).mean(axis=1) / sd, 0)
    gained = (varied - mean) ** 2 - variability**2 * (plain - mean) ** 2
    assert_mean_is(gained.mean(axis=1) / sd**2, 0, slack=0.03)  # for the law's own sample


def test_the_pooled_flows_vary_as_asked_with_parameter_uncertainty(wadi):
    plain, varied = (
        by_year(overyear.generate(wadi, 200, 20, seed=1, uncertainty=True, variability=each))
        for each in (None, 1.3)
    )
    assert_mean_is((varied - plain).mean(axis=1) / plain.std(axis=(0, 1)), 0)
    ratios = varied.std(axis=(0, 1)) / plain.std(axis=(0, 1))
    assert np.median(ratios) == pytest.approx(1.3, abs=0.02)


def test_a_networks_totals_vary_as_asked_and_no_local_flow_changes_its_sign():
    plain, varied = (
        by_year(overyear.generate(networks.fitted(), 200, 20, seed=1, variability=each))
        for each in (None, 1.2)
    )
    mean, sd = plain.mean(axis=(0, 1)), plain.std(axis=(0, 1))
    assert_mean_is((varied - plain).mean(axis=1) / sd, 0, slack=0.01)  # for the law's own sample
    gained = (varied - mean) ** 2 - 1.2**2 * (plain - mean) ** 2
    assert_mean_is(gained.mean(axis=1) / sd**2, 0, slack=0.05)  # the law is the local flows'
    # A local flow is a difference of float32 totals, whose rounding can hide the sign of a trickle.
    totals = np.stack([plain, varied])
    local = networks.to_local(totals)
    is_clear = (np.abs(local) > 4 * np.finfo(np.float32).eps * np.abs(totals)).all(axis=0)
    assert is_clear.mean() > 0.999
    assert (local[0][is_clear] < 0).any()
    np.testing.assert_array_equal(*np.sign(local[:, is_clear]))


def test_a_flood_beyond_all_that_the_law_has_seen_grows_no_more_than_a_rare_one(wadi):
    given = Distributions.of_tables(wadi.content.marginals)
    law = PowerLaw.fitted(given, np.zeros(2, bool), 1.5)
    floods = given.flows[-1] * np.array([1, 1000])[:, None, None]
    rare, unheard_of = law.changed(floods) / floods
    np.testing.assert_allclose(unheard_of, rare)


def test_a_variability_of_one_changes_nothing(wadi):
    plain, same = (overyear.generate(wadi, 2, 3, seed=1, variability=each) for each in (None, 1))
    assert same.identical(plain)


def test_it_comes_before_the_factors_and_shares_their_ramp(wadi):
    plain, varied = (overyear.generate(wadi, 2, 4, seed=1, variability=v) for v in (None, 1.5))
    both = overyear.generate(wadi, 2, 4, seed=1, variability=1.5, change_factors=0.5, ramp_years=3)
    way = np.minimum(np.arange(1, 49) / 36, 1)[:, None]
    expected = (plain + way * (varied - plain)) * (1 - way / 2)
    np.testing.assert_allclose(both, expected, rtol=1e-4, atol=1e-4)


def test_a_season_that_cannot_vary_so_little_is_named(wadi):
    with pytest.warns(overyear.OveryearWarning, match=r"out of reach in \d+ of .* at 'site"):
        overyear.generate(wadi, 1, 2, seed=1, variability=0.3)


def test_a_store_holds_it_and_its_report_says_so(tmp_path, wadi):
    more = {"seed": 1, "start": "2020-04", "variability": 1.2}
    stored = overyear.write_ensemble(wadi, tmp_path / "varied.zarr", 3, 12, **more)
    np.testing.assert_array_equal(stored["flow"], overyear.generate(wadi, 3, 12, **more))
    assert stored.attrs["scenario"] == "given 1.2 times the variability"
    report = overyear.validate(tmp_path / "varied.zarr", made_up_record(sites=2))
    assert "1.2 times the variability, so it may differ from the record" in report.to_html()


def test_a_store_is_not_resumed_with_another_variability(tmp_path, wadi):
    drier = Scenario.of(wadi, change_factors=0.8)
    write_store(tmp_path, wadi, [], drier, variability=1.2)
    for other in (None, 1):
        with pytest.raises(overyear.StoreError, match=r"begun with `variability=1\.2`"):
            write_store(tmp_path, wadi, None, drier, variability=other, resume=True)


@pytest.mark.parametrize("wrong", [20, 0, -0.2])
def test_a_percentage_is_refused(wadi, wrong):
    with pytest.raises(overyear.InputError, match=r"such as 1\.2 for 20 % more"):
        overyear.generate(wadi, 1, 2, variability=wrong)
