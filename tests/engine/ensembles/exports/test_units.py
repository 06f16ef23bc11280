import numpy as np
import pytest

from overyear import months
from overyear.ensembles.exports.units import Steps, Unit, factors
from overyear.records.units import is_rate

FEBRUARY_2100 = Steps(months.count(2100, 2), 1, 1)


@pytest.mark.parametrize(
    ("name", "spellings"),
    [
        ("m3/s", ["m³/s", "M3/S", "m3 s-1", "m^3/sec", "cumecs", "cubic metres per second"]),
        ("cfs", ["CFS", "ft3/s", "cubic feet per second", "ft³ s⁻¹"]),
        ("acre-ft", ["AF", "acre-feet", "ac-ft", "acre-ft/month"]),
        ("ML/day", ["Ml/d", "MLD"]),
        ("hm3", ["Mm3", "MCM", "GL"]),
        ("mgd", ["MGD"]),
    ],
)
def test_spellings_of_a_unit_agree_with_each_other_and_with_the_fit(name, spellings):
    for spelling in [name, *spellings]:
        unit = Unit.find(spelling)
        assert str(unit) == name
        assert "⁻" in spelling or bool(unit.time) == is_rate(spelling)


@pytest.mark.parametrize("name", [None, "", "unknown", "mm", "m3/fortnight", "m3/s/km2"])
def test_what_is_not_a_volume_or_a_flow_is_not_guessed(name):
    assert Unit.find(name) is None


@pytest.mark.parametrize(
    ("source", "target", "factor"),
    [
        ("m3/s", "cfs", 35.314667),
        ("cfs", "acre-ft", 28 * 1.983471),
        ("TAF", "hm3", 1.233482),
        ("mgd", "ML/day", 3.785412),
        ("m3/s", "ML/day", 86.4),
    ],
)
def test_factors_are_those_of_the_handbooks(source, target, factor):
    found = factors(Unit.find(source), FEBRUARY_2100, Unit.find(target), FEBRUARY_2100)
    assert found == pytest.approx([factor], 1e-6)


def test_leap_days_fall_in_the_right_water_year_at_any_date():
    assert Steps(months.count(2023, 10), 12, 2).days.tolist() == [366, 365]
    assert Steps(months.count(2001, 1), 1, 12 * 100_000).days.sum() == 250 * 146_097


def test_a_volume_is_spread_over_its_months_by_their_days():
    quarter, unit = Steps(months.count(2024, 1), 3, 1), Unit("m3")
    np.testing.assert_allclose(
        factors(unit, quarter, unit, quarter.monthly()), np.array([31, 29, 31]) / 91
    )
