from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import overyear
from daily_flows import river_days
from overyear.analysis.daily import sampling
from overyear.analysis.daily.statistics import DailySample, DailyStatistics
from overyear.store.shards import gather
from overyear.store.source import EnsembleSource

ODD = "<b>&{{ 7*7 }}"


@pytest.fixture(scope="module")
def days():
    """Twelve calendar years of the same river as `flow`, with a gap at the second site."""
    frame = river_days(1, years=12, start="1990-01-01", seed=5)[0].to_pandas().astype(float)
    frame.loc["1995-02-20":"1995-03-10", "b"] = np.nan
    return frame


@pytest.fixture(scope="module")
def record(days):
    return overyear.read_record(days, units="m3/s")


@pytest.fixture(scope="module")
def flow():
    return river_days(60, years=12)


@pytest.fixture(scope="module")
def report(flow, record):
    return overyear.validate(flow, record).to_dict()


def grades(found):
    return {name: group["verdict"] for name, group in found["days"]["groups"].items()}


def monthly_means(flow):
    lengths = EnsembleSource.of(flow).axis.days
    return gather(flow.values, lengths, summed=False).repeat(lengths, axis=1)


def test_the_rivers_own_days_pass(report):
    assert (report["verdict"], report["days"]["verdict"]) == ("passed", "passed")
    assert "not judged" not in grades(report).values()
    assert report["days"]["sites"] == {"a": {"days": 4383}, "b": {"days": 4364}}


def test_the_records_statistics_are_those_that_pandas_finds(report, days):
    found, series = report["days"], days["b"]

    def of_years(values, start, how):
        years = values.resample(f"YS-{start[:3].upper()}")
        return years.agg(how)[series.resample(years.freq).count() >= 365]

    peaks = of_years(series, found["peak_year_starts"], "max")
    lows = of_years(series.rolling(7).mean(), found["low_year_starts"], "min")
    change = np.log(series + series.mean() / 100).diff().dropna()
    shares = 1 / np.array([2, 5, 10])
    expected = {
        "annual_peak": np.quantile(peaks, 1 - shares, method="weibull"),
        "seven_day_low": np.quantile(lows, shares[:2], method="weibull"),
        "daily_duration": np.nanquantile(series, [0.99, 0.98, 0.95], method="weibull"),
        "rising_days": [(change > 0.05).mean()],
        "fall": [1 - np.exp(change[change < -0.05].mean())],
        "flashiness": [series.diff().abs().mean() / series.mean()],
    }
    for name, values in expected.items():
        ours = found["statistics"][name]["sites"]["b"]["record"]
        assert ours[: len(values)] == pytest.approx(values, rel=1e-5), name
    seam = change[change.index.day == 1].abs().mean() / change.abs().mean()
    assert found["statistics"]["seam"]["sites"]["b"]["record"][5] == pytest.approx(seam, rel=1e-5)
    assert found["statistics"]["seven_day_low"]["sites"]["b"]["record"][2:] == [None] * 3
    assert (len(peaks), len(lows)) == (10, 9)  # the gap spoils two years of lows


def test_a_flood_that_halves_each_day_has_that_shape(record):
    axis = record.axis
    since_flood = (np.arange(axis.daily().span) - 100) % 365
    sample = DailySample.unbroken(1 + 2.0 ** (20 - since_flood)[:, None], axis)
    shape = DailyStatistics.of(sample).measure(sample)["flood_shape"][:, 0]
    assert shape == pytest.approx([0, 0, 0, 0, *0.5 ** np.array([1, 2, 3, 5, 7, 10, 15])], abs=2e-6)


def test_months_filled_with_borrowed_days_fail_at_the_seam_though_the_months_pass(
    flow, record, report
):
    means = monthly_means(flow)
    patterns, random = flow.values / means, np.random.default_rng(1)
    month = (flow.time.dt.day == 1).cumsum().values - 1
    donors = random.integers(60, size=(60, month[-1] + 1))[:, month]
    borrowed = flow.copy(data=means * patterns[donors, np.arange(len(month))])
    found = overyear.validate(borrowed, record).to_dict()
    assert found["groups"].keys() == report["groups"].keys()
    assert "not kept" not in {group["verdict"] for group in found["groups"].values()}
    assert (found["verdict"], grades(found)["seam"]) == ("failed", "not kept")
    assert found["days"]["groups"]["seam"]["clearest_miss"]["entry"] == "a month's first day"
    assert "continuity between months" in found["summary"][0]


