import datetime
import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import overyear
from daily_flows import river_days
from overyear.exports import exporting

FORMATS = ["csv", "parquet", "netcdf", "pywr", "riverware", "dss"]
DAYS = pd.date_range("2023-10-01", "2025-09-30")  # 104 weeks and 3 days, with a leap day


@pytest.fixture(scope="module")
def flow():
    return river_days(years=2)


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    monkeypatch.setattr(exporting, "BATCH_VALUES", 3_000)


def table_of(flow, folder, **options):
    done = overyear.export(flow, folder / "f.csv", "csv", **options)
    return pd.read_csv(folder / "f.csv", parse_dates=["time"]), done


def test_a_table_has_every_day_of_the_years_asked_for(flow, tmp_path):
    table, done = table_of(flow, tmp_path, years=1, sites="b", realizations="1:3")
    assert table.time.tolist() == DAYS[:366].tolist() * 2
    assert (table.year == table.time.dt.year).all()
    assert (table.month == table.time.dt.month).all()
    assert np.array_equal(table.b.to_numpy("f4"), flow[1:, :366, 1].values.ravel())
    assert (done.period, done.notes) == ("2023-10-01 to 2024-09-30", ())


@pytest.mark.parametrize(("step", "rule"), [("week", "7D"), ("month", "MS")])
@pytest.mark.parametrize(
    ("store_units", "units", "how", "factor"),
    [
        ("m3/s", None, "mean", 1),
        ("m3/s", "hm3", "sum", 0.0864),
        ("ML", None, "sum", 1),
        ("ML", "m3/s", "mean", 1 / 86.4),
        ("buckets", None, "mean", 1),
        ("ML/month", None, "sum", 1 / DAYS.days_in_month.to_numpy()),
    ],
)
def test_weeks_and_months_are_the_means_of_rates_and_the_sums_of_volumes(
    flow, tmp_path, step, rule, store_units, units, how, factor
):
    table, _ = table_of(flow[2], tmp_path, step=step, store_units=store_units, units=units)
    expected = (pd.Series(flow[2, :, 0], DAYS, float) * factor).resample(rule).agg(how)
    assert table.time.tolist() == expected.index.tolist()
    np.testing.assert_allclose(table.a, expected, rtol=3e-7)


def test_netcdf_bounds_show_the_short_last_week(flow, tmp_path):
    done = overyear.export(flow, tmp_path / "f.nc", "netcdf", step="week")
    with xr.open_dataset(tmp_path / "f.nc", engine="h5netcdf", decode_times=False) as weeks:
        days = np.diff(weeks.time_bounds)
        np.testing.assert_allclose((weeks.flow * days).sum("time"), flow.sum("time"), rtol=1e-5)
    assert days.ravel().tolist() == [7] * 104 + [3]
    assert "The last has the water of 3 days alone." in done.notes[-1]


@pytest.mark.parametrize(
    ("step", "units", "header", "m3_a_step"),
    [
        (None, None, ["2023-10-1 24:00", "1 DAY", "cms"], 86_400),
        (None, "acre-ft", ["2023-10-1 24:00", "1 DAY", "acre-ft/day"], 1233.48184),
        ("week", "acre-ft", ["2023-10-7 24:00", "1 WEEK", "acre-ft/day"], 7 * 1233.48184),
        ("month", "acre-ft", ["2023-10-31 24:00", "acre-ft/month"], 1233.48184),
    ],
)
def test_riverware_is_told_the_first_steps_end_and_gets_all_the_water(
    flow, tmp_path, step, units, header, m3_a_step
):
    overyear.export(flow, tmp_path / "out", "riverware", step=step, units=units)
    lines = (tmp_path / "out/trace2/b.Inflow").read_text().splitlines()
    assert [line.split(": ")[1] for line in lines[: len(header)]] == header
    water = np.array(lines[len(header) :], float).sum() * m3_a_step
    assert water == pytest.approx(flow.values[1, :, 1].sum(dtype=float) * 86_400, rel=1e-6)


@pytest.mark.parametrize(("step", "part", "days"), [(None, "1Day", 1), ("week", "1Week", 7)])
@pytest.mark.parametrize(("year", "units"), [(2023, "m3/s"), (2399, "m3"), (9995, "m3/s")])
def test_dss_stamps_the_end_of_each_day_or_week(tmp_path, hecdss, step, part, days, year, units):
    flow = river_days(1, years=2, sites=1, start=f"{year}-10-01")
    overyear.export(flow, tmp_path / "f.dss", "dss", step=step, units=units)
    kind, seconds = ("FLOW", 86_400 * days) if units == "m3/s" else ("VOLUME", 1)
    with hecdss.HecDss(str(tmp_path / "f.dss")) as file:
        series = file.get(f"//a/{kind}//{part}/C:000001|OVERYEAR/")
    start, ends = datetime.datetime(year, 10, 1), range(days, flow.sizes["time"] + days, days)
    assert series.times == [start + datetime.timedelta(end) for end in ends]
    assert sum(series.values) * seconds == pytest.approx(
        flow.values.sum(dtype=float) * 86_400, 1e-6
    )


