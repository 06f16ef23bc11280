from functools import partial

import numpy as np
import pandas as pd
import pytest

import overyear
from likenesses import (
    DAILY,
    FLOWS,
    MEANS,
    daily_rdb,
    rdb,
    usgs_entry,
    usgs_geojson,
    usgs_json,
)
from overyear.errors import InputError
from overyear.options.reading import ReadOptions
from overyear.studies.inputs import Files


def first_site(reading):
    return reading.record.values[:, 0]


def test_the_mean_discharge_is_chosen_by_its_codes_at_each_gauge(understand):
    reading = understand(
        daily_rdb("0001", "5_00065_00003 6_00060_00001 7_00060_00003")
        + daily_rdb("0002", "8_00010_00001 9_00095_00003")
        + daily_rdb("0003", "1_00060_00003 2_72137_00003")
    )
    assert reading.record.sites == ("0001", "0003")
    np.testing.assert_allclose(reading.record.values, np.outer(MEANS, [100, 1]))
    assert reading.warnings == ("flows.csv: Left out, with no flows: '0002'.",)


def test_conductance_is_read_only_when_it_is_asked_for(understand):
    text = daily_rdb(columns="9_00095_00003", comments="#  9  00095  00003  Conductance (Mean)\n")
    with pytest.raises(InputError, match=r"no flows, but only 00095 00003 \(Conductance\)"):
        understand(text)
    asked = understand(text, variable="00095")
    assert asked.record.units is None
    np.testing.assert_allclose(first_site(asked), MEANS)


def test_rain_alone_is_summed_with_a_warning(understand):
    reading = understand(daily_rdb(columns="3_00045_00006"))
    assert (reading.record.units, first_site(reading)[0]) == ("inches", FLOWS[:31].sum())
    assert "Nothing in it is stated to be a flow" in reading.warnings[0]


def test_a_rare_code_is_known_by_its_description(understand):
    comment = "#  4  50051  00003  Flow rate, million gallons per day (Mean)\n"
    text = daily_rdb(columns="4_50051_00003", comments=comment.replace("million gallons", "Mgal"))
    assert understand(text).record.units == "Mgal/day"


def test_two_series_of_discharge_at_one_gauge_need_a_choice_that_leaves_the_others(understand):
    text = daily_rdb("0001", "1_00060_00003 2_00060_00003") + daily_rdb("0002")
    with pytest.raises(InputError, match=r"'0001' has series .* '1', '2'"):
        understand(text)
    record = understand(text, where="series=2").record
    np.testing.assert_allclose(record.values, np.outer(MEANS, [10, 1]))


def test_the_options_that_name_columns_and_rows_still_apply(understand):
    text = daily_rdb(columns="1_00060_00003 2_00060_00003")
    assert first_site(understand(text, value_columns="2_00060_00003"))[0] == pytest.approx(
        10 * MEANS[0]
    )
    two = daily_rdb("0001") + daily_rdb("0002").replace("02-28\t25\tA:e", "02-28\t25\tP")
    assert understand(two, where="site_no=0002").record.sites == ("0002",)
    approved = understand(two, where={"7_00060_00003_cd": "A:e"}).record
    assert np.isnan(approved.values).tolist() == [[False, False], [False, True]]


def test_the_old_form_is_discharge_whatever_its_codes_and_its_last_lines(understand):
    rows = [f"USGS 0795 {day} {flow} {n % 3}" for n, (day, flow) in enumerate(DAILY)]
    record = understand(rdb("agency_cd site_no dv_dt dv_va dv_cd", rows) + "</pre>\n").record
    assert (record.sites, record.units) == (("0795",), "ft3/s")
    np.testing.assert_allclose(record.values[:, 0], MEANS)


