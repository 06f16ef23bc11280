import json

import numpy as np
import pytest

import overyear
from daily_records import fitted, quietly, rivers, seam
from overyear import InputError, OveryearWarning, StoreError
from overyear.models.registry import MODELS
from overyear.store.reading import verify
from overyear.store.store import Store
from support import assert_mean_is

MONTHS = rivers().resample("MS").mean()
ALTERNATING = [0.5, 1.5] * 6

pytestmark = pytest.mark.filterwarnings("ignore:.*Each month is the mean of its days")


def assert_days_make_the_months(parameters, how="mean", make=overyear.generate, **options):
    days, months = (
        quietly(make, parameters, realizations=2, seed=3, step=step, **options)
        for step in ("day", None)
    )
    made = getattr(days.astype(float).resample(time="MS"), how)().transpose(*months.dims)
    np.testing.assert_array_equal(made["time"], months["time"])
    np.testing.assert_allclose(made, months, rtol=1e-5, atol=1e-4 * (months < 0).any().item())
    assert days.attrs == months.attrs
    return days


@pytest.fixture(scope="module")
def flow():
    return overyear.generate(fitted(), 30, 30, seed=1, step="day")


@pytest.mark.parametrize(
    "options",
    [
        {"uncertainty": True},
        {"variability": 1.3, "ramp_years": 2},
        {"change_factors": [0, *ALTERNATING[1:]], "start": "2031-07"},
        {"condition_on": rivers()[:"2010-04"]},
    ],
    ids=lambda options: next(iter(options)),
)
def test_days_average_to_the_months_of_the_same_seed_in_any_scenario(options):
    assert_days_make_the_months(fitted(), years=3, **options)


def test_the_days_of_a_volume_sum_to_its_months():
    assert_days_make_the_months(fitted("acre-ft"), "sum", years=4)


def test_given_years_are_split_into_days():
    annual = MONTHS.resample("YS").mean()[:4]
    assert_days_make_the_months(fitted(), make=overyear.disaggregate, annual=annual)


@pytest.mark.parametrize("model", [m for m in MODELS if not MODELS[m].annual_only and m != "mpar"])
def test_every_monthly_model_makes_days(model):
    parameters = quietly(overyear.fit, rivers()[["a"]][:"2004"], model, units="m3/s", year_start=10)
    assert assert_days_make_the_months(parameters, years=2).min() >= 0


def test_leap_days_are_those_of_the_gregorian_calendar():
    days = overyear.generate(fitted(), 1, 9, start="2096-01", step="day")
    is_leap_day = (days["time"].dt.day == 29) & (days["month"] == 2)
    assert days["year"][is_leap_day].to_numpy().tolist() == [2096, 2104]
    assert (np.diff(days["time"]) == np.timedelta64(1, "D")).all()


def test_the_flow_jumps_no_more_at_the_end_of_a_month(flow):
    assert_mean_is(seam(flow)[:, :2], 0, slack=0.1)  # rescaling month by month gives over 1
    assert seam(flow)[:, 2].mean() < 0.1


def test_a_step_between_change_factors_makes_no_jump_either():
    scaled = overyear.generate(fitted(), 30, 30, seed=1, step="day", change_factors=ALTERNATING)
    assert_mean_is(seam(scaled)[:, :2], 0, slack=0.2)  # a plain step would give 5


def test_one_change_factor_scales_the_very_same_days(flow):
    scaled = overyear.generate(fitted(), 2, 30, seed=1, step="day", change_factors=0.5)
    np.testing.assert_allclose(scaled, flow[:2] / 2, rtol=1e-6)


def statistics(days):
    """Return the mean annual peak and seven-day low, the flashiness and the share that flows."""
    weeks = days.rolling(7).mean()
    extremes = [days.resample("YS").max().mean(), weeks.resample("YS").min().mean()]
    return np.array([*extremes, days.diff().abs().mean() / days.mean(), (days > 0).mean()])


def test_peaks_lows_flashiness_and_dry_days_are_the_records(flow):
    made, recorded = np.array([statistics(one.to_pandas()) for one in flow]), statistics(rivers())
    # The record is one more sample of thirty years, and should lie among the synthetic ones.
    assert (np.abs(made.mean(axis=0) - recorded) <= 3 * made.std(axis=0) + 1e-9).all()


def test_floods_pass_the_records_but_stay_in_reason(flow):
    highest = flow.max(("realization", "time")) / rivers().max().to_numpy()
    assert ((highest > 1) & (highest < 4)).all()


@pytest.mark.parametrize(
    "record", [rivers()[:"2010-04"], MONTHS[:"2010-04"]], ids=["days", "months"]
)
def test_a_forecast_goes_on_from_the_last_recorded_day(record):
    first = overyear.generate(fitted(), 200, 1, seed=1, step="day", condition_on=record)[:, 0, :2]
    last = rivers().loc["2010-04-30"].to_numpy()[:2]
    # Four days in five have no storm, and then the flow falls by less than the quick flow's 40 %.
    assert (np.abs(np.median(first / last, axis=0) - 0.85) < 0.2).all()


