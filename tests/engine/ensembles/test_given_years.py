from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import overyear
from daily_flows import river_days
from overyear import InputError, OveryearWarning
from overyear.ensembles.scenario import Scenario
from overyear.warning import gathered_warnings
from support import assert_mean_is, by_year, made_up_record

RELEASED = Path(__file__).parents[2] / "formats/parameters-1"
RECORD = made_up_record(sites=2)
WADI = (RECORD - [290, 150]).clip([0, -np.inf])
MEANS = RECORD.mean().to_numpy() * 12


def annual(values, sites=("site0", "site1"), first="1801-10"):
    years = pd.date_range(first, periods=len(values), freq="12MS", unit="s")
    values = np.reshape(values, (len(values), -1))
    return pd.DataFrame(values, years, sites[: values.shape[1]], dtype=float)


def split(parameters, series, realizations=3, **options):
    """Return the flows as (realization, year, season, site), whatever is warned of."""
    with gathered_warnings():
        return by_year(overyear.disaggregate(parameters, series, realizations, seed=1, **options))


@pytest.fixture(scope="module")
def flashy():
    """The default model of a creek and a river, whose flows are not linear in their scores."""
    return overyear.load_parameters(RELEASED / "split-par.json")


@pytest.fixture(scope="module")
def plain():
    return overyear.fit(RECORD, "mpar", units="hm3", seasons=4)


@pytest.fixture(scope="module")
def coupled():
    return overyear.fit(RECORD, "coupled", units="hm3", seasons=6, skewness_method="none")


@pytest.fixture(scope="module")
def wadi():
    """Its first site is often dry all year, and its second is often negative."""
    return overyear.fit(WADI, "mpar", units="hm3", seasons=4)


def split_at(parameters, sums):
    """Return a realization with these sums at the first sites, whose unit is a rate."""
    series = overyear.Record(sums / 12, parameters.sites[: sums.shape[1]], first=12, step=12)
    return split(parameters, series, 1)[0]


def moments(flows, usual):
    """Return each realization's means of what makes up the seasonal and the annual statistics."""
    logs = np.log(flows / usual)
    steps, years = logs.reshape(len(logs), -1, 2), logs.mean(axis=2)
    after = (steps[:, 12:] * steps[:, 11:-1]).reshape(len(logs), -1, 12, 2)  # across the years too
    decades = years.reshape(len(logs), -1, 10, 2).mean(axis=2)
    parts = [logs, logs**2, logs**3, after, logs.prod(axis=3), years.prod(axis=2), decades**2]
    return np.hstack([part.mean(axis=1).reshape(len(logs), -1) for part in parts])


@pytest.mark.parametrize("sites", [1, 2])
def test_given_the_models_own_years_the_flows_have_the_models_statistics(flashy, sites):
    own = by_year(overyear.generate(flashy, 1, 20_000, seed=2))[0]
    flows = split_at(flashy, own.sum(axis=1)[:, :sites])
    np.testing.assert_allclose(flows.sum(axis=1)[:, :sites], own.sum(axis=1)[:, :sites], rtol=1e-6)
    usual = np.median(own, axis=0)
    found, wanted = (moments(each.reshape(40, -1, 12, 2), usual) for each in (flows, own))
    assert_mean_is(found - wanted, 0)


def test_a_site_that_is_not_given_follows_a_long_drought_as_the_model_would(flashy):
    own = by_year(overyear.generate(flashy, 300, 200, seed=2)).sum(axis=2).reshape(-1, 10, 2)
    driest = own[..., 0].sum(axis=1).reshape(300, 20).argmin(axis=1)
    droughts = own[20 * np.arange(300) + driest]
    gap = np.full((30, 2), np.nan)
    series = np.vstack([part for each in droughts for part in (gap, each)])[30:]
    flows = split_at(flashy, series[:, :1]).sum(axis=1)
    followed = np.vstack([gap, flows]).reshape(300, 40, 2)[:, 30:, 1].mean(axis=1)
    assert droughts[..., 1].mean() < 0.85 * own[..., 1].mean()
    assert_mean_is(followed - droughts[..., 1].mean(axis=1), 0)


