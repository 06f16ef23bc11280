import json
import re
import tracemalloc
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

import overyear
from overyear.analysis.report import report as page
from overyear.analysis.validation import validation
from overyear.ensembles.scenario import Scenario
from overyear.store import shards, source
from support import made_up_record, write_store

HOSTILE = '<script>alert("x")</script>&{{ 7*7 }}'


@pytest.fixture(scope="module")
def basin():
    frame = made_up_record(sites=2, years=30).set_axis(["upper", HOSTILE], axis=1)
    record = overyear.read_record(frame, units="m3/s")
    return record, overyear.fit(record)


@pytest.fixture(scope="module")
def store(basin, tmp_path_factory):
    where = tmp_path_factory.mktemp("validation") / "basin.zarr"
    return write_store(where, basin[1], realizations=150, years=64, shard_size=40)


def verdicts(report):
    return {name: group["verdict"] for name, group in report.to_dict()["groups"].items()}


def test_the_default_model_passes(basin, store):
    report = overyear.validate(store, basin[0])
    found = report.to_dict()
    assert report.passed
    assert found["samples"]["count"] == 300
    assert found["misses"] <= found["most_misses_by_chance"]
    assert str(report).startswith("The ensemble keeps the record's statistics")


def test_a_model_with_no_long_memory_fails_on_persistence(tmp_path):
    record = made_up_record(sites=1, years=150, hurst=0.9, lag1=0.2, seed=3)
    store = write_store(tmp_path / "s", overyear.fit(record, "mpar"), realizations=200, years=150)
    report = overyear.validate(store, record)
    assert not report.passed
    assert verdicts(report)["persistence"] == "not kept"
    assert verdicts(report)["means"] == "kept"
    assert "Not kept: overyear persistence, at site0." in str(report)


def test_a_fifth_too_little_water_fails_on_means_at_that_site_alone(basin, tmp_path):
    record, parameters = basin
    factors = pd.DataFrame({"upper": 0.8}, index=range(1, 13))
    scenario = Scenario.of(parameters, change_factors=factors)
    store = write_store(tmp_path / "s", parameters, scenario=scenario, realizations=200, years=30)
    report = overyear.validate(store, record)
    found = report.to_dict()
    assert found["groups"]["means"]["verdict"] == "not kept"
    assert found["groups"]["means"]["sites"] == ["upper"]
    assert found["sites"]["upper"]["mean_bias"] == pytest.approx(-0.2, abs=0.03)
    assert "scaled by change factors" in found["provenance"]["scenario"]
    assert '<td class="text">scaled by change factors' in report.to_html()


def test_percentiles_ranges_and_return_periods_are_those_of_the_stores_values(basin, store):
    found = overyear.validate(store, basin[0]).to_dict()
    flows = overyear.open_ensemble(store).flow.to_numpy()[..., 0].astype(float)
    years = flows.reshape(150, 64, 12).mean(axis=2)
    observed = basin[0].values[:, 0].reshape(30, 12).mean(axis=1)
    spreads = np.sort(years[:, :60].reshape(300, 30).std(axis=1))

    row = found["statistics"]["annual_sd"]["sites"]["upper"]
    assert row["record"] == pytest.approx([observed.std()], 1e-5)
    assert row["percentile"] == pytest.approx([100 * np.mean(spreads < observed.std())], 1e-5)
    assert row["low"] + row["high"] == pytest.approx(spreads[[6, -7]], 1e-5)
    drought = found["sites"]["upper"]["worst_droughts"]["driest_1"]
    assert drought["return_period"] == pytest.approx(1 / np.mean(years <= observed.min()), 1e-3)


@pytest.mark.parametrize("request_", [{"years": 70}, {"years": 12, "start": "2030-02"}])
def test_shards_and_batches_change_nothing(basin, tmp_path, monkeypatch, request_):
    monkeypatch.setattr(validation, "MOST_KEPT", 41)
    reports = []
    for size, batch in ((130, 2**21), (17, 6000)):
        monkeypatch.setattr(shards, "BATCH_VALUES", batch)
        where = tmp_path / str(size) / "s"
        write_store(where, basin[1], realizations=130, shard_size=size, **request_)
        reports.append(overyear.validate(where, basin[0]).to_dict())
    assert reports[0]["checks"] > 200
    assert reports[0] == reports[1]


def test_a_start_in_mid_year_is_lined_up_with_the_records_seasons(basin, tmp_path):
    store = write_store(tmp_path / "s", basin[1], realizations=60, years=31, start="2030-04")
    found = overyear.validate(store, basin[0]).to_dict()
    assert found["samples"]["realizations_joined"] == 1
    assert found["statistics"]["mean"]["sites"]["upper"]["entries"][0] == "October"
    assert found["statistics"]["mean"]["misses"] == 0


