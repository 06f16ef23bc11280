import gc
import os
import subprocess
import sys
import weakref
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import overyear
from overyear import InputError
from overyear.ensembles.last_simulator import simulator_of
from overyear.ensembles.stages.negative_flows import keep_annual_sums
from overyear.maths.random_streams import stream
from support import made_up_record


@given(
    st.integers(0, 11), st.integers(1, 12), st.sampled_from([1, 2, -1]), st.integers(0, 2**63 - 1)
)
def test_a_realization_does_not_depend_on_its_company(parameters, first, count, step, seed):
    chosen = range(first, first + count)[::step]
    some = overyear.generate(parameters, chosen, 3, seed=seed)
    assert some.equals(
        overyear.generate(parameters, 24, 3, seed=seed).sel(realization=list(chosen))
    )


@pytest.mark.parametrize("sites", [1, 3, 17])
@pytest.mark.parametrize("uncertainty", [False, True])
def test_short_realizations_that_are_made_together_are_those_made_alone(sites, uncertainty):
    parameters = overyear.fit(made_up_record(sites=sites, years=30))
    generate = partial(overyear.generate, parameters, seed=5, uncertainty=uncertainty)
    for years, count in ((1, 300), (7, 21), (100, 21), (450, 3), (500, 3), (501, 3)):
        together = generate(count, years).values
        for index in (0, count // 2, count - 1):
            alone = generate(range(index, index + 1), years)
            np.testing.assert_array_equal(alone[0], together[index])


@pytest.mark.parametrize("model", ["split-par", "mpar-smaf", "split", "mpar", "sma"])
def test_every_model_and_stage_makes_in_a_batch_what_it_makes_alone(model):
    record = made_up_record(sites=3, years=30)
    parameters = overyear.fit(record, model, units="m3/s")
    changed = {"change_factors": 0.8, "variability": 1.2, "ramp_years": 2}
    for scenario in ({}, changed, {"condition_on": record}):
        generate = partial(overyear.generate, parameters, seed=5, **scenario)
        for years in (3, 40):
            together = generate(21, years).values
            for index in (0, 10, 20):
                alone = generate(range(index, index + 1), years)
                np.testing.assert_array_equal(alone[0], together[index])


THREADS = """
from concurrent.futures import ThreadPoolExecutor
import numpy, overyear, scipy.linalg, threadpoolctl
parameters = overyear.load_parameters("p.json")
before = threadpoolctl.threadpool_info()
with ThreadPoolExecutor(3) as pool:
    flows = list(pool.map(lambda _: overyear.generate(parameters, 2, 3000, seed=1), range(6)))
assert threadpoolctl.threadpool_info() == before
numpy.save("flows", flows)
"""


def test_threads_change_no_bit_and_leave_blas_as_it_was(tmp_path):
    parameters = overyear.fit(made_up_record(sites=40), "mpar", root="symmetric")
    parameters.save(tmp_path / "p.json")
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    subprocess.run([sys.executable, "-c", THREADS], cwd=tmp_path, env=environment, check=True)
    expected = overyear.generate(parameters, 2, 3000, seed=1).values
    assert (np.load(tmp_path / "flows.npy") == expected).all()


def test_an_omitted_seed_is_drawn_and_can_be_used_again(parameters):
    first, second = (overyear.generate(parameters, 1, 2) for _ in range(2))
    assert not first.equals(second)
    assert overyear.generate(parameters, 1, 2, seed=first.attrs["seed"]).identical(first)


def test_flows_are_float32_and_start_the_year_after_the_record(parameters):
    flow = overyear.generate(parameters, 2, 3, seed=0)
    assert (flow.dims, flow.shape, flow.dtype) == (
        ("realization", "time", "site"),
        (2, 36, 4),
        "float32",
    )
    assert (str(flow.time.values[0]), flow.attrs["units"]) == ("2025-01-01T00:00:00", "m3/s")


def test_a_start_in_mid_year_gives_each_month_its_own_flows():
    stated = {"sites": ["a"], "mean": [100.0 * month for month in range(1, 13)], "sd": 1}
    flow = overyear.generate(overyear.fit(stated, "mpar"), 1, 3, seed=0, start="2030-08")
    assert (flow.shape[1], int(flow.year[0]), int(flow.month[0])) == (36, 2030, 8)
    np.testing.assert_array_equal((flow[0, :, 0] / 100).round(), flow.month)


@pytest.mark.parametrize(
    ("negatives", "floored"),
    [("auto", [True, False]), ("zero", [True, True]), ("keep", [False, False])],
)
def test_negatives_are_set_to_zero_where_asked_and_are_counted(negatives, floored):
    record = made_up_record(sites=2)
    record -= record.min() + np.array([0, 5])

    def generate(negatives):
        parameters = overyear.fit(record, "mpar", marginals="moments", negatives=negatives)
        return overyear.generate(parameters, 20, 30, seed=1)

    kept, flow = generate("keep").values.astype(float), generate(negatives)
    expected = np.where(floored, np.maximum(kept, 0), kept)
    np.testing.assert_array_equal(flow, expected)
    assert min(flow.attrs["negative_share"]) > 0
    assert flow.attrs["negative_share"] == pytest.approx((kept < 0).mean(axis=(0, 1)), abs=1e-8)
    shift = expected.mean(axis=(0, 1)) / kept.mean(axis=(0, 1)) - 1
    assert flow.attrs["mean_shift"] == pytest.approx(shift, abs=1e-6)


def test_positive_seasons_can_pay_for_negative_ones():
    years = np.array([[[6, 6], [-2, -2], [2, 2]], [[1, 1], [-3, -3], [1, 1]]], np.float32)
    keep_annual_sums(years, np.array([True, False]))
    assert years[..., 0].clip(0).tolist() == [[4.5, 0, 1.5], [0, 0, 0]]
    assert years[..., 1].tolist() == [[6, -2, 2], [1, -3, 1]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"realizations": 0}, "`realizations` cannot be 0"),
        ({"realizations": range(-1, 3)}, "counted from 0"),
        ({"realizations": range(0)}, "counted from 0"),
        ({"years": 100_001}, "the limit is 100,000"),
        ({"years": 2.5}, "`years` cannot be 2.5"),
        ({"seed": -1}, "`seed` cannot be -1"),
        ({"start": "2030-13"}, "YYYY-MM"),
        ({"realizations": 10**7, "years": 10**5}, "192 TB.*range of realizations"),
    ],
)
def test_an_impossible_request_is_refused_before_any_work(parameters, arguments, message):
    with pytest.raises(InputError, match=message):
        overyear.generate(parameters, **{"realizations": 1, "years": 1} | arguments)


def test_a_start_within_a_season_is_refused(sample):
    with pytest.raises(InputError, match="January, July"):
        overyear.generate(overyear.fit(sample, "mpar", seasons=2), 1, 1, start="2030-03")


def test_a_simulator_is_kept_for_the_next_call_and_goes_with_its_parameter_set(sample):
    model = overyear.fit(sample, "mpar").content
    kept = weakref.ref(simulator_of(model, 7))
    assert simulator_of(model, 7) is kept()
    assert simulator_of(model.replace(), 7) is not kept()
    kept = weakref.ref(simulator_of(model, 8))
    assert kept()(stream(0, 0)).shape == (8, 12, 4)
    del model
    gc.collect()
    assert kept() is None
