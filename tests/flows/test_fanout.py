import math
import os
import signal
import socket
import time
from functools import partial

import numpy as np
import psutil
import pytest
from distributed import Client, get_worker

import overyear
from overyear.files import explained
from overyear.options.generation import Request, RunOptions
from overyear.store.lifecycle import finish
from overyear.store.store import Store, shard_name
from overyear_flows import fanout, mailbox, runs
from overyear_flows.cluster import ClusterError, connect, local_cluster, local_workers
from overyear_flows.generation import drafting, fill
from overyear_flows.tasks import ROLL_CALL_SHARDS, fill_in_runs, make_shards
from support import wait_until, write_store


@pytest.fixture(scope="module")
def client():
    with local_cluster(2) as cluster, Client(cluster, set_as_default=False) as client:
        yield client


@pytest.mark.parametrize(("workers", "shard_size"), [(1, None), (2, None), (2, 7)])
def test_workers_and_shards_change_no_value(tmp_path, parameters, workers, shard_size):
    target, run, seen = Store.at(tmp_path), RunOptions(workers=workers, shard_size=shard_size), []
    with drafting(target, parameters, Request(realizations=40, years=20, seed=5), run) as draft:
        finish(draft, target, fill(draft, run, lambda headway: seen.append(headway.done)))
    assert overyear.open_ensemble(tmp_path).flow.equals(
        overyear.generate(parameters, 40, 20, seed=5)
    )
    assert (seen == sorted(seen), seen[-1]) == (True, 40)


def test_the_scheduler_holds_a_window_of_tasks_and_each_shard_is_done_once(client):
    held, results = [], []
    for done, total in fanout.fan_out_runs(client, sum, range(5000)):
        held.append(len(client.futures))
        results += done
        assert total == sum(done)
    assert sorted(results) == list(range(5000))
    assert len(held) < 200
    assert max(held) <= 2 * 2 * runs.RUNS_A_THREAD  # those of the last batch may linger


def test_workers_call_the_roll_of_a_large_store(client, tmp_path, parameters, monkeypatch):
    size = ROLL_CALL_SHARDS + 2
    draft = Store.at(write_store(tmp_path, parameters, [], realizations=size, shard_size=1))
    in_runs = partial(fanout.fan_out_runs, client)

    def lose_a_shard(tally):
        if tally.made == size and not tally.present:
            (tmp_path / shard_name(500)).unlink()

    monkeypatch.delattr(Store, "count_present")
    with pytest.raises(overyear.StoreError, match="lacks some shards"):
        finish(draft, draft, fill_in_runs(draft, in_runs, lose_a_shard))
    assert not draft.is_finished
    finish(draft, draft, tally := fill_in_runs(draft, in_runs, lambda tally: None))
    assert (tally.made, tally.present, draft.is_finished) == (1, size, True)