@pytest.mark.parametrize(("seasons", "years", "start"), [(1, 40, None), (4, 1, "2030-01")])
def test_any_seasons_and_any_horizon_give_a_page(basin, tmp_path, seasons, years, start):
    parameters = overyear.fit(basin[0], "mpar", seasons=seasons)
    count = 1600 // years
    store = write_store(tmp_path / "s", parameters, realizations=count, years=years, start=start)
    report = overyear.validate(store, basin[0])
    assert verdicts(report)["means"] == "kept"
    assert not re.search(r"\b(nan|inf|None)\b", report.to_html())


def test_gaps_dry_months_and_true_negatives_are_judged(tmp_path):
    frame = made_up_record(years=40)
    frame.iloc[:100, 0] = frame.iloc[300, 1] = np.nan
    frame.loc[frame.index.month == 8, "site1"] = 0
    frame["site2"] -= 400
    store = write_store(tmp_path / "s", overyear.fit(frame, "mpar-smaf"), realizations=60, years=40)
    report = overyear.validate(store, frame)
    found = report.to_dict()
    assert [site["years"] for site in found["sites"].values()] == [31, 39, 40]
    assert found["statistics"]["zeros"]["sites"]["site1"]["low"][10] == 1
    assert found["statistics"]["lag1"]["checks"] == 34
    assert not re.search(r"\b(nan|inf|None)\b", report.to_html())


def test_too_few_samples_give_no_verdict_and_say_how_many_are_needed(basin, tmp_path):
    report = overyear.validate(write_store(tmp_path / "s", basin[1], realizations=3), basin[0])
    assert not report.passed
    assert report.to_dict()["verdict"] == "undecided"
    assert "Generate at least 300 realizations of 31 years" in report.to_html()


def test_a_record_in_another_unit_is_converted_and_one_in_an_unknown_unit_refused(basin, store):
    in_feet = basin[0].to_frame() / 0.3048**3
    report = overyear.validate(store, overyear.read_record(in_feet, units="cfs"), sites="upper")
    assert report.to_dict()["statistics"]["mean"]["misses"] == 0
    assert "converted from cfs" in str(report)
    with pytest.raises(overyear.InputError, match="mm cannot be converted to m3/s"):
        overyear.validate(store, overyear.read_record(in_feet, units="mm"))


def test_the_record_of_another_basin_is_refused(store):
    with pytest.raises(overyear.InputError, match="none of the store's sites"):
        overyear.validate(store, made_up_record(years=12))


def test_the_page_stands_alone_and_names_stay_text(basin, store):
    tags, links, names, text = set(), set(), set(), []

    class Reader(HTMLParser):
        def handle_starttag(self, tag, attributes):
            tags.add(tag)
            links.update(value for name, value in attributes if name in ("href", "src"))
            names.update(f"#{value}" for name, value in attributes if name == "id")

        def handle_data(self, data):
            text.append(data)

    Reader().feed(overyear.validate(store, basin[0]).to_html())
    assert "svg" in tags
    assert not tags & {"script", "link", "img", "iframe"}
    assert "#site-2" in links
    assert links <= names
    assert HOSTILE in text


def test_a_large_basin_folds_its_tables_and_charts_the_sites_that_miss_most(tmp_path, monkeypatch):
    monkeypatch.setattr(page, "MOST_SHOWN", 3)
    record = made_up_record(sites=32, years=40)
    store = write_store(tmp_path / "s", overyear.fit(record, "mpar"), realizations=40, years=40)
    html = overyear.validate(store, record.assign(site31=2 * record.site31)).to_html()
    assert html.count('id="site-') == 3
    assert 'id="site-32"' in html
    assert html.index(">site31</a>") < html.index("The sites with no mark")
    assert "<details open" not in html


def test_a_report_is_saved_as_a_page_or_as_json_and_overwrites_nothing(basin, store, tmp_path):
    report = overyear.validate(store, basin[0], sites=["upper"])
    report.save(tmp_path / "report.json")
    assert json.loads((tmp_path / "report.json").read_text())["verdict"] == "passed"
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(overyear.StoreError, match="exists"):
        report.save(tmp_path / "report.html")
    report.save(tmp_path / "report.html", overwrite=True)
    assert (tmp_path / "report.html").read_text().lstrip().startswith("<!doctype html>")


def test_memory_does_not_grow_with_the_ensemble(basin, tmp_path, monkeypatch):
    monkeypatch.setattr(validation, "MOST_KEPT", 50)
    peaks = []
    for count in (100, 100, 1000):  # the first loads what is loaded on first use
        where = write_store(
            tmp_path / str(len(peaks)), basin[1], realizations=count, years=30, shard_size=100
        )
        in_turn = source.Executor(lambda task, parts: ((part, task(part)) for part in parts))
        tracemalloc.start()
        validation.judge_ensemble(
            source.EnsembleSource.of(where), basin[0], validation.ValidateOptions(), in_turn
        )
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]
