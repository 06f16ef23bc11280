import csv
import io
import json
import re
import zipfile
from pathlib import Path
from urllib.parse import urljoin

import pytest

import overyear
from overyear_service.catalogue import queue
from overyear_service.jobs.housekeeping import sweep
from service.serving import QUICK_FIT, assert_same_flows
from support import made_up_record

BASINS = ("north", "Río Sur", "west")
SMALL = {"realizations": 4, "years": 3, "seed": 1}
SCENARIOS = {
    "baseline": {},
    "dry": {"change_factors": 0.8},
    "wild": {"variability": 1.2},
    "outlook": {"condition_on": True},
}


def upload(api, name, years=30, months=None):
    flows = made_up_record(sites=1, years=32, seed=len(name))[: months or 12 * years]
    return api.upload(flows.to_csv().encode(), name=name)


def document(*basins, **more):
    named = {basin: {"record": basin} | QUICK_FIT for basin in basins}
    return {"name": "plan", **SMALL, "basins": named} | more


def created(api, body, **order):
    answer = api.post("/v1/studies", json=body, params=order)
    assert answer.status_code == 201, answer.text
    return f"/v1/studies/{answer.json()['id']}"


def mistakes(api, body):
    answer = api.post("/v1/studies", json=body)
    assert answer.status_code == 422, answer.text
    return {each["field"]: each["detail"] for each in answer.json()["errors"]}


def first_shard(ensemble):
    return Path(ensemble["store"], "flow/c/0/0/0").stat()


@pytest.mark.parametrize("database_url", [None])
def test_three_uploads_and_one_call_and_then_three_uploads_a_month(api, service, work):
    for basin in BASINS:
        upload(api, basin)
    analyses = {
        "reservoirs": [{"basin": "north", "site": "site0", "demand": 0.8, "capacity": 0.5}],
        "exports": [{"basin": "Río Sur", "scenarios": "dry", "format": "riverware"}],
    }
    body = document(*BASINS, scenarios=SCENARIOS, **analyses)
    path = created(api, body, run=True, on_new_version=True, keep=1)
    assert api.get(f"{path}/latest").status_code == 404
    work()
    first = api.json(f"{path}/latest")
    assert [[each["name"] for each in basin["scenarios"]] for basin in first["basins"]] == [
        list(SCENARIOS)
    ] * 3
    assert api.json(path)["size"]["ensembles"] == 12

    # Its ensembles and parameter sets are ordinary ones.
    dry, outlook = (api.json(f"{path}/latest/Río Sur/{name}") for name in ("dry", "outlook"))
    assert (
        outlook["condition_on"] == outlook["provenance"]["record_id"] == first["records"]["Río Sur"]
    )
    for ensemble in (dry, outlook):
        names = ("parameter_set_id", "condition_on", "change_factors", *SMALL)
        inflows = api.send("/v1/inflows", **{name: ensemble[name] for name in names})
        assert_same_flows(inflows["flow"], overyear.open_ensemble(ensemble["store"]).flow)
    assert api.get(f"{dry['zarr_url']}/flow/c/0/0/0").status_code == 200
    selection = api.send(f"/v1/ensembles/{dry['id']}/selections", count=2)
    shard = Path(outlook["store"], "flow/c/0/0/0")
    content = shard.read_bytes()
    shard.unlink()
    api.send(f"/v1/ensembles/{outlook['id']}/resume?repair=true")
    work()
    assert (api.completed("ensembles", outlook)["id"], shard.read_bytes()) == (
        outlook["id"],
        content,
    )
    rows = api.get(api.completed("analyses", selection)["files"]["selection.json"]).json()
    assert sum(row["weight"] for row in rows) == pytest.approx(1)
    assert "Use 'dry'" in api.get(f"{path}/latest/north/dri").json()["detail"]

    # Every link of the comparison leads somewhere, and nothing else of the folder is served.
    pages = [
        url for name, url in first["files"].items() if name.endswith(("index.html", "ison.html"))
    ]
    assert len(pages) == 4
    for url in pages:
        page = api.get(url)
        assert "default-src 'none'" in page.headers["content-security-policy"]
        for link in re.findall(r'href="([^"#]+)', page.text):
            assert api.get(urljoin(url, link)).status_code == 200, link
    results = csv.DictReader(io.StringIO(api.get(first["files"]["results.csv"]).text))
    assert {row["scenario"] for row in results if row["measure"] == "reliability"} == {*SCENARIOS}
    (export,) = (url for name, url in first["files"].items() if "riverware" in name)
    archive = zipfile.ZipFile(io.BytesIO(api.get(export).content))
    assert archive.testzip() is None
    assert {f"trace{n}" for n in (1, 4)} <= {name.split("/")[0] for name in archive.namelist()}
    for name in ("_receipts/seed", "north/dry.zarr/zarr.json", "%2e%2e/%2e%2e/probe", "north"):
        assert api.get(f"/v1/study-runs/{first['id']}/files/{name}").status_code == 404

    # One record changes, and the other basins' stores are the very same files.
    before = {basin: api.json(f"{path}/latest/{basin}/dry") for basin in BASINS}
    upload(api, "west", years=31)
    work()
    after = {basin: api.json(f"{path}/latest/{basin}/dry") for basin in BASINS}
    for basin in BASINS:
        assert after[basin]["id"] != before[basin]["id"]
        is_same_file = first_shard(after[basin]).st_ino == first_shard(before[basin]).st_ino
        is_same_fit = after[basin]["parameter_set_id"] == before[basin]["parameter_set_id"]
        assert (is_same_file, is_same_fit) == (basin != "west",) * 2
    sweep(service)
    assert not Path(before["north"]["store"]).exists()
    assert api.get(f"/v1/parameter-sets/{before['west']['parameter_set_id']}").status_code == 404
    assert overyear.open_ensemble(after["north"]["store"]).flow.notnull().all()

    newest = {basin: upload(api, basin, months=12 * 31 + 1)["id"] for basin in BASINS}
    work()
    latest, earlier = api.json("/v1/study-runs")["items"]
    assert (latest["id"], latest["records"]) == (api.json(path)["latest"], newest)
    assert earlier["id"] == after["north"]["study_run_id"]
    assert api.json(f"{path}/latest/north/outlook")["start"] == "1981-11"


