import calendar
import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import overyear
from overyear.analysis.reservoirs.proportions import proportion_of, sums_of
from overyear.analysis.reservoirs.water_balance import capacity_needed, operate
from support import assert_mean_is, made_up_record, write_store

REALIZATIONS, YEARS = 40, 25


@pytest.fixture(scope="module")
def store(parameters, tmp_path_factory):
    where = tmp_path_factory.mktemp("reservoirs") / "s.zarr"
    request = {"realizations": REALIZATIONS, "years": YEARS, "start": "2090-10"}  # 2100 is no leap
    return write_store(where, parameters, shard_size=12, **request)


def plain_loop(inflows, demands, capacity, initial=None):
    """Return the release in each step, by equations 40 and 41."""
    storage, releases = capacity if initial is None else initial, []
    for inflow, demand in zip(inflows, demands, strict=True):
        releases.append(min(storage + inflow, demand))
        storage = max(0, min(storage + inflow - demand, capacity))
    return releases


@pytest.mark.parametrize("step", ["annual", "seasonal"])
def test_results_equal_a_plain_loop_over_the_papers_equations(store, parameters, step):
    flow = overyear.open_ensemble(store).flow.isel(site=2)
    dates = zip(flow.year.values, flow.month.values, strict=True)
    days = np.reshape([calendar.monthrange(*date)[1] for date in dates], (YEARS, 12))
    volumes = flow.to_numpy().astype(float).reshape(-1, YEARS, 12) * days * 86400
    mean, shares = volumes.sum(axis=2).mean(), days / days.sum(axis=1, keepdims=True)
    if step == "annual":
        volumes, shares = volumes.sum(axis=2, keepdims=True), np.ones((YEARS, 1))

    rows = overyear.reservoir(
        store, site=parameters.sites[2], demand=[0.8, 0.95], capacity="0:0.3:0.15", step=step
    )

    assert rows[["demand", "capacity"]].to_numpy().tolist() == [
        [demand, capacity] for demand in (0.8, 0.95) for capacity in (0, 0.15, 0.3)
    ]
    for row in rows.itertuples():
        wanted = row.demand * mean * shares.ravel()
        releases = np.array([plain_loop(x.ravel(), wanted, row.capacity * mean) for x in volumes])
        met = releases == wanted
        reliability = met.reshape(REALIZATIONS, YEARS, -1).all(axis=2).mean()  # eq. 39
        spells = [
            list(spell)
            for short in 1 - releases / wanted
            for failed, spell in itertools.groupby(short, lambda value: value > 0)
            if failed
        ]
        assert row.mean_inflow == pytest.approx(mean, 1e-12)
        assert row.reliability == pytest.approx(reliability, 1e-12)
        assert row.recurrence_years == pytest.approx(1 / (1 - reliability), 1e-9)  # eq. 42
        assert row.step_reliability == pytest.approx(met.mean(), 1e-12)
        assert row.volumetric_reliability == pytest.approx(releases.mean() / wanted.mean(), 1e-9)
        assert row.resilience == pytest.approx(1 / np.mean(list(map(len, spells))), 1e-9)
        assert row.vulnerability == pytest.approx(np.mean(list(map(max, spells))), 1e-9)
        each = met.reshape(REALIZATIONS, YEARS, -1).all(axis=2).mean(axis=1)
        spread = np.percentile(each, [5, 50, 95], method="inverted_cdf")
        assert [row.reliability_p05, row.reliability_p50, row.reliability_p95] == pytest.approx(
            spread
        )
        assert row.reliability_low <= row.reliability < row.reliability_high
        assert row.recurrence_years_low <= row.recurrence_years < row.recurrence_years_high


