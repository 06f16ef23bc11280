import math
import shutil
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import overyear
from overyear import StoreError
from overyear.files import Location
from overyear.options.generation import Request, RunOptions
from overyear.store import plan
from overyear.store.layout import Layout
from overyear.store.lifecycle import begin, finish, sole_writer
from overyear.store.reading import verify
from overyear.store.shard_writer import see_to_shards
from overyear.store.store import Receipt, Store
from overyear.store.tally import Tally
from support import write_store

RESUME = RunOptions(resume=True)


def files(store):
    return {str(p.relative_to(store)): p.read_bytes() for p in store.rglob("*") if p.is_file()}


@pytest.fixture
def store(tmp_path, parameters):
    return write_store(tmp_path / "basin.zarr", parameters, shard_size=4)


@given(st.integers(1, 9), st.sampled_from([1, 7, 2000]), st.none() | st.integers(1, 10))
def test_zarr_reads_what_the_library_generates_whatever_the_shards(parameters, count, years, size):
    with tempfile.TemporaryDirectory() as folder:
        write_store(Path(folder), parameters, realizations=count, years=years, shard_size=size)
        stored = xr.open_zarr(folder)["flow"].load()
    expected = overyear.generate(parameters, count, years, seed=1)
    assert stored.equals(expected)
    assert stored.attrs["negative_share"] == expected.attrs["negative_share"]


@pytest.mark.parametrize("consolidated", [None, False])
def test_plain_xarray_opens_20000_years_with_no_warning(tmp_path, parameters, consolidated):
    write_store(tmp_path, parameters, realizations=1, years=20_001)
    with warnings.catch_warnings(action="error"):
        dataset = xr.open_zarr(tmp_path, consolidated=consolidated).load()
    assert str(dataset.time.values[-1]) == "22025-12-01T00:00:00"
    assert (int(dataset.year[-1]), int(dataset.month[-1])) == (22025, 12)
    np.testing.assert_array_equal(dataset.flow, overyear.generate(parameters, 1, 20_001, seed=1))


def test_a_store_alone_is_enough_to_make_it_again(store):
    dataset = overyear.open_ensemble(store)
    parameters = overyear.load_parameters(store / "provenance/parameters.json")
    assert dataset.attrs["parameter_digest"] == parameters.digest
    assert dataset.flow.chunks[0] == (4, 4, 2)
    assert dataset.flow.equals(overyear.generate(parameters, 10, 4, seed=dataset.attrs["seed"]))
    assert dataset.flow.sel(site=[parameters.sites[2]], realization=5).load().shape == (48, 1)


def test_an_unfinished_store_opens_for_no_one(tmp_path, parameters):
    write_store(tmp_path, parameters, [0, 2], shard_size=4)
    with pytest.raises(StoreError, match=r"2 of 3 shards.*`resume=True`"):
        overyear.open_ensemble(tmp_path)
    with pytest.raises(FileNotFoundError):
        xr.open_zarr(tmp_path)
    draft = Store.at(tmp_path)
    with pytest.raises(StoreError, match="lacks some shards"):
        finish(draft, draft, see_to_shards(draft, [0, 2]))


@pytest.mark.parametrize(("lost", "message"), [("", "was removed"), ("flow/c/4", "lacks some")])
def test_a_store_that_lost_a_shard_meanwhile_is_not_finished(tmp_path, parameters, lost, message):
    draft = Store.at(write_store(tmp_path, parameters, []))
    tally = see_to_shards(draft, range(10))
    shutil.rmtree(tmp_path / lost)
    with pytest.raises(StoreError, match=message):
        finish(draft, draft, tally)
    assert not draft.is_finished


