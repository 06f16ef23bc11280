import pandas as pd
import pytest

import overyear
from overyear.records.reading import Upload
from overyear_service.actions import appending, records
from overyear_service.bodies import RecordBody
from overyear_service.catalogue.tables import RecordRow
from support import made_up_record

FRAME = made_up_record(sites=2, years=12).round(2)
OLD, NEW = FRAME[:-2].to_csv(), FRAME[-2:].to_csv()


@pytest.fixture
def database_url():
    return None


def append(api, content, key=None, filename="new.csv", **fields):
    data = {"name": "delaware", "append": "true"} | fields
    headers = {"Idempotency-Key": key} if key else {}
    return api.post("/v1/records", data=data, files={"file": (filename, content)}, headers=headers)


def flows(service, view):
    return service.storage.record(service.catalogue.get(RecordRow, view["id"])).values


def days(start, end, heading="A"):
    return pd.DataFrame({heading: 2.0}, pd.date_range(start, end, name="date")).to_csv()


def test_appended_months_make_the_record_that_the_whole_file_would(api):
    first = api.upload(OLD)
    second, again = (append(api, NEW, key="october").json() for _ in range(2))
    assert second == again
    assert (second["version"], second["units"], second["warnings"]) == (2, "m3/s", [])
    assert second["digest"] == overyear.read_record(FRAME).digest
    assert second["summary"]["sites"]["site0"]["months"] == len(FRAME)
    assert api.json(f"/v1/records/{first['id']}") == first
    assert "Nothing is new" in append(api, NEW).json()["detail"]


@pytest.mark.parametrize(
    ("content", "fields", "cause", "remedy"),
    [
        (FRAME[-1:].to_csv(), {}, "give allow_gaps", {"allow_gaps": "true"}),
        ((FRAME[-3:] + 1).to_csv(), {}, "Give overlap replace", {"overlap": "replace"}),
        (f"# Overyear record in cfs\n{NEW}", {}, "in ft3/s, but the record", {"units": "cumecs"}),
        (NEW, {"units": "cfs"}, "in cfs, but the record is in m3/s", None),
        (NEW, {"name": "other"}, "No record is named 'other'", None),
        (NEW, {"append": "false", "overlap": "keep"}, "apply only with append", None),
    ],
)
def test_a_doubtful_file_is_refused_and_then_taken_with_a_warning(
    api, content, fields, cause, remedy
):
    api.upload(OLD)
    assert cause in append(api, content, **fields).json()["detail"]
    assert len(api.json("/v1/records")["items"]) == 1
    if remedy:
        taken = append(api, content, **remedy).json()
        assert (taken["version"], taken["units"], len(taken["warnings"])) == (2, "m3/s", 1)


def test_new_months_are_read_with_the_options_that_the_record_needed(api, service):
    api.upload("date,A,B\n01/01/2000,1,7\n01/02/2000,2,7\n", date_order="dmy", value_columns="A")
    assert flows(service, append(api, "date,A,B\n01/03/2000,3,7\n").json()).size == 3
    unnamed = append(api, "2000-04-01,4\n", filename="april.csv").json()
    assert flows(service, unnamed).ravel().tolist() == [1, 2, 3, 4]
    assert "could be read only without" in unnamed["warnings"][0]


def test_appended_days_are_summed_in_the_records_unit_and_finish_a_month_begun(api, service):
    api.upload(days("2000-01-01", "2000-02-29"), units="acre-ft")
    longer = append(api, days("2000-03-01", "2000-04-10")).json()
    assert flows(service, longer).ravel().tolist() == [62, 58, 62]
    assert "The days reach 2000-04-10" in longer["warnings"][0]
    revised = days("2000-04-10", "2000-05-31").replace("04-10,2.0", "04-10,3.0")
    assert "'A' on 2000-04-10: it has 3," in append(api, revised).json()["detail"]
    longest = append(api, revised, overlap="replace").json()
    assert flows(service, longest).ravel().tolist() == [62, 58, 62, 61, 62]
    table = api.get(f"/v1/records/{longest['id']}/file", params={"step": "day"}).text
    assert table == days("2000-01-01", "2000-05-31").replace("04-10,2.0", "04-10,3.0")


def test_a_month_that_replaces_a_daily_one_takes_its_days_away(api, service):
    api.upload(days("2000-01-01", "2000-02-29"))
    view = append(api, "date,A\n2000-02-01,5\n2000-03-01,6\n", overlap="replace").json()
    record = service.storage.record(service.catalogue.get(RecordRow, view["id"]))
    assert (record.values.ravel().tolist(), record.days.axis.span) == ([2, 5, 6], 31)
    assert "has no days for 2 values" in view["warnings"][1]


def test_of_two_appends_at_once_the_second_does_not_undo_the_first(api, service, monkeypatch):
    api.upload(OLD)

    def overtaken(*arguments):
        monkeypatch.undo()
        body = RecordBody(name="delaware", append=True)
        appending.upload(service, [Upload("new.csv", NEW.encode())], body, None)
        return records.keep(*arguments)

    monkeypatch.setattr(records, "keep", overtaken)
    assert append(api, FRAME[-2:-1].to_csv()).status_code == 409


def test_a_corrected_unit_gives_the_record_that_the_file_would_have_in_it(api):
    content = days("2000-01-01", "2000-02-29")
    first = view = api.upload(content, units="")
    assert "mean of its days" in first["warnings"][0]
    for units in ("cfs", "acre-ft", "m3/s"):
        view = api.send(f"/v1/records/{view['id']}/units", units=units)
        fresh = api.upload(content, name=units, units=units)
        assert (view["digest"], view["units"], view["warnings"]) == (fresh["digest"], units, [])
        assert view["summary"]["sites"] == fresh["summary"]["sites"]
    assert api.post(f"/v1/records/{first['id']}/units", json={"units": "ML"}).status_code == 409


def test_hours_that_were_averaged_cannot_become_volumes_without_their_file(api):
    hours = pd.date_range("2000-01-01", "2000-02-29 18:00", freq="6h", name="date")
    view = api.upload(pd.DataFrame({"A": 2.0}, hours).to_csv(), units="")
    refusal = api.post(f"/v1/records/{view['id']}/units", json={"units": "acre-ft"})
    assert "Upload the files again" in refusal.json()["detail"]