def test_readings_become_means_and_ice_is_a_gap(understand):
    times = pd.date_range("2003-01-01", "2003-02-28 18:00", freq="6h").strftime("%Y-%m-%dT%H:%M")
    flows = [*[1, 2, 3, 6] * 58, 1, "Ice", 3, 6]
    rows = [f"USGS 0795 {time} EST {flow} 9" for time, flow in zip(times, flows, strict=True)]
    reading = understand(rdb("agency_cd site_no datetime tz_cd 69512_00060 69513_00065", rows))
    assert first_site(reading).tolist() == [3]
    assert "'Ice'" in reading.warnings[0]


def test_monthly_statistics_are_read_by_parameter_and_only_for_whole_months(understand):
    rows = [
        f"USGS 0795 {code} 7 2003 {month} {value} {days}"
        for code in ("00010", "00060")
        for month, value, days in ((1, 5.5, 31), (2, 9.5, 12), (3, int(code), 31))
    ]
    names = "agency_cd site_no parameter_cd ts_id year_nu month_nu mean_va count_nu"
    np.testing.assert_array_equal(first_site(understand(rdb(names, rows))), [5.5, np.nan, 60])


@pytest.mark.parametrize(
    ("comment", "period", "warnings"),
    [
        ("# year_nu  Water year\n", "1999-10 to 2001-09", 0),
        ("# year_nu  Calendar year\n", "2000-01 to 2001-12", 0),
        ("", "2000-01 to 2001-12", 1),
    ],
)
def test_annual_statistics_have_the_year_that_they_state(understand, comment, period, warnings):
    rows = ["USGS 0795 00060 2000 5.5", "USGS 0795 00060 2001 7.5"]
    reading = understand(rdb("agency_cd site_no parameter_cd year_nu mean_va", rows, comment))
    assert (str(reading.record.axis), len(reading.warnings)) == (period, warnings)


@pytest.mark.parametrize(
    ("names", "kind"),
    [("peak_dt peak_va", "annual peaks"), ("day_nu mean_va", "each day of the year")],
)
def test_rdb_that_is_no_series_is_named(understand, names, kind):
    with pytest.raises(InputError, match=kind):
        understand(rdb(f"agency_cd site_no {names}", ["USGS 0795 2003-01-05 7"]))


def test_peaks_are_read_when_their_column_is_named(understand):
    rows = ["USGS 0795 2001-03-05 7.5", "USGS 0795 2002-04-20 9.5"]
    reading = understand(rdb("agency_cd site_no peak_dt peak_va", rows), value_columns="peak_va")
    assert np.nanmean(reading.record.values) == 8.5


def test_json_is_read_by_the_same_codes_and_with_its_own_gaps(understand):
    iced = [*DAILY[:-1], (DAILY[-1][0], -999999)]
    text = usgs_json(
        usgs_entry(parameter="00095", unit="uS/cm @25C", points=DAILY[::-1]),
        usgs_entry(statistic="00001", points=[(day, 99) for day, _ in DAILY]),
        usgs_entry(),
        usgs_entry("0796", points=iced),
    )
    reading = understand(text)
    np.testing.assert_allclose(reading.record.values.T, [MEANS, [MEANS[0], np.nan]])
    assert understand(text, value_columns="0796,0795").record.sites == ("0796", "0795")
    assert first_site(understand(text, where="statistic=00001", variable="00060"))[0] == 99


def test_one_page_of_a_longer_answer_is_pointed_out(understand):
    assert "one page" in understand(usgs_geojson(links=[{"rel": "next"}])).warnings[0]


def test_a_json_file_to_be_fitted_is_told_by_its_content(tmp_path):
    path = tmp_path / "x.json"
    read_source = partial(Files(tmp_path).record, [path.name], ReadOptions(), None)
    path.write_text(usgs_json())
    assert read_source().digest == overyear.read_record(path).digest
    path.write_text('{"sites": ["A"], "mean": [1]}')
    assert read_source() == {"sites": ["A"], "mean": [1]}
    path.write_text('{"rows": []}')
    with pytest.raises(InputError, match="JSON that states no statistics, and is no record"):
        read_source()
