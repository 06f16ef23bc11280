import socket
from types import SimpleNamespace

import pytest
import s3fs

from overyear.errors import OveryearError
from overyear.files import Location
from overyear.options.generation import RunOptions
from overyear_flows import flows


@pytest.fixture
def cut_off(service):
    """A function that moves the storage to a bucket whose server refuses connections."""
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        bucket = s3fs.S3FileSystem(
            key="testing",
            secret="testing",
            endpoint_url=f"http://127.0.0.1:{unused.getsockname()[1]}",
            client_kwargs={"region_name": "us-east-1"},
            config_kwargs={"retries": {"total_max_attempts": 1}},
        )
        yield lambda: setattr(service.storage, "root", Location(bucket, "flows"))


def test_jobs_that_cannot_reach_the_storage_say_so_and_resume(
    api, service, work, ensemble, cut_off, monkeypatch
):
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    source, folder = ensemble["provenance"]["parameter_set_id"], service.storage.root
    jobs = {
        "ensembles": api.send("/v1/ensembles", parameter_set_id=source, realizations=2, years=2),
        "analyses": api.send(f"/v1/ensembles/{ensemble['id']}/exports", format="csv"),
    }
    cut_off()
    work()
    for collection, job in jobs.items():
        assert "The storage cannot be used" in api.ended(collection, job)["error"]
        api.send(f"/v1/{collection}/{job['id']}/resume")
    service.storage.root = folder
    work()
    for collection, job in jobs.items():
        api.completed(collection, job)


def test_each_stage_of_an_ensemble_is_tried_again_while_its_bucket_is_out_of_reach(
    service, cut_off, monkeypatch
):
    cut_off()
    monkeypatch.setattr(Location, "of", lambda name: service.storage.root / name)
    for stage, arguments in (
        (flows.begin_store, ("fit.json", "store", None, RunOptions(), {})),
        (flows.make_shards, ("store", RunOptions(), None)),
        (flows.publish, ("store", "store", None)),
    ):
        with pytest.raises(OveryearError, match="server is running") as failure:
            stage.fn(*arguments)
        assert stage.retry_condition_fn(stage, None, SimpleNamespace(data=failure.value))
