import shutil

import fsspec
import pytest

import overyear
from overyear.options.analysis import ExportOptions, ReservoirOptions
from overyear_flows.analysis import export_store, reservoir_rows, validate_store
from overyear_flows.cluster import connect
from support import write_store


@pytest.fixture(scope="module")
def client():
    with connect(None, 1) as client:
        yield client


@pytest.fixture(scope="module")
def store(parameters, tmp_path_factory):
    where = tmp_path_factory.mktemp("analysis") / "s.zarr"
    return str(write_store(where, parameters, realizations=45, years=80, shard_size=10))


@pytest.fixture
def jobs(sample, tmp_path):
    """Each analysis, as a function of a store that returns something to compare."""
    grid = ReservoirOptions.of(site=sample.sites[0], demand=0.9, capacity=0.3)
    table = ExportOptions.of(format="csv", overwrite=True)
    return [
        lambda store, **how: validate_store(store, sample, **how).to_dict(),
        lambda store, **how: reservoir_rows(store, grid, **how)[0],
        lambda store, **how: export_store(store, tmp_path / "f", table, **how).path.read_bytes(),
    ]


def test_workers_and_threads_agree_and_report_their_progress(store, client, jobs):
    for job, is_rounded in zip(jobs, (False, True, False), strict=True):
        seen = []
        on_workers = job(store, client=client, progress=lambda *now, seen=seen: seen.append(now))
        assert job(store) == (pytest.approx(on_workers) if is_rounded else on_workers)
        assert seen[-1][1] == seen[-1][2] > 0


def test_a_store_at_a_url_is_read_like_one_on_disk(store, jobs):
    memory = fsspec.filesystem("memory")
    memory.put(store, "/analysis/s.zarr", recursive=True)
    try:
        for job in jobs:
            assert job("memory://analysis/s.zarr") == job(store)
    finally:
        memory.rm("/analysis", recursive=True)


@pytest.mark.parametrize("on_workers", [False, True])
def test_a_flipped_bit_stops_each_and_leaves_the_old_output(
    store, client, jobs, tmp_path, on_workers
):
    damaged = shutil.copytree(store, tmp_path / "damaged.zarr")
    content = bytearray((damaged / "flow/c/3/0/0").read_bytes())
    content[1000] ^= 1
    (damaged / "flow/c/3/0/0").write_bytes(content)
    (tmp_path / "f").write_text("old")
    for job in jobs:
        with pytest.raises(overyear.StoreError, match="damaged"):
            job(str(damaged), client=client if on_workers else None)
    assert (tmp_path / "f").read_text() == "old"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["damaged.zarr", "f"]


def test_an_unfinished_store_is_refused(parameters, jobs, tmp_path):
    store = str(write_store(tmp_path / "s", parameters, shards=[0]))
    for job in jobs:
        with pytest.raises(overyear.StoreError, match="not finished"):
            job(store)


def test_a_store_that_is_replaced_meanwhile_is_not_mixed_with_the_old(
    store, parameters, jobs, tmp_path
):
    copy = shutil.copytree(store, tmp_path / "s.zarr")

    def replace(stage, done, total):
        if (stage, done) == ("Reservoirs", 0):
            write_store(copy, parameters, realizations=45, years=80, seed=2, overwrite=True)

    with pytest.raises(overyear.StoreError, match="was replaced"):
        jobs[1](str(copy), progress=replace)


def test_progress_can_stop_the_work(store, client, jobs, tmp_path):
    def stop(stage, done, total):
        if done:
            raise KeyboardInterrupt

    for job in jobs:
        with pytest.raises(KeyboardInterrupt):
            job(store, client=client, progress=stop)
    assert not list(tmp_path.iterdir())
