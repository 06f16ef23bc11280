from concurrent.futures import ThreadPoolExecutor

import pytest

from overyear_service.catalogue import queue
from overyear_service.jobs.attempt import Attempt


@pytest.fixture
def fits(api):
    record = api.upload()
    return [api.send("/v1/parameter-sets", record_id=record["id"])["id"] for _ in range(5)]


def take(service, runner="one", limit=9, seconds=600):
    with service.catalogue.writing() as session:
        return queue.take(session, runner, limit, seconds)


def recover(service, runner=None):
    with service.catalogue.writing() as session:
        for job in queue.abandoned(session, runner):
            queue.release(session, job, crashed=True)


def test_runners_that_race_take_the_oldest_jobs_once_each_and_within_the_limit(service, fits):
    with ThreadPoolExecutor(8) as pool:
        leases = pool.map(lambda runner: take(service, runner, limit=3), "abcdefgh")
    assert sorted(lease.job_id for lease in leases if lease) == fits[:3]


def test_a_holder_whose_lease_ran_out_can_no_longer_end_the_job(service, api, fits):
    first = take(service, seconds=-1)
    recover(service)
    second = take(service, "two")
    assert second == queue.Lease(first.job_id, 2)
    Attempt(service, first, "", launch=None).end("failed", "from the old holder")
    assert api.json(f"/v1/parameter-sets/{fits[0]}")["status"] == "running"
    Attempt(service, second, "", launch=None).end("failed", "from the new holder")
    assert api.json(f"/v1/parameter-sets/{fits[0]}")["error"] == "from the new holder"


def test_a_runner_that_restarts_frees_its_own_jobs_and_no_others(service, api, fits):
    take(service, "one"), take(service, "two")
    recover(service, "one")
    statuses = [api.json(f"/v1/parameter-sets/{fit}")["status"] for fit in fits[:2]]
    assert statuses == ["queued", "running"]


def test_a_job_that_keeps_crashing_fails_and_can_be_resumed(service, api, fits):
    for _ in range(queue.MAX_CRASHES):
        assert take(service, seconds=-1).job_id == fits[0]
        recover(service)
    job = api.json(f"/v1/parameter-sets/{fits[0]}")
    assert (job["status"], job["attempts"]) == ("failed", queue.MAX_CRASHES)
    assert "resume" in job["error"]
    assert api.send(f"/v1/parameter-sets/{fits[0]}/resume")["status"] == "queued"
    assert take(service).job_id == fits[0]


def test_a_resumed_job_waits_until_its_cancelled_process_is_gone(service, api, fits):
    lease = take(service)
    api.send(f"/v1/parameter-sets/{fits[0]}/cancel")
    api.send(f"/v1/parameter-sets/{fits[0]}/resume")
    assert take(service).job_id == fits[1]
    with service.catalogue.writing() as session:
        queue.release(session, queue.held(session, lease), crashed=True)
    assert take(service).job_id == fits[0]
