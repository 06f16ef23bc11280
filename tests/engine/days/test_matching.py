import numpy as np
import pytest

import overyear
from daily_records import quietly, rivers
from overyear import InputError
from overyear.models.daily_fit import check_daily
from overyear.options.fit import FitOptions

MONTHS = rivers().resample("MS").mean()


def match(monthly, daily, units="m3/s", daily_units=None, **options):
    record = quietly(overyear.read_record, monthly, units=units)
    days = None if daily is None else quietly(overyear.read_record, daily, units=daily_units)
    return check_daily(record, days, FitOptions.of(**options))


def test_days_in_another_unit_are_converted_to_the_volumes_of_the_record():
    acre_feet = rivers() * 86_400 / 1233.48183754752
    matched = match(acre_feet.resample("MS").sum(), rivers()[:"1999"], "acre-ft", "m3/s")
    assert not matched.warnings
    np.testing.assert_allclose(matched.patterns.flows.T, acre_feet[:"1999"], rtol=1e-6)


@pytest.mark.parametrize(
    ("daily", "reason"),
    [
        (rivers()[:"1994-12-29"], "at least 5 years .* the most are 1,824, at 'a'"),
        (rivers() * 35.3, "days of 'a' average .* record's unit"),
        (rivers().shift(180, "D"), "do not follow the record's months"),
        (rivers().add_prefix("gauge "), "none of the sites"),
        (rivers().query("date.dt.month != 2"), "too many gaps around February"),
        (MONTHS, "no daily values"),
    ],
    ids=["short", "unit", "dates", "names", "no winters", "monthly"],
)
def test_days_that_cannot_serve_are_refused_with_the_cause(daily, reason):
    with pytest.raises(InputError, match=reason):
        match(MONTHS, daily)


def test_five_years_of_days_are_enough():
    assert match(MONTHS, rivers()[:"1994"]).patterns.flows.shape == (3, 1826)


def test_days_are_refused_for_a_model_that_is_not_monthly_but_a_records_own_are_left_out():
    with pytest.raises(InputError, match="this fit would have 4 seasons a year"):
        match(MONTHS, rivers(), seasons=4)
    assert match(rivers(), None, seasons=4) is None


def test_days_that_differ_from_the_months_are_brought_to_their_level_with_a_warning():
    matched = match(MONTHS, 0.8 * rivers())
    assert "miss by up to 20 %" in matched.warnings[0]
    np.testing.assert_allclose(matched.patterns.scale, rivers().mean(), rtol=1e-3)


def test_a_site_with_too_few_days_borrows_from_the_gauge_most_like_it():
    monthly = MONTHS.assign(creek=3 * MONTHS["b"] + 1, gully=MONTHS["wash"] ** 2)
    matched = match(monthly, rivers().assign(creek=(3 * rivers()["b"] + 1)[:"1992"]))
    assert (matched.patterns.gauges, matched.patterns.donors) == ((0, 1, 2), (0, 1, 2, 1, 2))
    assert "'creek' from 'b' (r = 1.00), 'gully' from 'wash'" in matched.warnings[0]


def test_gaps_and_negative_days_are_listed_with_their_size():
    days = rivers()
    days.loc[:"1992", "b"], days.loc["2000-03-03", "a"] = np.nan, -1.5
    gaps, negatives = match(MONTHS, days, negatives="zero").repairs
    assert (gaps[0], "(b)" in gaps[1]) == (pytest.approx(0.1, abs=1e-3), True)
    assert "taken as dry: 1, most of them at a" in negatives[1]


def test_a_record_with_too_few_days_of_its_own_is_still_fitted_for_months():
    record = quietly(
        overyear.read_record,
        [MONTHS[["a"]], MONTHS[["b"]][:"2016"], rivers()[["b"]]["2017":]],
        units="m3/s",
    )
    with pytest.warns(overyear.OveryearWarning, match="months, but not days.*the most are 1,095"):
        parameters = overyear.fit(record, "mpar")
    assert overyear.generate(parameters, 1, 2).shape == (1, 24, 2)
    with pytest.raises(InputError, match="needs recorded days"):
        overyear.generate(parameters, 1, 2, step="day")
