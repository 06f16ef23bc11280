import json

import numpy as np
import pandas as pd
import pytest

import overyear
from overyear.errors import InputError
from overyear.maths.random_streams import stream
from overyear.models.diagnostics import errors, root_mean_square
from support import assert_statistic_is, by_year, made_up_record

TRANSLATED = {"model": "coupled", "marginals": "translated"}


@pytest.fixture(scope="module")
def translated(sample):
    return overyear.fit(sample, **TRANSLATED)


def assert_years_are_the_annual_models(parameters, years=30):
    process = parameters.content.process
    lead_in, (annual, tables) = process.coupling.lead_in, process.annual_level
    drawn = tables.to_flows(annual.simulator(lead_in + years + 1)(stream(1, 0)))[lead_in:-1, 0]
    sums = by_year(overyear.generate(parameters, 1, years, seed=1))[0].sum(axis=1)
    np.testing.assert_allclose(sums, drawn, rtol=1e-5, atol=1e-3)


def test_the_seasons_add_up_to_the_annual_models_years(translated):
    assert_years_are_the_annual_models(translated)


@pytest.mark.parametrize(
    "options",
    [
        {"coupling": "F/M", "transition": "full", "annual_model": "ar1"},
        {"coupling": "S1/S", "seasonal_model": "parma11", "seasons": 4},
        {"coupling": "S/S", "coupling_covariances": "simulated", "seasons": 2},
    ],
)
def test_they_do_in_other_forms_with_dry_years_a_least_release_and_a_constant(options):
    record = made_up_record(sites=3)
    record = (record - [330, 0, 0]).clip([0, 450, 0]).assign(site2=4.0)
    parameters = overyear.fit(record, **TRANSLATED, **options, units="hm3")
    assert_years_are_the_annual_models(parameters, 300)


def test_a_river_that_is_never_dry_keeps_its_statistics_and_the_fit_says_what_they_are(translated):
    flows = by_year(overyear.generate(translated, 200, 100, seed=1))
    attained = translated.content.diagnostics.attained
    assert flows.min() > 0
    assert_statistic_is(flows.sum(axis=2), lambda x: x.std(axis=(0, 1)), attained.annual_sd)
    # The seasons' are those of the linear coupling, which leaves out the bend of each year.
    assert_statistic_is(flows, lambda x: x.std(axis=(0, 1)) / attained.sd, 1, slack=0.02)
    missed = errors(translated.content.statistics, attained)
    for name in ("sd", "lag1", "cross", "annual_sd", "hurst"):
        assert root_mean_square(missed[name]) < 0.03, name


def test_it_forecasts_draws_its_parameters_and_splits_given_years(sample):
    translated = overyear.fit(sample, **TRANSLATED, seasons=3, sites=sample.sites[:2])
    ahead = overyear.forecast(translated, sample, 1)
    assert_statistic_is(
        overyear.generate(translated, 200, 1, seed=1, condition_on=sample).values,
        lambda x: x.mean(axis=0) / ahead["mean"].values,
        1,
        slack=0.02,  # as above
    )
    plain, uncertain = (
        overyear.generate(translated, 100, 30, seed=1, uncertainty=way).mean("time")
        for way in (False, True)
    )
    assert (uncertain.std("realization") > plain.std("realization")).all()
    years = pd.DataFrame(
        {sample.sites[0]: [90.0, 200]}, pd.date_range("1801", periods=2, freq="YS")
    )
    means = by_year(overyear.disaggregate(translated, years, 1, seed=1))[0, ..., 0].mean(axis=1)
    np.testing.assert_allclose(means, [90, 200], rtol=1e-6)


def test_stated_statistics_can_be_translated_and_need_format_2():
    stated = {"sites": ["Nile"], "mean": [30, 50, 80], "sd": [3, 9, 9], "skewness": 1, "lag1": 0.5}
    parameters = overyear.fit(stated, **TRANSLATED, hurst=0.7)
    assert json.loads(parameters.file)["format_version"] == 2
    assert_years_are_the_annual_models(parameters)


def test_the_default_says_how_many_seasons_it_makes_falsely_dry(sample):
    parameters = overyear.fit(sample, "coupled", skewness_method="none", sites=sample.sites[:1])
    (repair,) = (each for each in parameters.content.diagnostics.repairs if each.kind == "dry")
    assert "--marginals translated" in repair.message
    flows = overyear.generate(parameters, 100, 100, seed=1).values
    assert_statistic_is(flows, lambda x: (x == 0).mean(), repair.size, slack=0.002)  # its own error


@pytest.mark.parametrize(
    "option",
    [
        {"seasonal_model": "log-par1"},
        {"skewness_method": "conditional-sampling"},
        {"coupling_order": "year-by-year"},
    ],
)
def test_options_of_the_linear_form_are_refused(sample, option):
    with pytest.raises(InputError, match="does not go with `marginals='translated'`"):
        overyear.fit(sample, **TRANSLATED, **option)
