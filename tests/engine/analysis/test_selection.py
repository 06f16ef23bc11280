"""A selection stands for its ensemble, and a design drought is as rare as it is said to be."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.lib.stride_tricks import sliding_window_view
from scipy import stats

import overyear
from overyear.analysis import droughts
from overyear.analysis.drought_frequency import DryWindows
from overyear.analysis.selection import design_droughts, representatives

CHOICES = 500


def flows_of(values, step="YS", units="hm3"):
    """Return (realization, time, site) as an ensemble."""
    time = pd.date_range("2001-01", periods=values.shape[1], freq=step)
    coordinates = {"realization": range(len(values)), "time": time}
    coordinates["site"] = [f"s{number}" for number in range(values.shape[2])]
    return xr.DataArray(values, coordinates, attrs={"units": units})


def independent_years(realizations, years, sites=1):
    return np.random.default_rng(1).normal(100, 20, (realizations, years, sites))


def share_beaten(error_of, selection, realizations):
    """Return the share of random choices whose error is greater than the selection's."""
    random, count = np.random.default_rng(2), len(selection)
    own = error_of(selection["realization"].to_numpy(), selection["weight"].to_numpy())
    others = (random.choice(realizations, count, replace=False) for _ in range(CHOICES))
    return np.mean([error_of(other, np.full(count, 1 / count)) > own for other in others])


def drought_error(annual):
    """Return the Kolmogorov-Smirnov distance of a choice, in the driest five years."""
    driest = sliding_window_view(annual, 5, axis=1).mean(axis=2).min(axis=1)
    below = driest[:, None] <= driest
    return lambda chosen, weights: np.abs(weights @ below[chosen] - below.mean(axis=0)).max()


def reliability_error(annual):
    """Return the error of a choice in the reliability of reservoirs that `select` does not try."""
    demand, capacity = np.array([[0.77, 0.83, 0.88, 0.93], [0.17, 0.45, 0.7, 1.1]])[..., None]
    storage, failed = capacity, 0
    for inflow in annual.T / annual.mean():
        failed += storage + inflow < demand
        storage = np.clip(storage + inflow - demand, 0, capacity)
    return lambda chosen, weights: np.linalg.norm(failed[:, chosen] @ weights - failed.mean(axis=1))


@pytest.mark.parametrize(("seed", "site"), [(1, "USGS-01434000"), (2, None)])
def test_twenty_traces_beat_nine_random_choices_in_ten(parameters, seed, site):
    flow = overyear.generate(parameters, 400, 30, seed=seed)
    selection = overyear.select(flow, count=20, site=site)
    assert selection["realization"].nunique() == 20
    assert selection["weight"].sum() == pytest.approx(1, abs=1e-12)
    assert selection["weight"].min() >= 0.0099
    judged = flow.sel(site=site) if site else flow.sum("site")
    annual = judged.to_numpy().reshape(400, 30, 12).sum(axis=2)
    for error_of in (drought_error(annual), reliability_error(annual)):
        assert share_beaten(error_of, selection, 400) > 0.9


def test_a_small_river_counts_beside_a_large_one_and_a_dry_one():
    values = independent_years(300, 20, 3) * [1e6, 1e-3, 0]
    selection = overyear.select(flows_of(values), 20)
    for site in (0, 1):
        assert share_beaten(drought_error(values[..., site]), selection, 300) > 0.9


def test_a_few_candidates_are_matched_to_the_whole_ensemble(monkeypatch):
    monkeypatch.setattr(representatives, "MOST_CANDIDATES", 200)
    values = independent_years(400, 10)
    values[1::2] *= 0.92  # those that are no candidates
    selection = overyear.select(flows_of(values), 10)
    assert not (selection["realization"] % 2).any()
    assert selection["mean_flow"] @ selection["weight"] == pytest.approx(1, abs=0.01)


def test_the_measures_are_those_worked_out_on_paper():
    values = np.array([[12, 6, 4, 10, 8, 20], [10] * 6], float)[..., None]
    rows = overyear.select(flows_of(values).assign_coords(realization=[7, 9]), 2, demand=0.9)
    np.testing.assert_allclose(rows, [[7, 0.5, 1, 0.4, 0.8, 0.8], [9, 0.5, 1, 1, 1, 0]], atol=1e-5)


