import numpy as np
import pytest

import overyear
from overyear import InputError
from support import made_up_record

TIDY = "date,Upper,01440\n2000-11-01,1.5,2\n2000-12-01,,-3\n2001-02-01,4,5e1\n"
VALUES = [[1.5, 2], [np.nan, -3], [np.nan, np.nan], [4, 50]]


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "flows.csv").write_bytes(text.encode(encoding))
    return overyear.read_record(tmp_path / "flows.csv")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_blanks_and_missing_rows_are_gaps(tmp_path, encoding):
    frame = read(tmp_path, TIDY, encoding).to_frame()
    assert list(frame) == ["Upper", "01440"]
    assert str(frame.index[0].date()) == "2000-11-01"
    np.testing.assert_array_equal(frame, VALUES)


def test_a_frame_is_the_same_record_as_its_file_however_it_holds_its_dates(tmp_path):
    frame = made_up_record(years=2)
    expected = read(tmp_path, frame.to_csv()).digest
    for form in (frame, frame.reset_index(), frame.to_period("M"), frame[::-1]):
        assert overyear.read_record(form).digest == expected


def test_annual_rows_make_an_annual_record(tmp_path):
    record = read(tmp_path, "year,Nile\n0622,11\n0623,12\n0624,13\n")
    assert (record.step, record.first) == (12, 12 * 622)


def test_a_missing_value_code_is_a_gap_and_is_reported(tmp_path):
    with pytest.warns(overyear.OveryearWarning, match="-9999"):
        record = read(tmp_path, TIDY.replace(",,", ",-9999,"))
    np.testing.assert_array_equal(record.values, VALUES)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no data"),
        (TIDY.replace("5e1", "ice"), "line 4 has 'ice' for '01440'"),
        (TIDY.replace("5e1", "inf"), "line 4 has 'inf'"),
        (TIDY.replace("2000-12-01", "2000-13-01"), "line 3 starts with '2000-13-01'"),
        (TIDY.replace("2000-12-01", "2000-11-02"), "line 2 and line 3 are both in 2000-11"),
        (TIDY.replace("1.5", "1,5"), "line 2 has 3 values"),
        (TIDY.replace("01440", "Upper"), "2 columns are named 'Upper'"),
        (TIDY.partition("\n")[2], "Add a header"),
    ],
)
def test_a_bad_record_is_refused_with_its_line(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
