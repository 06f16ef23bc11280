from datetime import datetime, timedelta
from itertools import islice
from pathlib import Path
from zoneinfo import ZoneInfo

from cronsim import CronSim

import overyear
from overyear_service.actions.scheduled_runs import fire, fire_for_new_versions
from overyear_service.bodies import ScheduleBody
from overyear_service.catalogue.tables import now
from overyear_service.jobs.housekeeping import sweep
from service.serving import QUICK_FIT, SAMPLE, assert_same_flows

BODY = {"record_name": "delaware", "cron": "30 6 1 * *", "realizations": 3, "years": 2}
EARLIER = b"\n".join(SAMPLE.splitlines()[:-7])  # to May 2024
SHORT = b"\n".join(SAMPLE.splitlines()[:400])


def schedule(api, **more):
    return "/v1/schedules/" + api.send("/v1/schedules", **BODY | {"fit": QUICK_FIT} | more)["id"]


def run(api, work, path):
    job = api.send(f"{path}/run")
    work()
    return api.ended("ensembles", job)


def test_a_run_refits_only_when_the_flows_have_changed(api, work, sample):
    api.upload(EARLIER)
    path = schedule(api, condition=True)
    first = run(api, work, path)
    api.upload(EARLIER)
    second = run(api, work, path)
    newest = api.upload()
    third = run(api, work, path)
    assert first["parameter_set_id"] == second["parameter_set_id"] != third["parameter_set_id"]
    assert (first["start"], third["start"]) == ("2024-06", "2025-01")
    assert third["provenance"]["record_id"] == third["condition_on"] == newest["id"]
    assert len({first["seed"], second["seed"], third["seed"]}) == 3
    parameters = overyear.fit(sample, **QUICK_FIT)
    expected = overyear.generate(parameters, 3, 2, seed=third["seed"], condition_on=sample)
    assert_same_flows(overyear.open_ensemble(third["store"]).flow, expected)


def test_latest_moves_only_when_the_new_ensemble_is_whole(api, work):
    api.upload()
    path = schedule(api, seed=5)
    assert api.get(f"{path}/latest").status_code == 404
    whole = run(api, work, path)
    api.upload(b"\n".join(SAMPLE.splitlines()[:30]))
    doomed = api.send(f"{path}/run")
    assert api.post(f"{path}/run").status_code == 409
    assert api.json(path)["latest"] == whole["id"]
    work()
    state = api.json(path)
    assert state["last_run"]["ensemble_id"] == doomed["id"]
    assert state["last_run"]["error"].startswith("The fit of its parameter set failed")
    assert api.json(f"{path}/latest")["id"] == whole["id"]
    assert (whole["seed"], doomed["seed"]) == (5, 5)
    assert api.delete(f"/v1/ensembles/{whole['id']}").status_code == 409
    assert api.delete(path).status_code == 204
    assert api.json(f"/v1/ensembles/{whole['id']}")["schedule_id"] is None


def test_the_last_ensembles_are_kept_with_whatever_others_use(service, api, work):
    path, runs = None, []
    for months in (30, 20, 10, 1):
        api.upload(b"\n".join(SAMPLE.splitlines()[:-months]))
        path = path or schedule(api, keep=2)
        runs.append(run(api, work, path))
    own = api.send(
        "/v1/ensembles", parameter_set_id=runs[0]["parameter_set_id"], realizations=1, years=1
    )
    sweep(service)
    kept = [each["id"] for each in api.json("/v1/ensembles")["items"]]
    assert kept == [own["id"], runs[3]["id"], runs[2]["id"]]
    assert [Path(each["store"]).exists() for each in runs] == [False, False, True, True]
    fits = [each["id"] for each in api.json("/v1/parameter-sets")["items"]]
    assert fits == [runs[n]["parameter_set_id"] for n in (3, 2, 0)]


def test_a_time_fires_once_and_not_while_paused_or_busy(service, api, work):
    record = api.upload()
    path = schedule(api)
    identity, times = path.rpartition("/")[2], [now() + timedelta(minutes=n) for n in range(4)]
    assert api.delete(f"/v1/records/{record['id']}").status_code == 409
    assert fire(service, identity, times[0])
    assert not fire(service, identity, times[1])
    work()
    assert not fire(service, identity, times[1])
    assert api.send(f"{path}/pause")["next_run_at"] is None
    assert not fire(service, identity, times[2])
    api.send(f"{path}/resume")
    assert fire(service, identity, times[3])