def test_the_rates_of_a_daily_ensemble_count_by_their_days():
    days = np.ones((2, 365, 1))
    days[0, 31:59] = 0  # February
    rows = overyear.select(flows_of(days, "D", "m3/s"), 2)
    np.testing.assert_allclose(rows["mean_flow"], np.array([337, 365]) / 351, atol=1e-5)
    assert rows["driest_5_years"].isna().all()


def test_a_store_gives_what_its_flows_do_however_it_is_sharded(tmp_path, parameters):
    stored = overyear.write_ensemble(parameters, tmp_path, 40, 8, seed=1, shard_size=7)
    asked = {"site": parameters.sites[1], "duration": 2, "return_period": 20}
    pd.testing.assert_frame_equal(
        overyear.select(tmp_path, 5, **asked), overyear.select(stored.compute(), 5, **asked)
    )


def test_the_drought_of_independent_normal_years_is_their_quantile():
    values = independent_years(1000, 50)
    rows = overyear.select(flows_of(values), duration=1, return_period=[20, 500])
    chances = stats.norm.cdf(rows["drought_flow"], 1, 0.2)
    errors = np.sqrt(rows["return_period"] / values.size)  # of a Poisson count
    assert (abs(chances * rows["return_period"] - 1) < 3 * errors).all()
    assert not rows["weight"].any()


@pytest.mark.parametrize("most", [2500, 40])
def test_a_design_drought_lies_where_it_is_said_to_and_is_that_rare(monkeypatch, most):
    monkeypatch.setattr(design_droughts, "MOST_DROUGHTS", most)
    flow = flows_of(independent_years(500, 42))
    (row,) = overyear.select(flow, duration=3, return_period=200).itertuples()
    years = flow.sel(realization=row.realization, time=slice(row.start, row.end))
    assert years.size == 3
    assert float(years.mean() / flow.mean()) == pytest.approx(row.drought_flow, abs=1e-5)
    annual = flow.to_numpy()[: 200 if most == 40 else 500, :, 0]
    severity = np.full(len(annual), float(years.mean()) + 1e-4)
    lowest, as_dry = droughts.driest(np.ascontiguousarray(annual), 42, 3, severity)
    assert len(annual) * 40 / as_dry.sum() == pytest.approx(200, rel=0.06)
    assert lowest[row.realization] == pytest.approx(float(years.mean()))


@given(arrays(float, (4, 9), elements=st.integers(0, 5)), st.integers(1, 4), st.integers(1, 8))
def test_a_severity_is_the_least_at_which_the_report_counts_so_many(annual, duration, count):
    severity = DryWindows.of(annual, duration).severity(count)
    at, below = (
        droughts.driest(annual, 9, duration, np.full(4, severity + step))[1].sum()
        for step in (1e-9, -1e-9)
    )
    assert below < count <= at


def test_a_river_that_stops_gets_a_warning_with_its_drought():
    values = (independent_years(100, 20) - 85).clip(0)
    with pytest.warns(overyear.OveryearWarning, match="comes more often than that"):
        overyear.select(flows_of(values), duration=1, return_period=100)


def test_droughts_that_follow_a_ramp_get_a_warning(parameters):
    flow = overyear.generate(parameters, 20, 10, seed=1, change_factors=0.8, ramp_years=10)
    with pytest.warns(overyear.OveryearWarning, match="an average over their years"):
        overyear.select(flow, duration=1, return_period=10)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"count": 31}, "31 realizations cannot be chosen from 30"),
        ({"site": "s2"}, "s2"),
        ({"site": "s1"}, "not above zero"),
        ({"duration": 3}, "needs both"),
        ({"duration": 13, "return_period": 30}, "only 12 years"),
        ({"duration": 5, "return_period": 8}, "is no drought"),
        ({"duration": 3, "return_period": 500}, "up to 30 years. Generate at least 500 realiz"),
    ],
)
def test_what_an_ensemble_cannot_give_is_refused(options, message):
    with pytest.raises(overyear.InputError, match=message):
        overyear.select(flows_of(independent_years(30, 12, 2) * [1, -1]), **options)