@pytest.mark.parametrize("model", ["plain", "coupled", "wadi"])
def test_any_sums_are_kept_and_no_flow_is_negative_where_none_can_be(request, model):
    parameters = request.getfixturevalue(model)

    @settings(max_examples=3)
    @given(
        arrays(
            float,
            (30, 2),
            elements=st.sampled_from([np.nan, 0, 0.01, 0.6, 1, 1.5, 80]),
            fill=st.nothing(),
        )
    )
    def check(shares):
        shares[[0, -1], 0] = np.nan_to_num(shares[[0, -1], 0], nan=1)
        sums = shares * MEANS
        record = overyear.Record(sums, ("site0", "site1"), 12 * 1801 + 9, 12)
        flows, known = split(parameters, record, 2), np.isfinite(sums)
        assert np.isfinite(flows).all()
        assert (flows[..., np.array(parameters.content.floored)] >= 0).all()
        error = np.abs(flows.sum(axis=2) - sums) - 2e-6 * (np.abs(flows).sum(axis=2) + MEANS)
        assert error[:, known].max() <= 0

    check()


def test_a_dry_year_is_dry_in_every_month(wadi):
    flows = split(wadi, annual([50, 0, 80, 0]), 20)[..., 0]
    assert not flows[:, [1, 3]].any()


def test_the_coupled_models_other_site_follows_by_the_annual_regression(coupled):
    statistics = coupled.content.statistics
    flows = split(coupled, annual([MEANS[0] - statistics.annual_sd[0]]), 400)
    expected = MEANS[1] - statistics.annual_cross[0, 1] * statistics.annual_sd[1]
    assert_mean_is(flows.sum(axis=2)[:, 0, 1], expected)


def test_the_released_use_keeps_its_values():
    parameters = overyear.load_parameters(RELEASED / "coupled.json")
    series = annual([[2, 244], [5, 489], [3, 349]], parameters.sites, "1801-01")
    flow = overyear.disaggregate(parameters, series, 1, seed=1)
    expected = [4.65982, 530.182, 1.17808, 142.890, 2.07458, 264.449]
    # Another processor may round differently.
    np.testing.assert_allclose(flow[0, [0, 1, -1]].values.ravel(), expected, rtol=1e-3)


def test_a_store_of_water_years_before_1000_is_what_memory_gives(tmp_path, plain):
    (rings := tmp_path / "rings.csv").write_text("water_year,site1\n762,2500\n763,3100\n764,2800\n")
    series = overyear.read_record(rings, water_year=10)
    stored = overyear.write_ensemble(
        plain, tmp_path / "e.zarr", 5, annual=series, seed=1, shard_size=2
    )
    assert stored.flow[3:].equals(overyear.disaggregate(plain, series, range(3, 5), seed=1))
    assert str(stored.time.values[0]).startswith("0761-10")
    assert stored.attrs["scenario"] == "disaggregated from given annual series at site1"
    with pytest.raises(InputError, match="sets the length, which is 3 years"):
        overyear.write_ensemble(plain, tmp_path / "f.zarr", 5, 4, annual=series)
    with pytest.raises(InputError, match="`years` is needed"):
        overyear.write_ensemble(plain, tmp_path / "f.zarr", 5)


def test_change_factors_and_variability_act_on_the_flows_once_they_are_split(plain):
    series = annual(MEANS[0] * np.array([0.7, 1.3, 1]))
    flows = split(plain, series)
    np.testing.assert_allclose(split(plain, series, change_factors=0.8), 0.8 * flows, rtol=1e-6)
    sums, varied = (x[..., 0].sum(axis=2) for x in (flows, split(plain, series, variability=1.3)))
    assert (varied[:, 0] < sums[:, 0]).all()
    assert (varied[:, 1] > sums[:, 1]).all()


