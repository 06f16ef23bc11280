import contextlib
import gzip
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import likenesses
from likenesses import DAILY, EVERY, MEANS, fews, fews_series
from overyear.errors import InputError
from overyear.records.formats.common import documents

SAVED = {
    "with a mark and CRLF": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "as UTF-16": lambda text: text.encode("utf-16"),
    "as cp1252, packed": lambda text: gzip.compress(text.encode("cp1252")),
}


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("form", EVERY)
def test_a_format_is_known_by_its_content_however_it_was_saved(understand, form, saved):
    reading = understand(SAVED[saved](EVERY[form]))
    record = reading.record
    assert (reading.files[0].form["format"], reading.warnings) == (form, ())
    assert record.sites in {("0795",), ("USGS-0795",), ("flows",)}
    assert (str(record.axis), record.units[-3:]) == ("2003-01 to 2003-02", "3/s")
    np.testing.assert_allclose(record.values[:, 0], MEANS)


SCRAPS = st.sampled_from(
    ["", "0", "-", "\n", "\t", " ", "#", '"', "<", ">", "/", ",", "{}", "[]", "null", "1e999", "٣"]
) | st.text("0123456789-:T", max_size=12)


@pytest.mark.parametrize("text", [*EVERY.values(), likenesses.statemod()], ids=[*EVERY, "monthly"])
@settings(max_examples=25)
@given(st.lists(st.tuples(st.floats(0, 1), st.integers(0, 3), SCRAPS), min_size=1, max_size=3))
def test_a_damaged_file_is_read_or_refused_as_bad_input(understand, text, changes):
    pieces = re.findall(r"\w+|\W", text)
    for place, length, scrap in changes:
        at = int(place**3 * len(pieces))  # mostly in the header, where most can go wrong
        pieces[at : at + length] = [scrap]
    with contextlib.suppress(InputError):
        assert not np.isinf(understand("".join(pieces)).record.values).any()


@pytest.mark.parametrize("form", [form for form, text in EVERY.items() if text[0] in "<{"])
def test_a_document_that_is_cut_short_is_refused(understand, form):
    with pytest.raises(InputError, match="damaged or cut short"):
        understand(EVERY[form][:-30])


@pytest.mark.parametrize("entity", ['"aaaa"', 'SYSTEM "flows.csv"'])
def test_no_entity_is_expanded(understand, entity):
    text = fews().replace("?>", f"?><!DOCTYPE TimeSeries [<!ENTITY a {entity}>]>")
    with pytest.raises(InputError, match="DOCTYPE"):
        understand(text.replace("0795", "&a;"))


def test_xml_and_json_have_limits_on_their_parts(understand, monkeypatch):
    with pytest.raises(InputError, match="deeper"):
        understand(fews(fews_series(more="<a>" * 200 + "</a>" * 200)))
    monkeypatch.setattr(documents, "MOST_ELEMENTS", 20)
    assert understand(fews()).record.sites == ("0795",)  # its events are not kept as elements
    monkeypatch.setattr(documents, "MOST_POINTS", 20)
    for text in (fews(), likenesses.usgs_json()):
        with pytest.raises(InputError, match="Leave out sites or years"):
            understand(text)


@pytest.mark.parametrize(
    "text",
    [
        "<" + "a" * 10**6,
        "1/1990 - 12/1990" + " " * 10**6 + "!\n",
        "1/1990 - 12/1990 CFS CYR\n1990   1 A           " + " 1234567" * 30 + "       x",
    ],
    ids=["a tag", "a period", "a row"],
)
def test_no_pattern_backtracks_without_end(understand, text):
    with pytest.raises(InputError):
        understand(text)


def test_xml_is_read_in_the_encoding_that_it_declares(understand):
    text = fews().replace("?>", ' encoding="ISO-8859-2"?>').replace("0795", "Łeba")
    assert understand(text.encode("iso-8859-2")).record.sites == ("Łeba",)


@pytest.mark.parametrize("days", [slice(1), slice(20), slice(4, None, 40)])
def test_a_few_days_do_not_pass_for_a_month(understand, days):
    with pytest.raises(InputError, match="no month has a value for every day"):
        understand(fews(fews_series(DAILY[days])))


def test_sites_of_different_steps_are_not_mixed(understand):
    months, years = (
        [(f"{2001 + n * step // 12}-{n * step % 12 + 1:02}-01", 5.5 + n % 3) for n in range(24)]
        for step in (1, 12)
    )
    with pytest.raises(InputError, match="same steps"):
        understand(fews(fews_series(months), fews_series(years).replace("0795", "B")))


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (b"%PDF-1.7\n2003-01 5\n", "a PDF"),
        (b"SQLite format 3\0\x10\0", "an SQLite database"),
        (b"\x89PNG\r\n\x1a\n\0\0", "an image"),
        (b"7z\xbc\xaf\x27\x1c", "a 7-Zip archive"),
        # The bytes name the test, and pytest's workers must agree on names: so no time stamp.
        (gzip.compress(b"RDX3\nX\n\0\0\0\3", mtime=0), "R data"),
        ('<?xml version="1.0"?>\n<gauges>\n2003-01 5\n</gauges>', "XML with the root <gauges>"),
        ("<rows><row>2003-01,5</row></rows>", "XML with the root <rows>"),
        ('[\n {"date": "2003-01", "flow": 5}\n]', "JSON"),
        ('{"flows": [1, 2]}'.encode("utf-16"), "JSON"),
        ("<!DOCTYPE html>\n<html><body>Not found</body></html>", "a web page"),
    ],
)
def test_what_cannot_be_read_is_named_as_what_it_is(understand, content, kind):
    with pytest.raises(InputError, match=f"it is {kind}") as refusal:
        understand(content)
    assert not re.search("date_columns|encoding", str(refusal.value))


@pytest.mark.parametrize(
    "top", ["<DATE>,<FLOW>", "<html><body><pre>\ndate,flow", "[Gauge]\ndate,flow", "{A}\ndate,flow"]
)
def test_a_table_that_only_starts_like_xml_or_json_is_still_read(understand, top):
    text = "\n".join([top, *(f"{day},{flow}" for day, flow in DAILY)])
    np.testing.assert_allclose(understand(text, "m3/s").record.values[:, 0], MEANS)
