"""A stored record of years is split by its name, wherever an ensemble can be asked for."""

import re

import numpy as np
import pytest

import overyear
from service.serving import TOKEN

SITE = "USGS-01434000"


@pytest.fixture
def database_url():
    return None


@pytest.fixture(scope="module")
def translated(sample):
    return overyear.fit(sample, "mpar", seasons=2)


def upload(api, *means):
    rows = "".join(f"{year},{mean}\n" for year, mean in enumerate(means, 762))
    return api.upload(f"year,{SITE}\n{rows}".encode(), name="rings", units="m3/s")


def yearly_means(flow):
    return np.reshape(flow, (2, -1, 2, 4))[..., 0].mean(axis=2)


def test_an_ensemble_keeps_the_version_that_it_was_ordered_with(api, work, translated):
    assert translated.sites[0] == SITE
    first = upload(api, 90, 200, 900)
    request = {"parameter_set_id": api.imported(translated)["id"], "realizations": 2, "seed": 1}
    before = api.send("/v1/inflows", **request, annual="rings")
    job = api.send("/v1/ensembles", **request, annual="rings")
    assert (job["annual"], job["annual_id"], job["years"]) == ("rings", first["id"], 3)
    assert "far outside the record's range" in job["warnings"][0]
    upload(api, 100, 150, 120)
    assert api.delete(f"/v1/records/{first['id']}").status_code == 409
    work()
    stored = overyear.open_ensemble(api.completed("ensembles", job)["store"])["flow"].values
    np.testing.assert_allclose(yearly_means(stored), [[90, 200, 900]] * 2, rtol=1e-6)
    np.testing.assert_array_equal(stored, np.float32(before["flow"]))
    after = api.send("/v1/inflows", **request, annual="rings")
    np.testing.assert_allclose(yearly_means(after["flow"]), [[100, 150, 120]] * 2, rtol=1e-6)


def test_what_cannot_be_split_is_refused_at_once(api, translated):
    upload(api, 90, 200)
    monthly = api.upload()["name"]
    request = {"parameter_set_id": api.imported(translated)["id"], "realizations": 2}
    for change, cause in [
        ({}, "is needed, unless"),
        ({"annual": "/etc/rings.csv"}, "No record is named"),
        ({"annual": monthly}, "one row a year"),
        ({"annual": "rings", "years": 5}, "sets the length, which is 2 years"),
        ({"annual": "rings", "uncertainty": True}, "these are given"),
    ]:
        for route in ("/v1/ensembles", "/v1/inflows"):
            refusal = api.post(route, json=request | change)
            assert (refusal.status_code, cause in refusal.text) == (422, True), refusal.text


def test_the_page_offers_the_record_and_orders_the_same(api, translated):
    record, path = upload(api, 90, 200), f"/parameter-sets/{api.imported(translated)['id']}"
    api.post("/sign-in", data={"token": TOKEN})
    page = api.get(path).text
    assert re.search(r'name="annual".*?<option value="rings"', page, re.S)
    fields = {"csrf": re.search(r'name="csrf" value="(\w+)"', page)[1], "realizations": 2}
    ordered = api.post(f"{path}/generate", data=fields | {"annual": "rings"}).headers["location"]
    assert api.json(f"/v1{ordered}")["years"] == 2
    assert f'href="/records/{record["id"]}">rings' in api.get(ordered).text