def test_days_add_up_to_the_given_years():
    days = river_days(1, 30, 2, start="1990-10-01")[0].to_pandas()
    parameters = overyear.fit(overyear.read_record(days, units="hm3"), "mpar")
    given = days["a"].sum() / 30 * np.array([0.9, 1.1])
    flow = overyear.disaggregate(parameters, annual(given, ["a"], "0803-10"), 1, seed=1, step="day")
    years = np.split(flow.values[0, :, 0], [366])  # 804 was a leap year
    np.testing.assert_allclose([year.sum(dtype=float) for year in years], given, rtol=1e-5)


def test_water_that_other_seasons_give_up_is_no_shift_in_the_mean(coupled):
    with pytest.warns(OveryearWarning):
        flow = overyear.disaggregate(coupled, annual([[30, 90], [20, 50]]), 20, seed=1)
    assert min(flow.attrs["negative_share"]) > 0.05
    assert flow.attrs["mean_shift"] == pytest.approx([0, 0], abs=1e-4)


@pytest.mark.parametrize("units", ["m3/s", None])
def test_a_rate_is_split_as_a_rate_even_if_the_model_was_not_told_its_unit(units):
    series = overyear.read_record(
        annual([[240, 120], [200, 100]], ["site1", "site0"]), units="m3/s"
    )
    means = split(overyear.fit(RECORD[::6], "mpar", units=units), series, 1)[0].mean(axis=1)
    np.testing.assert_allclose(means, [[120, 240], [100, 200]], rtol=1e-5)


@pytest.mark.parametrize(
    ("series", "message"),
    [
        (annual([1400, 1300, 9000, 1500]), "furthest is 9000 at 'site0' in the year from 1803-10"),
        (annual([1400, 200, 1300, 1500]), "far outside the record's range in 1 of its 4"),
        (annual([1.4e6, 1.3e6, 1.5e6]), r"times the record's mean at 'site0'. Check its unit\.$"),
        (annual([360, 330, 375]), "that each year is the sum of its seasons"),
        (annual([1400, np.nan, 1300]), "lacks 1 value, such as 'site0' in the year from 1802-10"),
        (annual([1400, 1300], first="1801"), "1801 was taken to start in 1801-10"),
        (annual([[1400, 3000]] * 2, ["site0", "Site1"]), "left out: 'Site1'.*such as 'site1'"),
    ],
)
def test_what_looks_like_a_slip_gets_one_warning(plain, series, message):
    with pytest.warns(OveryearWarning, match=message) as caught:
        Scenario.of(plain, annual=series)
    assert sum("annual series" in str(each.message) for each in caught) == 1


def test_the_records_own_years_get_no_warning(plain, wadi):
    for parameters, record in ((plain, RECORD), (wadi, WADI)):
        with gathered_warnings() as warnings:
            sums = record.to_numpy().reshape(-1, 12, 2).sum(axis=1)
            Scenario.of(parameters, annual=overyear.Record(sums, plain.sites, 12 * 1950 + 9, 12))
        assert [each for each in warnings if "is dry in" not in each] == []
        assert len(warnings) == (parameters is wadi)


@pytest.mark.parametrize(
    ("series", "message"),
    [
        (annual([1400, -3]), "is negative for 'site0' in the year from 1802-10"),
        (annual([1400, 1300], ["Site 0"]), "none of the parameter set's sites.*'site0'"),
        (annual([1400, 1300], first="1801-04"), "`year_start=4`"),
        (RECORD, "one row a year"),
    ],
)
def test_annual_series_that_cannot_be_split_are_refused(plain, series, message):
    with pytest.raises(InputError, match=message):
        split(plain, series)


def test_a_model_that_would_lose_its_skewness_is_refused():
    parameters = overyear.fit(RECORD, "mpar", marginals="moments", root="symmetric")
    with pytest.raises(InputError, match="`marginals='translated'`, or with `model='coupled'`"):
        split(parameters, annual([1400, 1300]))


def test_a_site_that_never_varies_can_only_be_given_its_own_value():
    parameters = overyear.fit(RECORD.assign(site0=5.0), "mpar", units="hm3", seasons=2)
    assert (split(parameters, annual([60, 60]))[..., 0] == 30).all()
    with pytest.raises(InputError, match=r"only be 60 for 'site0'.*never varies"):
        split(parameters, annual([60, 61]))
