import csv
import io
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import overyear
from overyear.exports import tables
from overyear.exports.exporting import export
from overyear.options.analysis import ExportOptions
from overyear.store.store import Store
from overyear_service import slices
from service.serving import ODD_SITES, QUICK_FIT, assert_same_flows
from support import made_up_record, write_store


@pytest.fixture
def database_url():
    """What is read here comes from the storage, so one kind of database is enough."""
    return


def table_of(response, form):
    assert response.is_success, response.text
    return {"csv": pd.read_csv, "parquet": pd.read_parquet}[form](io.BytesIO(response.content))


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_a_slice_holds_the_librarys_values_as_an_export_would(
    api, ensemble, parameters, form, tmp_path, monkeypatch
):
    monkeypatch.setattr(tables, "ROWS_AT_ONCE", 50)  # pieces then end in mid-realization
    sites = [parameters.sites[2], parameters.sites[0]]
    choice = {"format": form, "sites": ",".join(sites), "realizations": "2:7,11", "years": 3}
    table = table_of(api.get(f"/v1/ensembles/{ensemble['id']}/flows", params=choice), form)
    expected = overyear.generate(parameters, 12, 5, seed=7).sel(site=sites)[
        [2, 3, 4, 5, 6, 11], :36
    ]
    assert_same_flows(table[sites].to_numpy().reshape(6, 36, 2), expected)
    exported = export(ensemble["store"], tmp_path / "flows", **choice).path
    pd.testing.assert_frame_equal(table, getattr(pd, f"read_{form}")(exported))


def test_a_slice_takes_no_more_memory_for_a_larger_store(parameters, tmp_path):
    everything = ExportOptions.of(format="parquet")

    def peak(realizations):
        store = write_store(
            tmp_path / f"{realizations}.zarr", parameters, realizations=realizations, years=1000
        )
        tracemalloc.start()
        try:
            pieces = tables.encode(*slices.read_slice(Store.at(store), everything), "parquet")
            assert sum(map(len, pieces)) > 2 * 48_000 * realizations
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(520) < 1.3 * peak(130)


def test_a_range_of_a_shard_is_those_bytes_of_its_file(api, ensemble):
    url, file = f"{ensemble['zarr_url']}/flow/c/1/0/0", Path(ensemble["store"], "flow/c/1/0/0")
    content = file.read_bytes()
    assert api.get(url).content == content
    assert int(api.head(url).headers["content-length"]) == len(content)
    for asked, part in [("4-9", slice(4, 10)), ("-20", slice(-20, None)), ("9-", slice(9, None))]:
        response = api.get(url, headers={"Range": f"bytes={asked}"})
        assert (response.status_code, response.content) == (206, content[part])
    assert api.get(url, headers={"Range": f"bytes={len(content)}-"}).status_code == 416


def test_the_zarr_route_serves_only_the_stores_own_files(api, ensemble):
    for key in ("..%2F..%2F..%2Fcatalogue.db", "%2Fetc%2Fhostname", "flow", "flow/c/4/0/0", "%00"):
        assert api.get(f"{ensemble['zarr_url']}/{key}").status_code == 404


@pytest.mark.parametrize("name", ["flow/c/0/0/0", "time/c/0"])
@pytest.mark.parametrize("harm", [Path.unlink, lambda file: file.write_bytes(b"cut short")])
def test_damage_is_never_a_404_and_a_repair_mends_it(api, work, ensemble, name, harm):
    path, url = f"/v1/ensembles/{ensemble['id']}", f"{ensemble['zarr_url']}/{name}"
    before = api.get(f"{path}/flows").content, api.get(url).content
    harm(Path(ensemble["store"], name))
    for response in (api.get(url), api.get(f"{path}/flows")):
        assert (response.status_code, "repair=true" in response.text) == (500, True)
    api.send(f"{path}/resume?repair=true")
    assert api.get(url).status_code == 409
    work()
    assert (api.get(f"{path}/flows").content, api.get(url).content) == before
    api.delete(path)
    assert api.get(url).status_code == 410


def test_inflows_are_what_the_full_ensemble_holds_whatever_was_asked_before(api, parameters):
    body = {"parameter_set_id": api.imported(parameters)["id"], "years": 5, "realizations": 3}
    drawn = api.send("/v1/inflows", **body)
    assert_same_flows(drawn["flow"], overyear.generate(parameters, 3, 5, seed=drawn["seed"]))
    assert api.send("/v1/inflows", **body)["seed"] != drawn["seed"]
    body |= {"seed": 7, "first_realization": 500}
    some, expected = (
        api.send("/v1/inflows", **body),
        overyear.generate(parameters, range(500, 503), 5, seed=7),
    )
    assert_same_flows(some["flow"], expected)
    assert (some["realizations"], some["time"][0]) == ([500, 501, 502], "2025-01-01")
    table = table_of(api.post("/v1/inflows?format=csv", json=body), "csv")
    assert_same_flows(table[some["sites"]].to_numpy().reshape(3, 60, 4), expected)
    large = api.post("/v1/inflows", json=body | {"realizations": 5000})
    assert (large.status_code, "/v1/ensembles" in large.text) == (422, True)


def test_a_scenario_gives_the_librarys_values_in_a_store_and_at_once(api, work, parameters, sample):
    factors = np.linspace(0.7, 1.2, 12)
    request = {"realizations": 4, "years": 6, "seed": 3, "ramp_years": 2, "uncertainty": True}
    body = request | {
        "parameter_set_id": api.imported(parameters)["id"],
        "condition_on": api.upload()["id"],
        "change_factors": {parameters.sites[1]: factors.tolist()},
    }
    table = pd.DataFrame({parameters.sites[1]: factors}, pd.RangeIndex(1, 13, name="month"))
    expected = overyear.generate(parameters, condition_on=sample, change_factors=table, **request)
    assert_same_flows(api.send("/v1/inflows", **body)["flow"], expected)
    job = api.send("/v1/ensembles", **body)
    assert job["uncertainty"] is True
    work()
    assert_same_flows(
        overyear.open_ensemble(api.completed("ensembles", job)["store"]).flow, expected
    )


def test_odd_names_stay_text_in_tables_headers_and_paths(service, api, work):
    frame = made_up_record(sites=4, years=20).set_axis(ODD_SITES, axis=1)
    name = '../"<b>\u00e9=1'
    record = api.upload(frame.to_csv().encode(), name=name)
    fit = api.send("/v1/parameter-sets", record_id=record["id"], **QUICK_FIT)
    work()
    body = {"parameter_set_id": fit["id"], "realizations": 2, "years": 2}
    ensemble = api.send("/v1/ensembles", **body)
    work()
    flows = f"/v1/ensembles/{ensemble['id']}/flows"
    assert record["sites"] == api.send("/v1/inflows", **body)["sites"] == ODD_SITES
    assert api.json("/v1/ensembles", name=name)["items"][0]["name"] == name
    assert list(table_of(api.get(f"{flows}?format=parquet"), "parquet"))[4:] == ODD_SITES
    assert list(table_of(api.get(flows, params={"sites": "../x"}), "csv"))[4:] == ["../x"]
    for response in (api.get(flows), api.get(f"/v1/records/{record['id']}/file")):
        header = next(csv.reader(io.StringIO(response.text)))
        assert header[-4:] == [ODD_SITES[0], "'=1+1", *ODD_SITES[2:]]
        assert response.headers["content-disposition"].startswith('attachment; filename="b-1')
    stored = service.storage.root.sizes().keys() - {"probe"}
    assert {path.split("/")[1][:4] for path in stored} == {"rec-", "par-", "ens-"}
