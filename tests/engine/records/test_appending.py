from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from overyear.errors import InputError
from overyear.records.appending import appended
from overyear.records.record import Record

NAN = np.nan
JANUARY_2000 = 12 * 2000


def record(rows, after=0, sites=("A", "B"), step=1):
    return Record(np.array(rows, float), sites, JANUARY_2000 + after, step, "m3/s")


BASE = record([[1, 10], [2, 20], [3, 30]])


@given(st.integers(1, 23), st.integers(0, 23), st.sampled_from([1, 3, 12]))
def test_a_record_cut_anywhere_is_whole_again_whatever_the_order_of_sites(cut, repeated, step):
    whole = record(np.arange(48).reshape(24, 2) + 0.5, step=step)
    start = max(cut - repeated, 0)
    more = record(whole.values[start:, ::-1], start * step, ("B", "A"), step)
    joined, warnings = appended(replace(whole, values=whole.values[:cut]), more)
    assert (joined.digest, joined.units, warnings) == (whole.digest, "m3/s", [])


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        (
            record([[3.5, 30], [4, 40]], 2),
            r"1 value, first for 'A' in 2000-03: it has 3\.5.* had 3\.",
        ),
        (record([[5, 50]], 4), "gap of 2 values, first for 'A' in 2000-04"),
        (record([[4]], 3, ("A",)), "gap of 1 value, first for 'B' in 2000-04"),
        (record([[4, NAN], [5, 50]], 3), "gap of 1 value, first for 'B' in 2000-04"),
        (record([[4, 40]], -3), "gap of 4 values, first for 'A' in 1999-11"),
        (record([[4, 40]], 3, ("A", "b")), "The file has 'b', but the record's sites are"),
        (record([[4, 40]], 3, step=12), "every 12 months from 2000-04, but the record"),
        (record([[3, 30]], 2), "Nothing is new"),
    ],
)
def test_what_would_change_a_value_or_leave_a_gap_is_refused(more, cause):
    with pytest.raises(InputError, match=cause):
        appended(BASE, more)


@pytest.mark.parametrize(("overlap", "march"), [("replace", 3.5), ("keep", 3)])
def test_the_chosen_side_of_a_disagreement_stands_with_a_warning(overlap, march):
    joined, (warning,) = appended(BASE, record([[3.5, NAN], [4, 40]], 2), overlap)
    assert joined.values[2:].tolist() == [[march, 30], [4, 40]]
    assert "disagrees with the record in 1 value" in warning


def test_an_allowed_gap_is_blank_and_can_be_filled_later():
    gappy, (warning,) = appended(BASE, record([[5, 50]], 4), allow_gaps=True)
    assert np.isnan(gappy.values[3]).all()
    assert "gap of 2 values" in warning
    filled, warnings = appended(gappy, record([[4, 40]], 3))
    assert (filled.values[:, 0].tolist(), warnings) == ([1, 2, 3, 4, 5], [])


def test_a_gauge_that_had_closed_need_not_be_in_the_file():
    joined, warnings = appended(record([[1, 10], [2, NAN]]), record([[3]], 2, ("A",)))
    np.testing.assert_array_equal(joined.values, [[1, 10], [2, NAN], [3, NAN]])
    assert warnings == ["There is still nothing new for 'B'."]


@pytest.mark.parametrize(
    ("flow", "warns"), [(35.3, True), (1 / 35.3, True), (-1, True), (2, False)]
)
def test_a_value_in_another_unit_is_pointed_out_by_its_own_season(flow, warns):
    wet_summers = np.tile([1, 1, 1, 1, 1, 99, 99, 1, 1, 1, 1, 1], 10)[:, None]
    _, warnings = appended(record(wet_summers, sites=("A",)), record([[flow]], 120, ("A",)))
    assert ["for 'A' in 2010-01" in warning for warning in warnings] == [True] * warns