def test_large_results_come_a_few_at_a_time(client):
    work = partial(runs.for_each, lambda shard: np.zeros(runs.RESULT_BYTES // 2 * (shard < 4), "B"))
    ended = {done[0]: len(done) for done, _ in fanout.fan_out_runs(client, work, range(64))}
    assert (ended[0], sum(ended.values())) == (2, 64)


def test_only_large_results_are_fetched_and_no_subscription_is_left(client, monkeypatch):
    def subscribers(dask_scheduler):
        return len(dask_scheduler._broker._topics[mailbox.TOPIC].subscribers)

    fetched, gather = [], client.gather
    monkeypatch.setattr(client, "gather", lambda some: fetched.extend(some) or gather(some))
    sizes = [1, 2 * mailbox.MOST_BYTES, 3, 4]
    first, second = (fanout.fan_out(client, lambda n: bytes(sizes[n]), range(4)) for _ in "ab")
    for found in zip(*zip(first, second, strict=True), strict=True):
        assert {shard: len(result) for shard, result in found} == dict(enumerate(sizes))
    assert len(fetched) == 2
    wait_until(lambda: not client.run_on_scheduler(subscribers))


def test_a_run_that_is_no_longer_wanted_stops_after_its_shard(client, tmp_path, monkeypatch):
    def work(shards):
        worker = get_worker()
        task = worker.state.tasks[worker.get_current_task()]
        for shard in shards:
            (tmp_path / f"{shard}.begun").touch()
            while task.state != "cancelled":
                time.sleep(0.01)
        (tmp_path / f"{shard}.last").touch()

    def stop_once_begun():
        if any(tmp_path.iterdir()):
            raise KeyboardInterrupt

    monkeypatch.setattr(runs, "OVERTIME", math.inf)
    with pytest.raises(KeyboardInterrupt):
        list(fanout.fan_out_runs(client, work, range(1000), stop_once_begun))
    wait_until(lambda: not any(client.run(lambda dask_worker: dask_worker.active_keys).values()))
    begun, last = ({file.stem for file in tmp_path.glob(each)} for each in ("*.begun", "*.last"))
    assert begun == last != set()


@pytest.mark.parametrize("fault", ["exception", "kill"])
def test_a_task_that_fails_once_is_run_again(client, tmp_path, fault):
    def task(shard):
        if shard == 3 and not (tmp_path / "failed").exists():
            (tmp_path / "failed").touch()
            if fault == "kill":
                os.kill(os.getpid(), signal.SIGKILL)
            raise OSError("a hiccup")
        return -shard

    assert sorted(fanout.fan_out(client, task, range(99))) == [(n, -n) for n in range(99)]
    assert (tmp_path / "failed").exists()
    client.wait_for_workers(2)


def test_each_shard_of_a_run_has_retries_of_its_own(client, tmp_path):
    def task(shard):
        if shard < 4 and len(tries := list(tmp_path.glob(f"{shard}-*"))) < fanout.RETRIES:
            (tmp_path / f"{shard}-{len(tries)}").touch()
            raise OSError("a hiccup")

    assert len(list(fanout.fan_out(client, task, range(99)))) == 99


def test_a_task_that_always_fails_is_named(client):
    with pytest.raises(fanout.ShardError, match=r"Shard 2 failed.*ZeroDivisionError"):
        list(fanout.fan_out(client, lambda shard: 1 / (shard - 2), range(99)))


def test_an_error_of_storage_comes_back_with_its_cause(client, tmp_path):
    def task(shard):
        with explained("read it"):
            (tmp_path / "absent").read_bytes()

    with pytest.raises(overyear.StoreError, match="Cannot read it") as failure:
        list(fanout.fan_out(client, task, range(1)))
    assert isinstance(failure.value.__cause__, FileNotFoundError)  # by which a flow retries or not


def test_a_worker_of_another_version_is_refused(client, monkeypatch):
    monkeypatch.setattr(fanout, "VERSION", "0.0.1")
    with pytest.raises(overyear.OveryearError, match=rf"{socket.gethostname()}.*sent by 0\.0\.1"):
        list(fanout.fan_out(client, abs, range(3)))


def test_workers_do_not_import_prefect(client, tmp_path, parameters):
    store = Store.at(write_store(tmp_path, parameters, []))
    work = partial(make_shards, str(store), store.plan.digest)
    assert sum(tally.made for _, tally in fanout.fan_out_runs(client, work, range(10))) == 10
    assert not any(client.run(lambda: "prefect" in __import__("sys").modules).values())


def test_a_task_never_writes_to_the_store_of_another_plan(tmp_path, parameters):
    write_store(tmp_path / "here", parameters, [])
    with pytest.raises(overyear.StoreError, match="another job"):
        make_shards(str(tmp_path / "here"), "an older plan", [0])
    with pytest.raises(overyear.StoreError, match="every worker shares"):
        make_shards(str(tmp_path / "elsewhere"), "any plan", [0])


def test_the_local_cluster_listens_on_loopback_and_needs_its_keys(client):
    processes = [psutil.Process(), *map(psutil.Process, client.run(os.getpid).values())]
    connections = [each for process in processes for each in process.net_connections()]
    assert {each.laddr.ip for each in connections if each.status == "LISTEN"} == {"127.0.0.1"}
    address = client.scheduler.address
    assert address.startswith("tls://")
    with pytest.raises(OSError, match=r"Timed out|reset|closed"):
        Client(address.replace("tls", "tcp"), timeout=1)


def test_a_scheduler_that_is_not_there_is_named(monkeypatch):
    monkeypatch.setattr("overyear_flows.cluster.CONNECT_SECONDS", 0.3)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(ClusterError, match=f"{address} cannot be reached"), connect(address, 0):
            pass


def test_more_workers_than_memory_holds_are_refused():
    with pytest.raises(overyear.InputError, match="fewer `years"):
        local_workers(None, 10, task_memory=10**15)
    assert local_workers(8, tasks=1, task_memory=1) == 1