def test_a_weekly_pywr_model_passes_all_the_water(flow, tmp_path, pywr):
    done = overyear.export(flow, tmp_path / "out", "pywr", step="week")
    passed = pywr("basin outlet")
    assert passed.shape == (105, 3)
    np.testing.assert_allclose(7 * passed.sum(axis=0), flow.sum(["time", "site"]) * 86_400, 1e-5)
    assert "3 days, spread over all seven" in done.notes[-1]


def test_a_pywr_reservoir_fails_on_the_days_that_ours_does(tmp_path, pywr):
    flow = river_days(4, years=4, sites=1)
    ours = overyear.reservoir(flow, demand="1900 ML/day", capacity="90000 ML", step="daily").iloc[0]
    overyear.export(flow, tmp_path / "out", "pywr", units="ML/day")
    document = json.loads((tmp_path / "out/model.json").read_text())
    document["nodes"] += [
        {"name": "lake", "type": "storage", "max_volume": 9e4, "initial_volume": 9e4, "cost": -1},
        {"name": "town", "type": "output", "max_flow": 1900, "cost": -10},
    ]
    document["edges"] = [["a", "lake"], ["lake", "town"], ["lake", "basin outlet"]]
    (tmp_path / "out/model.json").write_text(json.dumps(document))
    supply = pywr("town")

    failed = pd.DataFrame(supply < 1900 - 1e-6, flow.time.to_index())
    spells = (failed & ~failed.shift(fill_value=False)).sum(axis=None)
    assert 0 < failed.resample("YS-OCT").max().sum(axis=None) == ours.failed_years < 16
    assert 1 - failed.mean(axis=None) == pytest.approx(ours.step_reliability, 1e-12)
    assert spells / failed.sum(axis=None) == pytest.approx(ours.resilience, 1e-12)
    assert supply.mean() / 1900 == pytest.approx(ours.volumetric_reliability, 1e-7)


@pytest.mark.parametrize("form", FORMATS)
def test_days_are_read_back_and_weeks_are_refused(tmp_path, form, request):
    if form == "dss":
        request.getfixturevalue("hecdss")
    flow = river_days(years=2, units="acre-ft/day")
    overyear.export(flow, tmp_path / "days", form, realizations="1:3")
    back = overyear.read_record(tmp_path / "days", where={"realization": 2}, units="acre-ft/day")
    assert (back.sites, str(back.axis)) == (("a", "b"), "2023-10 to 2025-09")
    np.testing.assert_allclose(back.values, flow[2].to_pandas().resample("MS").mean(), rtol=1e-6)
    overyear.export(flow[0], tmp_path / "weeks", form, step="week")
    with pytest.raises(
        overyear.InputError, match=r"flows by day or by month|a value for every day"
    ):
        overyear.read_record(tmp_path / "weeks", units="acre-ft/day")


def test_days_past_the_year_9999_go_out_and_come_back(flow, tmp_path):
    far = flow.assign_coords(time=flow.time + np.timedelta64(25 * 146_097, "D"))
    for form in ("csv", "parquet", "netcdf"):
        assert overyear.export(far[0], tmp_path / form, form).period.startswith("12023-10-01")
        back = overyear.read_record(tmp_path / form, units="m3/s")
        assert str(back.axis) == "12023-10 to 12025-09"
    with pytest.raises(overyear.InputError, match="to 9998"):
        overyear.export(far, tmp_path / "out", "riverware")


def test_only_days_make_weeks(flow, tmp_path):
    months = flow.resample(time="MS").mean(keep_attrs=True)
    with pytest.raises(
        overyear.InputError, match=r"`step='week'` needs a daily .* again with `step"
    ):
        overyear.export(months, tmp_path / "out", "csv", step="week")
    assert len(table_of(months, tmp_path, step="month")[0]) == 3 * 24
    with pytest.raises(
        overyear.InputError, match="cannot divide this ensemble's steps of 3 months"
    ):
        overyear.export(months[:, ::3], tmp_path / "out", "csv", step="month")