def test_the_last_day_moves_a_forecasts_first_but_not_its_months():
    record, flood = rivers()[:"2010-04"], rivers()[:"2010-04"]
    flood.iloc[-30:] = np.sort(flood.iloc[-30:], axis=0)
    plain, after_flood = (
        overyear.generate(fitted(), 50, 1, seed=1, step="day", condition_on=each)[..., 0]
        for each in (record, flood)
    )
    assert (after_flood[:, 0] > plain[:, 0]).mean() > 0.9
    np.testing.assert_allclose(after_flood[:, :31].mean("time"), plain[:, :31].mean("time"), 1e-4)


def test_a_forecast_says_which_days_it_lacks_or_leaves_out():
    with pytest.warns(OveryearWarning, match="day before 2010-05 is not known at 3 sites"):
        overyear.generate(fitted(), 1, 1, step="day", condition_on=1.2 * MONTHS[:"2010-04"] + 1)
    record = overyear.read_record(rivers()[:"2010-05-09"], units="m3/s")
    with pytest.warns(OveryearWarning, match="no account of the 9 days recorded since"):
        overyear.generate(fitted(), 1, 1, step="day", condition_on=record)


def test_short_days_with_gaps_a_site_with_none_and_a_losing_reach_all_get_days():
    days = rivers()["2008":].assign(reach=lambda days: days["a"] - days["b"])
    days.loc["2010":"2013", "b"], days.loc["2015-03":"2015-08"] = np.nan, np.nan
    monthly = MONTHS.assign(reach=MONTHS["a"] - MONTHS["b"], creek=MONTHS["b"] / 7)
    with pytest.warns(OveryearWarning) as caught:
        parameters = overyear.fit(monthly, "mpar", units="m3/s", daily=days)
    assert any("'creek' from 'b'" in str(warning.message) for warning in caught)
    made = assert_days_make_the_months(parameters, years=100)[0].to_pandas()
    changes = made.diff()
    assert changes["creek"].corr(changes["b"]) > 0.95
    assert changes["reach"].std() == pytest.approx(days["reach"].diff().std(), rel=0.15)
    assert made.drop(columns="reach").min().min() >= 0 > made["reach"].min()


def test_travel_time_is_no_noise_in_a_networks_local_flows():
    days = rivers()[["a"]].assign(below=lambda days: days["a"].shift(1) + rivers()["b"] / 3)[
        "1991":
    ]
    parameters = quietly(
        overyear.fit, days, "mpar", units="m3/s", network={"a": "below", "below": None}
    )
    made = assert_days_make_the_months(parameters, years=100)[0].to_pandas()
    local, recorded = ((each["below"] - each["a"]).diff().abs().mean() for each in (made, days))
    assert local == pytest.approx(recorded, rel=0.1)
    assert made["below"].diff().corr(made["a"].diff().shift(1)) > 0.9


def test_a_store_holds_the_same_days_whatever_its_shards_and_after_a_repair(flow, tmp_path):
    path, options = tmp_path / "days.zarr", {"seed": 1, "step": "day", "shard_size": 2}
    overyear.write_ensemble(fitted(), path, 3, 30, **options)
    (path / "flow/c/1/0/0").unlink()
    with pytest.raises(StoreError, match=r"begun with .step"):
        overyear.write_ensemble(fitted(), path, 3, 30, seed=1, resume=True)
    stored = overyear.write_ensemble(fitted(), path, 3, 30, resume=True, **options)
    verify(Store.at(path))
    assert stored["flow"].load().equals(flow[:3])
    assert overyear.generate(fitted(), range(2, 3), 30, seed=1, step="day").equals(flow[2:3])


@pytest.mark.parametrize(
    ("options", "version"),
    [({}, 1), ({"condition_on": rivers()}, 1), ({"uncertainty": True}, 2), ({"step": "day"}, 2)],
    ids=["plain", "forecast", "uncertainty", "days"],
)
def test_a_store_has_the_earliest_format_that_holds_it(options, version, tmp_path):
    overyear.write_ensemble(fitted(), tmp_path / "s", 1, 1, **options)
    stored = overyear.write_ensemble(fitted(), tmp_path / "s", 1, 1, resume=True, **options)
    plan = json.loads((tmp_path / "s/provenance/plan.json").read_text())
    assert (stored.attrs["format_version"], plan["format_version"]) == (version, version)


def test_days_are_refused_without_months_or_past_the_size_of_a_realization(monkeypatch):
    with pytest.raises(InputError, match="makes days from months, but the model has only whole"):
        overyear.generate(quietly(overyear.fit, rivers(), "sma", units="m3/s"), 1, 1, step="day")
    monkeypatch.setattr(overyear.limits, "MAX_SHARD_VALUES", 366 * 3 * 10)
    with pytest.raises(InputError, match=r"at most 10 .years"):
        overyear.generate(fitted(), 1, 11, step="day")
