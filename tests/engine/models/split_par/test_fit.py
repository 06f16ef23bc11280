import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import overyear
from overyear.maths.autocorrelation import FractionalNoise
from overyear.models.diagnostics import errors
from overyear.models.split_par import fit, long_memory
from overyear.models.split_par.objective import YEAR_LAGS
from support import assert_mean_is, by_year, made_up_record


def misses(parameters):
    content = parameters.content
    found = errors(content.statistics, content.diagnostics.attained)
    return {name: np.abs(np.nan_to_num(error)).max() for name, error in found.items()}


def intermittent(**more):
    record = made_up_record(**more)
    return (record - record.quantile(0.15)).clip(lower=0) ** 1.3


@pytest.mark.parametrize("model", ["split-par", "mpar-smaf", "split", "mpar"])
def test_the_diagnostics_are_what_the_ensemble_has(model):
    parameters = overyear.fit(intermittent(years=100), model)
    stated = parameters.content.diagnostics.attained
    flows = by_year(overyear.generate(parameters, 1500, 50, seed=1))
    scores, varies = (flows - stated.mean) / stated.sd, stated.dry_share < 0.5
    assert flows.min() == 0
    assert_mean_is((flows == 0).mean(axis=1), stated.dry_share)
    for power, expected in ((1, 0), (2, 1), (3, stated.skewness[varies])):
        assert_mean_is((scores**power).mean(axis=1)[:, varies], expected)
    assert_mean_is((scores[:, :, 1:] * scores[:, :, :-1]).mean(axis=1), stated.lag1[1:])
    assert_mean_is((scores[..., 0] * scores[..., 2]).mean(axis=1), stated.cross[:, 0, 2])
    annual = (flows - stated.mean).sum(axis=2) / stated.annual_sd
    assert_mean_is(annual.mT @ annual / 50, stated.annual_cross)
    climates = annual.reshape(1500, 2, 25, 3).mean(axis=2)
    assert_mean_is((climates**2).mean(axis=1), 25 ** (2 * stated.hurst - 2))


def test_the_default_model_keeps_every_statistic_well_within_its_sampling_error(sample):
    parameters = overyear.fit(sample)
    assert parameters.model == "split-par"
    assert max(misses(parameters).values()) < 0.25 / np.sqrt(80)


@pytest.mark.parametrize("model", ["split-par", "mpar-smaf", "split"])
@pytest.mark.parametrize("hurst", [0.6, 0.85])
def test_translation_does_not_dilute_persistence(model, hurst):
    attained = overyear.fit(
        intermittent(sites=2, lag1=0.4), model, hurst=hurst
    ).content.diagnostics.attained
    np.testing.assert_allclose(attained.hurst, hurst, atol=0.025)


def test_persistence_lasts_for_ten_thousand_years():
    stated = {"sites": ["a"], "mean": [50] * 2, "sd": 1}
    parameters = overyear.fit(stated, hurst=0.8)
    annual = (by_year(overyear.generate(parameters, 500, 10_000, seed=1)) - 50).sum(
        axis=2
    ) / np.sqrt(2)
    assert_mean_is(annual.mean(axis=1) ** 2, 10_000 ** (2 * 0.8 - 2))


def test_a_full_transition_works_beneath_translation():
    parameters = overyear.fit(intermittent(sites=6, cross=0.97), "mpar", transition="full")
    assert not parameters.content.process.recursion.is_diagonal
    assert misses(parameters)["lag1"] < 1 / np.sqrt(60)


@pytest.mark.parametrize("model", ["split-par", "mpar-smaf", "split"])
def test_a_record_as_an_agency_holds_it(model):
    record = made_up_record(sites=5, years=90).set_axis(
        ["long", "early", "late", "dry", "losing"], axis=1
    )
    record.loc["1990":, "early"] = record.loc[:"1995", "late"] = np.nan
    record.loc[record.index.month == 8, "dry"] = 0
    record["losing"] -= record["losing"].median()
    record.iloc[100:130, 0] = np.nan
    record = record.assign(canal=2.5, twin=record["long"])

    flow = overyear.generate(overyear.fit(record, model), 300, 30, seed=1)

    assert_mean_is(by_year(flow).mean(axis=1), record.groupby((record.index.month + 2) % 12).mean())
    assert (flow.sel(site="canal") == 2.5).all()
    assert (flow.sel(site="dry")[:, flow.month == 8] == 0).all()
    assert (flow.min(["realization", "time"]) < 0).values.tolist() == [
        s == "losing" for s in record
    ]
    may = pd.DataFrame(by_year(flow)[:, :, 7].reshape(-1, 7), columns=record.columns).corr()
    assert may.loc["long", "twin"] > 0.995
    assert 0.3 < may.loc["early", "late"] < 0.8  # never seen together, but made with 0.6


def test_more_sites_than_years():
    record = made_up_record(sites=24, years=15)
    assert misses(overyear.fit(record, hurst=0.7))["cross"] < 1 / np.sqrt(15)


