import numpy as np
import pytest

import overyear
from overyear import InputError
from support import made_up_record


@pytest.mark.parametrize("seasons", [1, 2, 3, 4, 6, 12])
@pytest.mark.parametrize(("year_start", "month"), [(None, 10), ("march", 3)])
def test_any_seasons_and_any_first_month_give_that_seasons_mean(seasons, year_start, month):
    record = made_up_record(sites=2)
    parameters = overyear.fit(record, seasons=seasons, year_start=year_start, units="hm3")
    first_season = record.rolling(12 // seasons).sum().shift(1 - 12 // seasons)
    expected = first_season[record.index.month == month].mean()
    np.testing.assert_allclose(parameters.content.statistics.mean[0], expected)
    flow = overyear.generate(parameters, 1, 2, seed=0)
    assert flow.month.values.tolist() == [
        (month - 1 + n) % 12 + 1 for n in range(0, 24, 12 // seasons)
    ]


def test_the_hurst_coefficient_may_be_given_for_all_sites_or_for_some(sample):
    estimated = overyear.fit(sample).hurst
    assert set(overyear.fit(sample, hurst=0.8).hurst.values()) == {0.8}
    assert overyear.fit(sample, hurst="USGS-01440000=0.9").hurst == estimated | {
        "USGS-01440000": 0.9
    }


def test_sites_are_chosen_by_name_and_keep_the_order_given():
    record = made_up_record().rename(columns={"site0": "Upper, left"})
    assert overyear.fit(record, sites='site2,"Upper, left"').sites == ("site2", "Upper, left")


def test_seasons_of_an_unknown_unit_get_a_warning():
    with pytest.warns(overyear.OveryearWarning, match="sum of its months"):
        overyear.fit(made_up_record(), seasons=4)


def test_a_fit_is_repeatable(sample):
    assert overyear.fit(sample).digest == overyear.fit(sample).digest


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hurts": 0.8}, "no option 'hurts'. Use hurst"),
        ({"hurst": 1.2}, "--hurst cannot be 1.2: it must be less than 1"),
        ({"hurst": "high"}, "--hurst cannot be 'high'"),
        ({"hurst": {"nowhere": 0.7}}, "'nowhere', which is not a site"),
        ({"model": "arima"}, "--model cannot be 'arima'.*mpar-smaf"),
        ({"model": "mpar", "hurst": 0.7}, "--hurst does not apply to the model mpar"),
        ({"seasons": 5}, "must divide twelve"),
        ({"year_start": "Brumaire"}, "--year-start cannot be"),
        ({"sites": ["USGS-0144000"]}, "sites include 'USGS-01440000'"),
        ({"sites": ["USGS-01440000"] * 2}, "twice"),
    ],
)
def test_a_wrong_option_is_named(sample, options, message):
    with pytest.raises(InputError, match=message):
        overyear.fit(sample, **options)


def test_a_path_in_place_of_a_record_gets_the_remedy():
    with pytest.raises(InputError, match="read_record"):
        overyear.fit("flows.csv")


def test_a_record_of_nine_years_is_refused():
    with pytest.raises(InputError, match=r"'site0' has 9 for October.*longer record"):
        overyear.fit(made_up_record(sites=1, years=9))
