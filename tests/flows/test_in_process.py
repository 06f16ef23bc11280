from contextlib import contextmanager

import pytest

import overyear
from overyear.options.generation import Request, RunOptions
from overyear.store.lifecycle import finish
from overyear.store.store import Store
from overyear_flows import in_process
from overyear_flows.generation import drafting, fill
from overyear_flows.in_process import is_quicker_here


@pytest.fixture
def drafted(tmp_path, parameters):
    @contextmanager
    def draft(realizations=40, years=3, **run):
        request = Request.of(realizations=realizations, years=years, seed=5)
        with drafting(Store.at(tmp_path / "e"), parameters, request, RunOptions(**run)) as store:
            yield store

    return draft


def test_a_job_stopped_in_this_process_resumes_to_the_librarys_values(drafted, parameters):
    def stop(count):
        if count.done >= 4:
            raise KeyboardInterrupt

    with drafted(shard_size=2) as draft:
        with pytest.raises(KeyboardInterrupt):
            fill(draft, RunOptions(), stop)
        tally = fill(draft, RunOptions())
        finish(draft, draft, tally)
    assert 4 <= tally.found <= 4 + 4 * in_process.MOST_THREADS
    assert tally.made == 40 - tally.found
    assert overyear.open_ensemble(str(draft)).flow.equals(
        overyear.generate(parameters, 40, 3, seed=5)
    )


def test_a_large_job_gets_a_cluster_unless_one_worker_is_all_that_there_could_be(drafted):
    with drafted(realizations=20_000, years=100) as draft, pytest.MonkeyPatch.context() as patch:
        patch.setattr(in_process, "CLUSTER_SECONDS", 0.1)
        assert not is_quicker_here(draft, workers=64)
        assert is_quicker_here(draft, workers=1)


@pytest.mark.parametrize(("start_seconds", "is_here"), [(1e-4, False), (1e4, True)])
def test_a_trial_decides_for_a_job_that_its_size_does_not(
    drafted, monkeypatch, start_seconds, is_here
):
    monkeypatch.setattr(in_process, "CLUSTER_SECONDS", start_seconds)
    with drafted(realizations=1000, years=1) as draft:
        monkeypatch.setattr(in_process, "LEAST_SECONDS_A_BYTE", 0)
        assert is_quicker_here(draft, workers=8) == is_here