def test_thin_roots_do_as_well_as_square_ones_and_survive_a_file(monkeypatch, tmp_path):
    record = made_up_record(sites=40, years=15)
    record.iloc[record.index.month == 8, :20] = 0
    square = misses(overyear.fit(record, hurst=0.7))
    monkeypatch.setattr(fit, "LEAST_NOISES", 16)
    overyear.fit(record, hurst=0.7).save(tmp_path / "thin.json")
    parameters = overyear.load_parameters(tmp_path / "thin.json")
    assert parameters.content.process.quick_roots.shape == (12, 40, 16)
    for name in ("lag1", "cross", "annual_cross"):  # to a twentieth of their standard error
        assert misses(parameters)[name] < square[name] + 0.05 / np.sqrt(15)
    stated = parameters.content.diagnostics.attained
    may = by_year(overyear.generate(parameters, 400, 20, seed=1))[:, :, 7]
    scores = (may - stated.mean[7]) / stated.sd[7]
    assert_mean_is((scores[..., :1] * scores).mean(axis=1), stated.cross[7, 0])


def test_the_first_mixtures_are_those_of_non_negative_least_squares():
    curves = FractionalNoise(hurst=np.linspace(0.3, 0.98, 18)).autocorrelation(YEAR_LAGS)
    found = fit._mixtures(curves).T - 0.01 / long_memory.TIME_SCALES**2
    for curve, mixture in zip(curves.T, found, strict=True):
        weights = 1 / (np.abs(curve) + 1 / YEAR_LAGS)
        system = np.vstack([long_memory.decays(YEAR_LAGS) * weights[:, None], 0.1 * np.eye(12)])
        expected = optimize.nnls(system, np.pad(curve * weights, (0, 12)), maxiter=10_000)[0]
        np.testing.assert_allclose(mixture, expected, atol=1e-7)


def test_the_default_fit_loads_neither_the_compiler_nor_scipys_optimisers(tmp_path):
    made_up_record(sites=2).to_csv(tmp_path / "record.csv")
    script = "import sys, overyear as o; o.fit(o.read_record('record.csv')); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert "overyear.maths.lbfgs" in loaded.split()
    assert not {"numba", "scipy.optimize", "scipy.stats"} & set(loaded.split())


@st.composite
def odd_records(draw):
    sites, years = draw(st.integers(1, 3)), draw(st.integers(11, 20))
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    record = made_up_record(
        sites, years, seed=random, lag1=draw(st.sampled_from([-0.6, 0.5, 0.999]))
    )
    oddities = [
        lambda x: x,
        lambda x: x**8,
        lambda x: 0 * x,
        lambda x: x - x.median(),
        lambda x: -x,
        lambda x: (x - x.quantile(0.97)).clip(lower=0),
        lambda x: (x / x.max() * 2).round(),
        lambda x: x.cumsum(),
        lambda x: x * 1e-12 + 1,
        lambda x: x - x.groupby(np.arange(len(x)) // 12).transform("mean"),
        lambda x: x.mask(np.arange(len(x)) % 13 == 0),
        lambda x: record.iloc[:, 0],
    ]
    for site in record:
        record[site] = draw(st.sampled_from(oddities))(record[site])
    return record


@settings(max_examples=30)
@given(
    odd_records(),
    st.sampled_from(["split-par", "mpar-smaf", "split", "mpar"]),
    st.sampled_from([1, 3, 12]),
)
def test_any_accepted_record_gives_finite_flows_that_are_negative_only_where_it_is(
    record, model, seasons
):
    with warnings.catch_warnings(action="ignore", category=overyear.OveryearWarning):
        try:
            every_column = overyear.read_record(record, value_columns=list(record))
            parameters = overyear.fit(every_column, model, seasons=seasons, negatives="keep")
        except overyear.InputError as refusal:
            assert "values for each season" in str(refusal)  # noqa: PT017
            return
    flow = overyear.generate(parameters, 5, 40, seed=0).values
    assert np.isfinite(flow).all()
    assert (flow[..., record.min() >= 0] >= 0).all()


@settings(max_examples=3)
@given(st.permutations(range(3)), st.sampled_from([1e-6, 35.3147, 1233.48e3]), st.integers(0, 99))
def test_the_unit_and_the_order_of_sites_do_not_change_the_fitted_statistics(order, unit, seed):
    record = intermittent(years=40, seed=seed)
    first = overyear.fit(record).content.diagnostics.attained
    second = overyear.fit(record.iloc[:, order] * unit).content.diagnostics.attained
    for name in ("mean", "sd", "annual_sd"):
        np.testing.assert_allclose(
            getattr(second, name) / unit, getattr(first, name)[..., order], rtol=1e-3
        )
    for name in ("skewness", "dry_share", "lag1", "hurst"):
        np.testing.assert_allclose(
            getattr(second, name), getattr(first, name)[..., order], atol=1e-3
        )
    for name in ("cross", "annual_cross"):
        np.testing.assert_allclose(
            getattr(second, name), getattr(first, name)[..., order, :][..., order], atol=1e-3
        )
