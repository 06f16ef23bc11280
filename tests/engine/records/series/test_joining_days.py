from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from overyear.options.reading import ReadOptions
from overyear.records.reading import Upload, read
from overyear.time_axis import DayAxis


def flows(start, end, step="D"):
    times = pd.date_range(start, end, freq=step, inclusive="left", name="date")
    values = np.random.default_rng(1).gamma(2, 5, (len(times), 2)).round(2) + 0.01
    return pd.DataFrame(values, times, ["a", "b"])


def read_all(*frames):
    files = [Upload(f"{n}.csv", frame.to_csv().encode()) for n, frame in enumerate(frames)]
    return read(files, ReadOptions(), "m3/s")


def test_every_day_is_kept_even_in_months_that_are_not_whole():
    frame = flows("2000-01-20", "2000-05-10")
    frame.loc["2000-02-29", "b"] = np.nan
    record = read_all(frame.drop(pd.Timestamp("2000-03-03"))).record
    frame.loc["2000-03-03"] = np.nan
    assert (str(record.axis), str(record.days.axis)) == (
        "2000-02 to 2000-04",
        "2000-01-20 to 2000-05-09",
    )
    np.testing.assert_allclose(record.days.values, frame, rtol=1e-14)


def test_the_records_digest_is_that_of_its_months_and_the_days_have_their_own():
    frame = flows("2000-01", "2000-03-10")
    record, shorter = read_all(frame).record, read_all(frame[:-1]).record
    assert record.digest == shorter.digest == replace(record, days=None).digest
    assert record.days.digest != shorter.days.digest


@pytest.mark.parametrize(("units", "how"), [("m3/s", "mean"), ("acre-ft", "sum")])
def test_readings_make_days_only_in_months_that_lack_none(understand, units, how):
    frame = flows("2000-01", "2000-04", "6h")
    days = understand(frame.drop(pd.Timestamp("2000-02-10 06:00")).to_csv(), units).record.days
    expected = frame.resample("D").agg(how)
    expected.loc["2000-02"] = np.nan
    np.testing.assert_allclose(days.values, expected)


def test_a_site_that_was_recorded_by_the_month_has_no_days():
    record = read_all(flows("1990", "2001", "MS")[["a"]], flows("2000", "2001")[["b"]]).record
    assert np.isnan(record.days.values).all(axis=0).tolist() == [True, False]
    assert record.select(["a"]).days is None
    np.testing.assert_array_equal(
        record.select(["b", "a"]).days.values, record.days.values[:, ::-1]
    )


def test_days_on_which_two_files_differ_are_gaps():
    frame = flows("2000-01", "2000-06")
    later = frame["2000-03-10":].copy()
    later.loc["2000-03-12", "a"] += 1
    reading = read_all(frame[:"2000-03-15"], later)
    assert np.argwhere(np.isnan(reading.record.days.values)).tolist() == [[31 + 29 + 11, 0]]
    assert "differ on some days of 'a'" in reading.warnings[-1]


def test_zeros_that_pad_the_months_do_not_stay_as_days():
    frame = flows("2000-01", "2003-01")
    frame.loc[:"2000-03", "a"] = 0
    days = read_all(frame).record.days
    assert np.isnan(days.values).sum(axis=0).tolist() == [91, 0]


@pytest.mark.parametrize("shift", [-40, -3, 0, 5, 40])
def test_days_can_be_laid_on_any_other_period(shift):
    frame = flows("2000-01", "2000-02")
    days = read_all(frame).record.days
    axis = DayAxis(days.first_day + shift, 10)
    np.testing.assert_allclose(days.on(axis), frame.reindex(axis.timestamps))