def test_latest_waits_for_a_whole_run_and_deleting_leaves_nothing(api, service, work):
    records = [upload(api, basin) for basin in BASINS[:2]]
    path = created(api, document(*BASINS[:2]), run=True)
    assert api.post(f"{path}/run").status_code == api.delete(path).status_code == 409
    good = api.send(f"/v1/study-runs/{api.json(path)['last_run']['id']}/cancel")
    assert "uses it" in api.delete(f"/v1/records/{records[0]['id']}").json()["detail"]
    api.send(f"/v1/study-runs/{good['id']}/resume")
    work()
    schedule = api.send("/v1/schedules", study_id=path.split("/")[-1], on_new_version=True)

    short = upload(api, "north", years=2)
    work()
    state = api.json(path)
    failed, (north, south) = state["last_run"], state["last_run"]["basins"]
    assert (state["latest"], failed["status"], failed["made"]) == (good["id"], "failed", 0)
    assert north["error"] in failed["error"]
    assert south["scenarios"][0]["ensemble_id"]
    assert "index.html" in failed["files"]
    scheduled = api.json(f"/v1/schedules/{schedule['id']}")
    assert scheduled["last_run"]["study_run_id"] == failed["id"]
    assert api.json(f"/v1/schedules/{schedule['id']}/latest")["id"] == good["id"]
    api.send(f"/v1/study-runs/{failed['id']}/resume")
    work()
    assert api.json(path)["last_run"]["basins"] == failed["basins"]

    ensemble = api.json(f"{path}/latest/north/baseline")
    assert api.delete(f"/v1/ensembles/{ensemble['id']}").status_code == 409
    assert api.delete(f"/v1/study-runs/{good['id']}").status_code == 409
    assert api.delete(f"/v1/records/{short['id']}").status_code == 204
    own = api.send("/v1/ensembles", parameter_set_id=ensemble["parameter_set_id"], **SMALL)
    assert api.delete(path).status_code == 204
    for collection, left in {
        "study-runs": [],
        "schedules": [],
        "ensembles": [own["id"]],
        "parameter-sets": [own["parameter_set_id"]],
    }.items():
        assert [each["id"] for each in api.json(f"/v1/{collection}")["items"]] == left
    assert not list(Path(service.storage.url("study-runs")).iterdir())
    work()
    api.completed("ensembles", own)


