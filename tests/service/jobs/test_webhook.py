import logging

import pytest
import sqlalchemy as sql

from overyear.errors import InputError
from overyear_service.catalogue import queue
from overyear_service.catalogue.tables import JobRow, NoticeRow, now
from overyear_service.jobs.webhook import send_notices
from overyear_service.settings import Settings

SECRET = "a-secret-in-the-path"


@pytest.fixture
def settings(hook):
    return {"webhook_url": hook.url}


def send_after_the_delay(service):
    with service.catalogue.writing() as session:
        session.execute(sql.update(NoticeRow).values(due_at=now()))
    send_notices(service)


def test_the_webhook_hears_of_each_runs_end_and_is_tried_a_few_times(api, service, hook, caplog):
    caplog.set_level(logging.INFO, "overyear")
    record, request = api.upload(), {"realizations": 1, "years": 1}
    body = {"record_name": "delaware", "cron": "0 6 1 * *", "name": "<!all>", **request}
    schedule = api.send("/v1/schedules", **body)
    study = api.send("/v1/studies", basins={"a": {"record": "delaware"}}, **request)
    other = api.send("/v1/parameter-sets", record_id=record["id"])
    ensemble = api.send(f"/v1/schedules/{schedule['id']}/run")
    run = api.send(f"/v1/studies/{study['id']}/run")
    with service.catalogue.writing() as session:
        queue.end(session, session.get(JobRow, other["id"]), "complete")
        queue.end(session, session.get(JobRow, ensemble["parameter_set_id"]), "failed", "Bad.")
    hook.answers[:] = [503]
    send_notices(service)
    send_notices(service)
    assert len(hook.heard) == 1
    send_after_the_delay(service)
    send_after_the_delay(service)
    first, again = hook.heard
    assert first == again
    assert (first["status"], first["schedule_id"]) == ("failed", schedule["id"])
    assert first["error"] == api.json(first["path"])["error"]
    assert first["text"].startswith(f"The run {ensemble['id']} of &lt;!all&gt; failed: The fit")

    hook.heard.clear()
    hook.answers[:] = [None, 302, 404, 500, 500]
    api.send(f"/v1/study-runs/{run['id']}/cancel")
    for _ in range(6):
        send_after_the_delay(service)
    assert [(each["study_id"], each["status"]) for each in hook.heard] == [
        (study["id"], "cancelled")
    ] * 4
    assert caplog.records[-1].message == "webhook was given up"
    assert SECRET not in str([vars(record) for record in caplog.records])


def test_the_webhook_names_the_basins_that_failed_validation(api, service, hook):
    api.upload()
    basins = {"a": {"record": "delaware"}}
    study = api.send("/v1/studies", basins=basins, realizations=1, years=1)
    run = api.send(f"/v1/studies/{study['id']}/run")
    verdicts = {"Ash": True, "Elm": False, "Oak": None}
    with service.catalogue.writing() as session:
        row = session.get(JobRow, run["id"])
        row.result = {"basins": [{"name": name, "passed": v} for name, v in verdicts.items()]}
        queue.end(session, row, "complete")
    send_notices(service)
    (notice,) = hook.heard
    assert notice["failed_validation"] == ["Elm"]
    assert notice["text"].endswith("is complete. Read the report of Elm, which failed validation.")


def test_a_wrong_address_is_refused_without_being_shown():
    with pytest.raises(InputError, match="starts with http") as refusal:
        Settings.of(webhook_url=f"hooks.example/{SECRET}")
    assert SECRET not in str(refusal.value)