def test_an_edit_changes_only_what_it_names_and_a_new_fit_follows_new_options(api, work):
    api.upload(SHORT)
    path = schedule(api, seed=5, change_factors=0.9, keep=7)
    first, before = run(api, work, path), api.json(path)
    changes = {"cron": None, "on_new_version": True, "years": 3, "seed": None}
    changes["fit"] = QUICK_FIT | {"year_start": 10}
    assert api.patch(path, json=changes).json() == before | changes | {"next_run_at": None}
    second = run(api, work, path)
    assert second["parameter_set_id"] != first["parameter_set_id"]
    assert (second["years"], second["start"][-2:]) == (3, "10")
    for wrong, reason in (
        ({"on_new_version": False}, "Nothing would start a run"),
        ({"years": None}, "years is missing"),
        ({"yaers": 3}, "Use years"),
        ({"change_factors": {"nowhere": 0.8}}, "nowhere"),
        ({"study_id": "stu-" + "0" * 21}, "cannot be changed"),
    ):
        assert reason in api.patch(path, json=wrong).json()["detail"]
    assert api.patch(path, json={"record_name": "nile"}).status_code == 404
    assert api.json(path)["years"] == 3


def test_no_new_version_is_passed_over_while_a_schedule_waits_or_is_busy_or_paused(service, api):
    def fired(seconds=21):
        runs = fire_for_new_versions(service, until=now() + timedelta(seconds=seconds))
        return [(run.id, run.parameter_set.record_id) for run in runs]

    api.upload(SHORT)
    path = schedule(api, cron=None, on_new_version=True)
    api.upload(SHORT, name="another")
    assert (fired(), api.json(path)["next_run_at"]) == ([], None)
    api.upload(EARLIER)
    second = api.upload()
    waits = datetime.fromisoformat(api.json(path)["next_run_at"])
    assert waits - datetime.fromisoformat(second["created_at"]) == timedelta(seconds=20)
    assert not fire_for_new_versions(service, until=waits - timedelta(seconds=1))
    ((job, record),) = fired()
    assert record == second["id"]
    third = api.upload(SHORT)
    assert not fired()
    api.send(f"{path}/pause")
    api.send(f"/v1/ensembles/{job}/cancel")
    assert not fired()
    api.send(f"{path}/resume")
    ((job, record),) = fired()
    assert record == third["id"]
    api.send(f"/v1/ensembles/{job}/cancel")
    assert not fired()


def test_the_next_run_is_by_the_schedules_own_clock(api):
    api.upload()
    due = datetime.fromisoformat(api.json(schedule(api, timezone="Asia/Kathmandu"))["next_run_at"])
    local = due.astimezone(ZoneInfo("Asia/Kathmandu"))
    assert (local.day, local.hour, local.minute) == (1, 6, 30)
    assert timedelta(0) < due - now() <= timedelta(days=31)
    for wrong in (
        {"cron": "daily"},
        {"cron": "0 0 30 2 *"},
        {"cron": "61 * * * *"},
        {"timezone": "../x"},
    ):
        assert api.post("/v1/schedules", json=BODY | wrong).status_code == 422
    assert api.post("/v1/schedules", json=BODY | {"record_name": "nile"}).status_code == 404


def test_prefect_reads_each_accepted_expression_as_the_api_does():
    from prefect.server.schemas.schedules import CronSchedule

    days = ["*", "1", "31", "L", "*/2", "1-7", "1,15", "1-31", "2/10"]
    weekdays = ["*", "0", "7", "mon-fri", "*/2", "6-7", "0-6", "L", "1/2", "sat-sat"]
    times = ["*/15 *", "7/20 6", "5-5 6", "5-05 6", "10-50/20 9-17", "0 22-2", "0 23/2"]
    crons = [f"5 6 {day} * {weekday}" for day in days for weekday in weekdays]
    crons += [f"{time} 9 {month} *" for time in times for month in ("2", "JAN,jul", "*/3", "3-3")]
    start, accepted = now(), 0
    for cron in crons:
        try:
            ScheduleBody.of(**BODY | {"cron": cron})
        except overyear.InputError:
            continue
        theirs = CronSchedule(cron=cron, timezone="Asia/Tokyo")._get_dates_generator(9, start)
        ours = islice(CronSim(cron, start.astimezone(ZoneInfo("Asia/Tokyo"))), 9)
        assert list(theirs) == list(ours), cron
        accepted += 1
    assert accepted > 40