@pytest.mark.parametrize("database_url", [None])
def test_an_edit_leaves_an_ordered_run_alone_and_an_upload_in_mid_run_is_not_lost(api, service):
    for basin in BASINS:
        upload(api, basin)
    key, body = {"Idempotency-Key": "once"}, document("north")
    made = [
        api.post("/v1/studies?run=true&on_new_version=true", json=body, headers=key).json()
        for _ in range(2)
    ]
    assert made[0] == made[1]
    path, schedule = f"/v1/studies/{made[0]['id']}", f"/v1/schedules/{made[0]['schedule_ids'][0]}"
    wider = document("west", "north", name="wider")
    study = api.put(path, json=wider).json()
    assert json.dumps(study["document"]) == json.dumps(wider)
    assert (study["revision"], study["last_run"]["revision"], study["size"]["basins"]) == (2, 1, 2)
    assert (api.json(schedule)["name"], api.json(schedule)["next_run_at"]) == ("wider", None)
    assert api.put(path, json=wider).json()["revision"] == 2
    assert api.put(path, json=wider | {"years": 0}).status_code == 422

    with service.catalogue.writing() as session:
        queue.take(session, "test", 1, 600)
    newer = upload(api, "west", years=31)
    assert api.json(schedule)["next_run_at"]
    api.send(f"/v1/study-runs/{study['last_run']['id']}/cancel")
    run = api.send(f"{path}/run")
    assert (run["revision"], run["records"]["west"]) == (2, newer["id"])
    assert api.json(schedule)["next_run_at"] is None  # that run has the new version
    assert api.post(f"/v1/study-runs/{study['last_run']['id']}/resume").status_code == 409


@pytest.mark.parametrize("database_url", [None])
def test_a_run_reads_its_record_once(api, service, work, monkeypatch):
    record = upload(api, "north")
    path = created(api, document("north"), run=True)
    read, real = [], type(service.storage).record
    monkeypatch.setattr(
        type(service.storage), "record", lambda own, row: read.append(row.id) or real(own, row)
    )
    work()
    assert api.json(f"{path}/latest")["status"] == "complete"
    assert read == [record["id"]]


@pytest.mark.parametrize("database_url", [None])
def test_the_api_describes_what_a_studys_schedule_leaves_null(api):
    upload(api, "north")
    created(api, document("north"), on_new_version=True)
    (schedule,) = api.json("/v1/schedules")["items"]
    described = api.json("/openapi.json")["components"]["schemas"]["Schedule"]["properties"]
    for name in ("record_name", "realizations", "years"):
        assert schedule[name] is None
        assert "Null if it runs a study" in described[name]["description"]


@pytest.mark.parametrize("settings", [{"max_ensemble_gb": 0.001, "max_study_gb": 0.002}])
def test_every_mistake_is_named_with_its_place_and_nothing_is_kept(api, tmp_path):
    upload(api, "north")
    (file := tmp_path / "factors.csv").write_text("month,site0\n1,0.8\n")
    body = document(
        "north",
        scenarios={"dry": {"change_factors": str(file)}, "wet": {"yeras": 3}},
        reservoirs=[{"basin": "north", "site": "nowhere", "demand": 0.8, "capacity": 1}],
    )
    body["basins"] |= {
        "path": {"record": str(file)},
        "nul": {"record": "a\0b"},
        "reread": {"record": "north", "missing": "-999"},
        "relabelled": {"record": "north", "units": "cfs"},
        "../up": {"record": "north"},
    }
    found = mistakes(api, body)
    expected = {
        "scenarios.dry.change_factors": "reads no file",
        "scenarios.wet.yeras": "Use 'years'",
        "reservoirs #1, site": "nowhere",
        "basins.path.record": "No record is named",
        "basins.nul.record": "No record is named",
        "basins.reread.record": "with the upload",
        "basins.relabelled.record": "m3/s, not in cfs",
        'basins."../up"': "cannot name a file",
    }
    assert {place: words for place, words in expected.items() if words in found[place]} == expected

    large = {"realizations": 1000, "scenarios": {"long": {"years": 60}}}
    found = mistakes(api, document("north", name="a\0b", **large))
    assert list(found) == ["name", "basins.north", "the study"]
    assert "In the scenario 'long'" in found["basins.north"]
    as_json = {"Content-Type": "application/json"}
    for content, reason in (('{"basins": {"a": {}, "a": {}}}', "twice"), ("[]", "JSON object")):
        assert reason in api.post("/v1/studies", content=content, headers=as_json).json()["detail"]
    for query in ("keep=5", "cron=daily", "rnu=true"):
        assert api.post(f"/v1/studies?{query}", json=document("north")).status_code == 422
    assert api.json("/v1/studies")["items"] == []
