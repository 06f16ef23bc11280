import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from overyear import months
from overyear.time_axis import DayAxis, TimeAxis

AXES = st.builds(
    TimeAxis,
    first=st.integers(months.count(1700, 1), months.count(2100, 1)),
    step=st.sampled_from([1, 2, 3, 4, 6, 12]),
    length=st.integers(1, 40),
)


@given(AXES)
def test_the_calendar_is_that_of_pandas(axis):
    edges = pd.date_range(months.label(axis.first), periods=axis.length + 1, freq=f"{axis.step}MS")
    assert list(axis.timestamps) == list(edges[:-1])
    assert list(axis.days) == list(edges.diff().days[1:])
    assert list(axis.calendar_years) == list(edges.year[:-1])
    assert list(axis.calendar_months) == list(edges.month[:-1])


@given(AXES, st.integers(1, 12))
def test_whole_years_are_the_fewest_that_hold_the_axis(axis, year_start):
    whole, season = axis.whole_years(year_start), axis.first_season(year_start)
    assert months.number_of(whole.first) == year_start
    assert 0 <= axis.first - whole.first < 12
    assert 0 <= whole.end - axis.end < 12
    assert season == (list(whole.starts).index(axis.first) if axis.first in whole.starts else None)


def test_leap_days_fall_in_the_right_water_year_at_any_date():
    assert TimeAxis(months.count(2023, 10), 12, 2).days.tolist() == [366, 365]
    assert TimeAxis(months.count(2001, 1), 1, 12 * 100_000).days.sum() == 250 * 146_097


@given(AXES)
def test_the_days_are_those_of_pandas_and_lead_back_to_the_months(axis):
    days = axis.daily()
    dates = pd.date_range(months.label(axis.first), months.label(axis.end), inclusive="left")
    assert (days.timestamps == dates).all()
    assert (days.calendar_years == dates.year).all()
    assert (days.calendar_months == dates.month).all()
    assert days.period == (str(dates[0].date()), str(dates[-1].date()))
    assert days.monthly() == axis.monthly()


@given(st.integers(-800_000, 9_000_000), st.integers(1, 800))
def test_weeks_hold_every_day_once_and_only_the_last_is_short(first, span):
    days = DayAxis(first, span)
    weeks = days.weekly()
    assert weeks.days.tolist() == [7] * (span // 7) + [span % 7] * bool(span % 7)
    assert (weeks.length, weeks.period, weeks.daily()) == (len(weeks.days), days.period, days)
