"""A reservoir is the same reservoir under a scenario, and in any unit."""

from pathlib import Path

import numpy as np
import pint
import pytest
import xarray as xr

import overyear
from overyear.analysis.reservoirs.table import explanation, tabulated
from overyear.options.analysis import ReservoirOptions

OLD_STORE = Path(__file__).parents[2] / "formats/store-1.zarr"
UNITS = pint.UnitRegistry()
SITE = "USGS-01434000"
RESERVOIR = {"site": SITE, "demand": 0.8, "capacity": 0.5}


@pytest.fixture(scope="module")
def generate(parameters):
    return lambda **scenario: overyear.generate(parameters, 60, 30, seed=2, **scenario)


def row_of(flow, **options):
    return overyear.reservoir(flow, **RESERVOIR | options).iloc[0]


@pytest.mark.parametrize(
    "scenario",
    [
        {"change_factors": 0.8},
        {"change_factors": {SITE: np.linspace(0.5, 0.9, 12)}, "ramp_years": 20},
    ],
)
def test_less_water_makes_the_same_reservoir_less_reliable(generate, scenario):
    for part in (slice(None), slice(12 * 7, None)):  # a later part starts some way up the ramp
        flows = (generate(**each).isel(time=part) for each in ({}, scenario))
        baseline, drier = map(row_of, flows)
        assert drier.capacity_volume == pytest.approx(baseline.capacity_volume, 1e-6)
        assert drier.demand_volume == pytest.approx(0.8 * baseline.mean_inflow, 1e-6)
        assert drier.reliability_high < baseline.reliability_low


def test_a_month_that_is_scaled_to_nothing_counts_with_the_models_mean(generate, sample):
    flow, record = generate(), sample.to_frame()[SITE]
    flow[:, 3::12] = record[record.index.month == 4].mean()
    with pytest.warns(overyear.OveryearWarning):
        dry_april = generate(change_factors=[1, 1, 1, 0] + [1] * 8)
    assert row_of(dry_april).mean_inflow == pytest.approx(row_of(flow).mean_inflow, 1e-6)


def test_scaled_flows_with_new_names_or_dates_are_not_taken_for_unscaled(generate):
    flow = generate(change_factors={SITE: 0.8}, ramp_years=20)
    renamed = flow.sel(site=[SITE]).assign_coords(site=["a"])
    redated = flow.assign_coords(time=generate(start="1990-01").time.values)
    for changed, site in ((renamed, "a"), (redated, SITE)):
        with pytest.raises(overyear.InputError, match="mean_inflow"):
            row_of(changed, site=site)


def test_a_unit_that_may_be_forgotten_or_stale_is_pointed_out(generate):
    with pytest.warns(overyear.OveryearWarning, match="capacity of 50,000 has no unit"):
        row_of(generate(), demand="400 mgd", capacity=50_000)
    with pytest.warns(overyear.OveryearWarning, match="m3/s still"):
        row_of(generate().resample(time="YS").sum())


def test_a_released_store_is_sized_on_its_flows_before_the_change():
    store = overyear.open_ensemble(OLD_STORE)
    options = {"site": str(store.site.values[0]), "store_units": "m3"}
    ramp = np.arange(1, 25)[:, None] / 24
    factors = 1 + (store.change_factor.values[store.month - 1] - 1) * ramp
    expected = (store.flow / factors)[..., 0].mean().values * 12
    for form in (OLD_STORE, store):
        assert row_of(form, **options).mean_inflow == pytest.approx(expected, 1e-6)
    with pytest.raises(overyear.InputError, match="mean_inflow"):
        row_of(xr.open_zarr(OLD_STORE), **options)


def test_real_units_give_the_water_balance_of_those_very_volumes(generate):
    flow = generate(start="2031-01").sel(site=SITE)
    given = {"demand": "2700 mgd", "capacity": "900,000 acre-ft", "initial_storage": "100 hm3"}
    row = row_of(flow, step="seasonal", **given)
    acre_foot = 43_560 * UNITS("ft**3")
    seconds = flow.time.dt.days_in_month.to_numpy() * 86_400
    demands = (2700e6 * UNITS("gallon/day")).m_as("m**3/s") * seconds
    storage, failed = np.full(len(flow), 100e6), []
    for inflow, demand in zip((flow.to_numpy() * seconds).T, demands, strict=True):
        failed.append(storage + inflow < demand)
        storage = np.clip(storage + inflow - demand, 0, (900_000 * acre_foot).m_as("m**3"))
    assert 0 < np.mean(failed) == pytest.approx(1 - row.step_reliability)
    assert (row.volume_units, row.capacity_volume) == ("acre-ft", pytest.approx(900_000))
    assert row.initial_storage_volume == pytest.approx((100 * UNITS("hm**3") / acre_foot).m_as(""))
    headings, (cells,) = tabulated([row.to_dict()])
    shown = dict(zip(headings, cells, strict=True))
    assert [shown[key] for key in ("Demand", "Capacity", "Starts at")] == [
        "2700 mgd",
        "900000 acre-ft",
        "81,071",
    ]
    assert f"{round(row.mean_inflow, -2):,.0f} acre-ft" in explanation([row.to_dict()])[0]


def test_the_storage_found_from_a_low_start_is_the_least_that_will_do(generate):
    options = {"site": SITE, "demand": 0.9, "initial_storage": "30 %"}
    found = overyear.reservoir(generate(), reliability=0.97, **options).iloc[0]
    smaller = overyear.reservoir(generate(), capacity=found.capacity / 1.0011, **options).iloc[0]
    assert smaller.reliability < 0.97 <= found.reliability
    assert found.initial_storage == pytest.approx(0.3 * found.capacity)


@pytest.mark.parametrize(
    ("given", "read"),
    [
        ("0.7,0.8", (0.7, 0.8)),
        ("1e-1", (0.1,)),
        ("120mgd", ("120 mgd",)),
        ("1e3 m3/s", ("1000 m3/s",)),
        ("100:140:20 ML/day", ("100 ML/day", "120 ML/day", "140 ML/day")),
        ("100, 120 cfs", ("100 cfs", "120 cfs")),
        ("1,500,000 m3", ("1500000 m3",)),
        ("3 m3/s, 90 cfs", ("3 m3/s", "90 cfs")),
        (["5 1000 m3", "2 hm3"], ("5 1000 m3", "2 hm3")),
    ],
)
def test_amounts_are_read_as_people_write_them(given, read):
    assert ReservoirOptions.of(demand=given, capacity=1).demand == read


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"demand": "100,120 mgd"}, "may be one number or several"),
        ({"capacity": "50,000"}, "Give its unit too"),
        ({"demand": "120 buckets"}, "a unit such as"),
        ({"demand": "0 mgd"}, "greater than 0"),
        ({"demand": "-5 mgd"}, "negative"),
        ({"demand": [0.8, "120 mgd"]}, "all of them with a unit, or none"),
        ({"demand": "1 mm/day"}, "one is a depth"),
        ({"capacity": "120 mgd"}, "it is a volume"),
        ({"capacity": "5 hm3", "initial_storage": "6 hm3"}, "more than the capacity"),
        ({"initial_storage": 30_000}, "less than or equal to 1"),
        ({"capacity": None, "reliability": 1, "initial_storage": 0}, "No capacity reaches"),
    ],
)
def test_an_amount_that_cannot_be_meant_is_refused(generate, options, cause):
    with pytest.raises(overyear.InputError, match=cause):
        row_of(generate(), **options)