@settings(max_examples=300)
@given(
    st.lists(st.integers(-3, 9), min_size=2, max_size=60),
    st.integers(0, 20),
    st.sampled_from([(1.0, np.inf), (0.5, np.inf), (0.0, np.inf), (1.0, 3.0)]),
)
def test_a_year_fails_just_when_it_needs_more_than_the_capacity(inflows, capacity, start):
    inflows = np.array([inflows[: len(inflows) // 2 * 2]], float)
    shares, initial = np.full(inflows.shape[1], 0.5), min(start[0] * capacity, start[1])
    releases = plain_loop(inflows[0], 8 * shares, capacity, initial)
    failed = np.reshape(releases, (-1, 2)).min(axis=1) < 4
    steps = inflows, shares, np.arange(len(shares)) // 2
    assert np.array_equal(capacity_needed(*steps, 8.0, *start)[0] > capacity, failed)
    assert operate(*steps, 8.0, float(capacity), initial)[0, 0] == failed.sum()


@pytest.mark.parametrize("step", ["annual", "seasonal"])
def test_the_storage_found_is_the_least_that_is_reliable_enough(store, parameters, step):
    options = {"site": parameters.sites[0], "demand": 0.9, "step": step}
    rows = overyear.reservoir(store, reliability=[0.9, 0.98, 1], **options)
    smaller = overyear.reservoir(store, capacity=rows.capacity / 1.0011, **options)
    assert (rows.reliability >= rows.target_reliability).all()
    assert (smaller.reliability < rows.target_reliability).all()
    assert (rows.capacity_low < rows.capacity).all()
    assert (rows.capacity < rows.capacity_high).tolist() == [True, True, False]
    assert np.isnan(rows.recurrence_years[2])


def test_intervals_cover_the_truth_though_failures_come_in_clusters():
    random, covered = np.random.default_rng(1), []
    for _ in range(1000):
        failures = random.binomial(100, random.beta(1, 9, size=200)).astype(float)
        share = proportion_of(sums_of(failures, 100))
        covered.append(share.low < 0.1 < share.high)
    assert_mean_is(covered, 0.95)


def test_one_realization_gives_no_interval_and_no_failure_gives_a_bound():
    assert proportion_of(sums_of(np.array([3.0]), 100)) == (0.03, None, None)
    assert proportion_of(sums_of(np.zeros(1000), 100)) == (
        0,
        0,
        pytest.approx(3.85 / 1003.85, 1e-3),
    )


def test_shards_change_nothing(store, parameters, tmp_path):
    whole = write_store(
        tmp_path / "s", parameters, realizations=40, years=YEARS, start="2090-10", shard_size=40
    )
    options = {"site": parameters.sites[1], "demand": 0.9, "reliability": 0.95, "step": "seasonal"}
    first, second = (overyear.reservoir(s, **options).select_dtypes(float) for s in (store, whole))
    np.testing.assert_allclose(first, second, rtol=1e-10)


def test_overyear_persistence_needs_far_more_storage_whichever_model_keeps_it(tmp_path):
    """The finding of Langousis and Koutsoyiannis, figure 16."""
    record = overyear.read_record(made_up_record(sites=1, years=100), units="hm3")
    needed = {}
    for model in ("mpar", "mpar-smaf", "split"):
        parameters = overyear.fit(record, model, hurst=None if model == "mpar" else 0.8)
        store = write_store(tmp_path / model, parameters, realizations=80, years=5000)
        needed[model] = overyear.reservoir(store, demand=0.9, reliability=0.97).iloc[0]
    smaf, split = needed["mpar-smaf"], needed["split"]
    assert min(smaf.capacity_low, split.capacity_low) > 3 * needed["mpar"].capacity_high
    assert max(smaf.capacity_low, split.capacity_low) < min(smaf.capacity_high, split.capacity_high)


def test_an_unknown_unit_is_added_up_with_a_warning_unless_it_is_stated(tmp_path):
    store = write_store(tmp_path / "s", overyear.fit(made_up_record(1, 20), "mpar"))
    with pytest.warns(overyear.OveryearWarning, match="`store_units"):
        plain = overyear.reservoir(store, demand=0.5, capacity=1)
    stated = overyear.reservoir(store, demand=0.5, capacity=1, store_units="ML/day")
    assert stated.volume_units[0] == "ML"
    assert stated.mean_inflow[0] / plain.mean_inflow[0] == pytest.approx(30.4, 0.02)


def test_a_given_volume_takes_the_place_of_the_mean(store, parameters):
    usual = overyear.reservoir(store, site=parameters.sites[0], demand=0.9, capacity=0.4)
    volume = 2 * usual.mean_inflow[0]
    halved = overyear.reservoir(
        store, site=parameters.sites[0], demand=0.45, capacity=0.2, mean_inflow=volume
    )
    assert halved.failed_years[0] == usual.failed_years[0] > 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"site": None}, "Name one"),
        ({"site": "nowhere"}, "not a site"),
        ({"capacity": None}, "either `capacity"),
        ({"reliability": 0.9}, "either `capacity"),
        ({"demand": 0}, "`demand` cannot be 0"),
        ({"demand": "nan"}, "`demand` cannot be"),
        ({"demand": "1:0:0.1"}, "a range must hold"),
        ({"capacity": "0:1"}, "FIRST:LAST:STEP"),
        ({"capacity": None, "reliability": 98}, "`reliability` cannot be 98"),
        ({"store_units": "buckets"}, "'buckets', which Overyear cannot convert"),
    ],
)
def test_a_wrong_option_is_named(store, parameters, options, message):
    usual = {"site": parameters.sites[0], "demand": 0.5, "capacity": 1}
    with pytest.raises(overyear.InputError, match=message):
        overyear.reservoir(store, **usual | options)