def test_a_store_is_begun_resumed_and_replaced_with_no_listing(store, parameters, monkeypatch):
    def sizes(location):
        assert not (location / "flow").exists(), "the shards were listed"
        return listing(location)

    listing = Location.sizes
    monkeypatch.setattr(Location, "sizes", sizes)
    write_store(store, parameters, [0], seed=2, overwrite=True)
    draft = begin(Store.at(store), parameters, Request(realizations=10, years=4), RESUME)
    tally = see_to_shards(draft, range(10))
    with monkeypatch.context() as patch:
        patch.delattr(Store, "receipt")
        finish(draft, Store.at(store), tally)
    monkeypatch.undo()
    verify(Store.at(store))
    assert (tally.made, tally.found, Store.at(store).plan.request.seed) == (9, 1, 2)


@given(st.lists(st.floats(-(2.0**99), 2.0**99, width=32), min_size=2, max_size=9), st.randoms())
def test_tallies_add_up_exactly_in_any_order_and_grouping(values, random):
    tallies = [Tally.of(Receipt(plan_digest="", checksum=0, tally=[[x]]), made=1) for x in values]
    random.shuffle(tallies)
    cut = random.randrange(len(values))
    total = sum(tallies[:cut], Tally()) + sum(tallies[cut:], Tally())
    assert (total.made, total.negative_flows(1).totals.item()) == (len(values), math.fsum(values))


@pytest.mark.parametrize("where", ["{}/e.zarr", "memory:/{}/e.zarr"])
@pytest.mark.parametrize("is_begun_again", [False, True])
def test_a_shard_does_not_land_once_its_store_has_gone(tmp_path, parameters, where, is_begun_again):
    draft, left = Store.at(write_store(where.format(tmp_path), parameters, [])), []
    make = draft.ensemble.block

    def block(*arguments):
        if not left:
            draft.remove()
            if is_begun_again:
                write_store(str(draft), parameters, [], seed=2)
            left.append(draft.location.sizes())
        return make(*arguments)

    vars(draft.ensemble)["block"] = block
    for shard in (0, 1):  # the first is under way when that happens
        with pytest.raises(StoreError, match="another job" if is_begun_again else "was removed"):
            see_to_shards(draft, [shard])
    assert (draft.location.sizes(), (draft.location / "flow").exists()) == (left[0], False)


def test_resuming_makes_only_the_missing_shards_and_gives_the_same_store(
    tmp_path, parameters, store
):
    path = write_store(tmp_path / "resumed.zarr", parameters, [1], shard_size=4)
    for folder in ("flow/c/1/0", "flow/c/2/0", "provenance", "time/c", ""):
        (path / folder).mkdir(parents=True, exist_ok=True)
        (path / folder / "dead.partial").write_bytes(b"half a file")
    kept = (path / "flow/c/1/0/0").stat().st_ino
    write_store(path, parameters, resume=True, seed=None)
    assert (path / "flow/c/1/0/0").stat().st_ino == kept
    assert files(path) == files(store)


def flip(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 3] ^= 1
    path.write_bytes(content)


DAMAGE = {"lost": Path.unlink, "flipped": flip, "cut": lambda p: p.write_bytes(p.read_bytes()[:9])}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("name", ["flow/c/1/0/0", "time/c/0", "site/c/0", "month/c/0"])
def test_damage_is_an_error_and_resume_repairs_it(store, parameters, name, damage):
    before = files(store)
    DAMAGE[damage](store / name)
    with pytest.raises(StoreError, match="damaged"):
        overyear.open_ensemble(store).load()
    with pytest.raises(StoreError, match=name):
        verify(Store.at(store))
    write_store(store, parameters, resume=True)
    assert files(store) == before


def test_verify_sees_damage_to_any_file(store):
    verify(Store.at(store))
    for name, content in files(store).items():
        (store / name).write_bytes(content[:-2] + b"?" + content[-1:])
        with pytest.raises(StoreError, match="damaged"):
            verify(Store.at(store))
        (store / name).write_bytes(content)


def test_verify_sees_a_shard_in_the_wrong_place(store):
    shutil.copy(store / "flow/c/0/0/0", store / "flow/c/1/0/0")
    with pytest.raises(StoreError, match="flow/c/1/0/0"):
        verify(Store.at(store))


