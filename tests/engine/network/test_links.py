import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import overyear
from networks import LINKS, local_record, total_record
from overyear.models.basin import Basin
from overyear.network.links import Network
from overyear.network.matching import spelt_as
from overyear.network.reading import read_network
from overyear.options.fit import FitOptions
from overyear.records.reading import Upload


@given(st.lists(st.floats(0, 1, exclude_max=True), min_size=1, max_size=12), st.randoms())
def test_both_forms_are_those_of_the_drainage_matrix_in_any_order_of_sites(places, random):
    links = {f"s{n}": f"s{int(place * (n + 1)) - 1}" for n, place in enumerate(places)}
    links = {site: below if below in links else None for site, below in links.items()}
    sites = random.sample(list(links), len(links))
    drains = np.array([[links[one] == other for other in sites] for one in sites], float)
    total, network = np.random.default_rng(0).random((3, len(sites))), Network.of(links, sites)
    np.testing.assert_allclose(network.to_local(total), total - total @ drains, atol=1e-12)
    np.testing.assert_allclose(network.to_total(total - total @ drains), total)


def test_water_runs_on_past_a_site_that_is_left_out():
    assert Network.of(LINKS, ["north", "mouth"]).links == {"north": "mouth", "mouth": None}


def test_a_reach_that_gains_nothing_has_a_local_flow_of_exactly_zero():
    network = Network.of(LINKS, ["north", "south", "fork"])
    assert network.convert_record(np.array([0.1, 0.2, 0.3]), "total", "local")[2] == 0


@pytest.mark.parametrize(
    "content",
    [
        b"site,downstream\nRio Alto,007\n007,\n",
        b"\xef\xbb\xbf# site, downstream\r\nSite;Downstream\r\n Rio Alto ;007\r\n\r\n007;NA\r\n",
        "Our basin\nDrains to\tarea\tGauge ID\n007\t1,5\tRio Alto\n\t3\t007\n".encode("utf-16"),
        b'site downstream\n"Rio Alto"  007\n007\n',
        b"site,downstream\nRio Alto,007\nsite,downstream\nRio Alto,007\n007,outlet",
    ],
)
def test_a_file_is_read_however_it_was_saved(content):
    assert read_network(Upload("links.csv", content)) == {"Rio Alto": "007", "007": None}


def test_gauge_numbers_survive_pandas_and_a_workbook(tmp_path):
    frame = pd.DataFrame({"site": [14340, 14385], "downstream": [14385, None]})
    frame.to_excel(tmp_path / "links.xlsx", index=False)
    indexed = frame.set_index("site")
    for source in (frame, indexed, indexed["downstream"], tmp_path / "links.xlsx"):
        assert read_network(source) == {"14340": "14385", "14385": None}


def test_names_may_differ_from_the_records_as_typing_and_spreadsheets_make_them():
    links = {"rio\N{NO-BREAK SPACE}alto": "14385", "014385": "A", "A": "a", "a": None}
    spelt = spelt_as(links, ["Rio Alto", "0014385", "A", "a"])
    assert spelt == {"Rio Alto": "0014385", "0014385": "A", "A": "a", "a": None}


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("x,a\na,b\nb,c\nc,a", "loop: 'a' drains to 'b' drains to 'c' drains to 'a'"),
        ("a,a", "loop: 'a' drains to 'a'"),
        ("a,b\na,c", "'a' drains to both 'b' and 'c'"),
        ("a,b,c", "row 2 has more cells"),
        (",b", "row 2 names no site"),
        ("", "lists no sites"),
    ],
)
def test_a_wrong_file_gets_a_message_that_names_the_fault(rows, message):
    with pytest.raises(overyear.InputError, match=f"links.csv: .*{message}"):
        read_network(Upload("links.csv", f"site,downstream\n{rows}\n".encode()))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"network": LINKS | {"north": "frok"}}, "names 'frok', which the record lacks.*'fork'"),
        ({"network": {"north": "fork", "fork": "mouth"}}, "where to put 'south'"),
        ({"network": LINKS | {"mouth": "north"}}, "loop"),
        ({"network": LINKS, "units": "mm"}, "depths do not add up"),
        ({"flows": "local"}, "Give `network` too"),
    ],
)
def test_a_network_that_does_not_suit_the_record_is_refused_by_name(options, message):
    with pytest.raises(overyear.InputError, match=message):
        overyear.fit(total_record(), **options)


def test_gauges_that_hardly_overlap_are_refused_by_name():
    record = total_record()
    record.loc[:"1990", "north"] = record.loc["1995":, "south"] = np.nan
    with pytest.raises(overyear.InputError, match=r"local flow at 'fork'.*'north', 'south'"):
        overyear.fit(record, network=LINKS)


def test_the_options_of_a_service_name_no_file(tmp_path):
    (tmp_path / "links.csv").write_text("site,downstream\na,\n")
    with pytest.raises(overyear.InputError, match="dictionary"):
        FitOptions.of(network=str(tmp_path / "links.csv"))


@pytest.mark.parametrize(
    ("record", "options", "words"),
    [
        (total_record(), {}, None),
        (local_record(), {"flows": "local"}, None),
        (total_record().eval("north = north * 35.3"), {}, "'fork' carries 13%.* one unit"),
        (total_record().eval("mouth = mouth * 35.3"), {}, "'mouth' rises and falls.* one unit"),
        (local_record(), {}, "give --flows local"),
        (total_record(), {"flows": "local"}, "counted twice"),
        (local_record(), {"flows": "local", "exclude": "south"}, "'south' is left out"),
    ],
)
def test_a_record_that_belies_its_network_gets_a_warning(record, options, words):
    chosen = FitOptions.of(network=LINKS, **options)
    warnings = pd.Series(Basin.of_record(overyear.read_record(record), chosen).warnings, dtype=str)
    assert warnings.str.contains(words).any() if words else warnings.empty
