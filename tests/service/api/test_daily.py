import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import overyear
from daily_flows import river_days
from overyear.errors import StoreError
from overyear_service.catalogue.tables import RecordRow
from service.serving import QUICK_FIT, assert_same_flows


@pytest.fixture
def database_url():
    """Days are kept in the storage, so one kind of database is enough."""
    return


@pytest.fixture(scope="module")
def days():
    frame = river_days(1, years=32, start="1990-10-01")[0].to_pandas().astype(float).round(3)
    frame.iloc[400:403, 1] = np.nan
    return frame.iloc[:-9]  # it ends in mid-month


def test_a_stored_record_keeps_its_days_and_knows_when_they_are_damaged(api, service, days):
    row = service.catalogue.get(RecordRow, api.upload(days.to_csv().encode())["id"])
    stored, read = service.storage.record(row), overyear.read_record(days, units="m3/s")
    assert (stored.digest, stored.days.digest) == (read.digest, read.days.digest)
    file = Path((service.storage.root / row.path).path)
    content = bytearray(file.read_bytes())
    content[len(content) // 2] ^= 1
    for damaged in (content, content[:-300]):
        file.write_bytes(damaged)
        with pytest.raises(StoreError, match="is damaged"):
            service.storage.record(row)
    np.save(file, read.values)  # as the first release kept it
    assert (service.storage.record(row).digest, service.storage.record(row).days) == (
        read.digest,
        None,
    )


def table_of(response):
    assert response.is_success, response.text
    return pd.read_csv(io.BytesIO(response.content))


def test_days_go_from_a_second_record_through_the_fit_to_every_route(api, work, days):
    monthly = api.upload(days.resample("MS").mean().to_csv().encode(), name="months")
    daily = api.upload(days["2014":].to_csv().encode(), name="days")
    assert daily["summary"]["days"] == {"first": "2014-01-01", "last": "2022-09-21"}
    download = api.get(f"/v1/records/{daily['id']}/file", params={"step": "day"})
    np.testing.assert_allclose(table_of(download)[["a", "b"]], days["2014":], rtol=1e-14)
    assert api.get(f"/v1/records/{monthly['id']}/file", params={"step": "day"}).status_code == 422

    body = QUICK_FIT | {"record_id": monthly["id"]}
    assert api.post("/v1/parameter-sets", json=body | {"daily": monthly["id"]}).status_code == 422
    fit = api.send("/v1/parameter-sets", **body, daily=daily["id"])
    assert api.delete(f"/v1/records/{daily['id']}").status_code == 409
    work()
    assert api.completed("parameter-sets", fit)["daily_record_id"] == daily["id"]

    request = {"parameter_set_id": fit["id"], "realizations": 4, "years": 10, "seed": 1}
    ensemble = api.send("/v1/ensembles", **request, step="day")
    work()
    path, flow = f"/v1/ensembles/{ensemble['id']}", overyear.open_ensemble(ensemble["store"]).flow
    assert api.json(path)["size"] >= flow.nbytes == 4 * 4 * 3653 * 2
    at_once = api.send("/v1/inflows", **request, step="day")
    assert at_once["time"] == flow.time.dt.strftime("%Y-%m-%d").values.tolist()
    assert_same_flows(np.array(at_once["flow"]), flow)
    assert_same_flows(table_of(api.get(f"{path}/flows"))[["a", "b"]].values.reshape(4, -1, 2), flow)
    by_month = table_of(api.get(f"{path}/flows", params={"step": "month"}))[["a", "b"]]
    months = np.reshape(api.send("/v1/inflows", **request)["flow"], (-1, 2))
    np.testing.assert_allclose(by_month, months, rtol=1e-5)
    too_many = api.post("/v1/inflows", json=request | {"step": "day", "realizations": 200})
    assert "1,460,800 values" in too_many.json()["detail"]

    api.get(f"{path}/report", params={"wait": 0})
    work()
    report = api.json(f"{path}/report", format="json")
    assert report["days"]["sites"]["a"] == {"days": len(days["2014":])}


@pytest.mark.parametrize("settings", [{"max_ensemble_gb": 0.01}])
def test_a_schedule_of_days_needs_days_and_room_for_them(api, days):
    api.upload(days.resample("MS").mean().to_csv().encode(), name="river")
    body = {"record_name": "river", "cron": "0 6 1 * *", "realizations": 100, "years": 50}
    body |= {"fit": QUICK_FIT, "step": "day"}
    assert "needs recorded days" in api.post("/v1/schedules", json=body).json()["detail"]
    api.upload(days.to_csv().encode(), name="river")
    assert "this service's limit" in api.post("/v1/schedules", json=body).json()["detail"]
    api.send("/v1/schedules", **body | {"years": 20})