def test_a_shard_lost_after_opening_is_not_a_silent_nan(store):
    dataset = overyear.open_ensemble(store)
    (store / "flow/c/2/0/0").unlink()
    with pytest.raises(StoreError, match="missing"):
        dataset.flow.mean().compute()


def test_a_store_is_not_overwritten_unless_asked(store, parameters):
    before = files(store)
    with pytest.raises(StoreError, match="`overwrite=True`"):
        write_store(store, parameters, seed=2)
    assert files(store) == before


@pytest.mark.parametrize("way", [{}, {"overwrite": True}, {"resume": True}])
@pytest.mark.parametrize("target", ["thesis", "thesis/chapter.txt"])
def test_what_is_not_a_store_is_never_touched(tmp_path, parameters, way, target):
    (tmp_path / "thesis").mkdir()
    (tmp_path / "thesis/chapter.txt").write_text("years of work")
    with pytest.raises(StoreError, match="left alone"):
        write_store(tmp_path / target, parameters, **way)
    assert files(tmp_path) == {"thesis/chapter.txt": b"years of work"}


@pytest.mark.parametrize("where", ["{}/[odd] name*.zarr", "memory:/{}/basin.zarr"])
def test_the_old_store_stands_until_the_new_one_is_whole(tmp_path, parameters, where):
    path = write_store(where.format(tmp_path), parameters)
    write_store(path, parameters, [0], seed=2, realizations=3, overwrite=True)
    assert overyear.open_ensemble(path).flow.equals(overyear.generate(parameters, 10, 4, seed=1))
    write_store(path, parameters, seed=None, realizations=3, resume=True)
    assert overyear.open_ensemble(path).flow.equals(overyear.generate(parameters, 3, 4, seed=2))
    assert not Store.at(path + ".incoming").location.sizes()
    assert not Store.at(path + ".outgoing").location.sizes()


def test_a_kill_between_the_two_renames_loses_nothing(store, parameters):
    write_store(f"{store}.incoming", parameters, seed=2)
    store.rename(f"{store}.outgoing")
    write_store(store, parameters, seed=2, resume=True)
    assert overyear.open_ensemble(store).attrs["seed"] == 2
    assert list(store.parent.iterdir()) == [store]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 2}, "`seed=1`, not 2"),
        ({"years": 5}, "`years=4`, not 5"),
        ({"realizations": 11}, "`realizations=10`, not 11"),
        ({"shard_size": 5}, "`shard_size=4`, not 5"),
    ],
)
def test_another_request_cannot_resume(store, parameters, change, message):
    with pytest.raises(StoreError, match=message):
        write_store(store, parameters, resume=True, **change)


def test_other_parameters_or_another_generator_cannot_resume(
    store, parameters, sample, monkeypatch
):
    with pytest.raises(StoreError, match="another parameter set"):
        write_store(store, overyear.fit(sample, "mpar"), resume=True)
    monkeypatch.setattr(plan, "GENERATOR_VERSION", plan.GENERATOR_VERSION + 1)
    with pytest.raises(StoreError, match="generator version"):
        write_store(store, parameters, resume=True)


def test_a_store_has_one_writer(tmp_path):
    target = Store.at(tmp_path)
    with (
        sole_writer(target),
        pytest.raises(StoreError, match="Another process"),
        sole_writer(target),
    ):
        pass


def test_a_store_larger_than_the_disk_is_refused_and_leaves_nothing(tmp_path, parameters):
    with pytest.raises(StoreError, match=r"needs 19\.2 TB"):
        write_store(tmp_path / "huge.zarr", parameters, realizations=10**6, years=10**5)
    assert not list(tmp_path.iterdir())


def test_a_shard_does_not_grow_with_the_ensemble():
    sizes = {Layout.choose(count, 1200, 29, None).shard_size(0) for count in (10**4, 10**5, 10**7)}
    assert len(sizes) == 1
    assert sizes.pop() < 34e6