def test_flat_months_fail_in_every_group_of_days(flow, record):
    found = overyear.validate(flow.copy(data=monthly_means(flow)), record)
    assert set(grades(found.to_dict()).values()) == {"not kept"}
    assert "Not kept:</b> annual peaks" in found.to_html()


def test_a_record_in_another_unit_and_other_batches_change_nothing(flow, days, report, monkeypatch):
    monkeypatch.setattr(sampling, "BATCH_VALUES", 60_000)
    found = overyear.validate(flow, overyear.read_record(86.4 * days, units="ML")).to_dict()
    for name, statistic in report["days"]["statistics"].items():
        for field in ("record", "median"):
            both = found["days"]["statistics"][name], statistic
            np.testing.assert_allclose(
                *(np.array(s["sites"]["a"][field], float) for s in both), 1e-4
            )


@pytest.mark.parametrize(("realizations", "years", "samples"), [(480, 1, 40), (2, 250, 40)])
def test_short_realizations_are_joined_and_long_ones_cut_with_no_false_seam(
    record, realizations, years, samples
):
    found = overyear.validate(river_days(realizations, years), record).to_dict()["days"]
    assert (found["samples"]["count"], found["verdict"]) == (samples, "passed")
    assert found["statistics"]["seam"]["sites"]["a"]["median"][5] == pytest.approx(1, abs=0.06)


def test_a_sample_takes_the_records_gaps_on_the_same_days_of_the_calendar(record):
    observed = DailySample.unbroken(record.days.values, record.axis)
    gaps = sampling.gaps_of(observed, record.first + 9)  # for a sample that starts in October
    dates = pd.date_range("2022-10-01", "2034-09-30")
    month = 12 * (dates.year - 2022) + dates.month - 10
    assert dates[gaps[1, month, dates.day - 1]].equals(pd.date_range("2028-02-20", "2028-03-10"))


def test_the_page_draws_each_site_that_has_days_and_names_those_that_lack_them(flow, days):
    named = flow[:3].assign_coords(site=[ODD, "b"])
    record = overyear.read_record(days.rename(columns={"a": ODD}), units="m3/s")
    short = np.where(np.arange(4383)[:, None] > [9999, 1500], np.nan, record.days.values)
    found = overyear.validate(named, replace(record, days=replace(record.days, values=short)))
    page = found.to_html()
    assert "Days are not judged at 1 of the sites, such as b" in str(found)
    assert page.count("a dry year<") == page.count("a wet year<") == 2
    assert ODD not in page
    by_month = overyear.validate(named, replace(record, days=None))
    assert "Only the ensemble's months are judged" in str(by_month)
    assert "days" not in by_month.to_dict()


def test_the_days_may_come_from_a_shorter_record_of_fewer_sites(flow, record, days):
    monthly = replace(record, days=None)
    daily = overyear.read_record(86.4 * days.loc["1996":, ["b"]], units="ML/day")
    found = overyear.validate(flow[:20], monthly, daily=daily).to_dict()
    assert list(found["sites"]) == ["a", "b"]
    assert found["days"]["sites"] == {"b": {"days": 2192}}
    assert (found["days"]["samples"]["count"], found["days"]["verdict"]) == (40, "passed")
    with pytest.raises(overyear.InputError, match="`daily` has no days"):
        overyear.validate(flow, record, daily=monthly)
    with pytest.raises(overyear.InputError, match="none of the sites to judge"):
        overyear.validate(flow, record, daily=daily, sites="a")


def test_a_coarsely_rounded_record_does_not_fail_its_own_river(flow, days):
    rounded = overyear.read_record((days / 12).round() * 12, units="m3/s")
    found = overyear.validate(flow, rounded).to_dict()["days"]
    lows = found["statistics"]["seven_day_low"]["sites"]["a"]
    assert lows["record"][0] > 1.3 * lows["median"][0]
    assert found["groups"]["seven_day_lows"]["verdict"] == "kept"
