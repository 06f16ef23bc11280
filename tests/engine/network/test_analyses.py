"""What takes a network's ensemble gives the same answer from either form."""

import json

import numpy as np
import pandas as pd
import pytest

import overyear
from networks import LINKS, SITES, fitted, local_record, to_local, total_record
from overyear.charts.river_map import RiverMap
from support import write_store


@pytest.fixture(scope="module")
def total():
    return overyear.generate(fitted(), 100, 80, seed=1)


def as_local(total):
    return total.copy(data=to_local(total.to_numpy())).assign_attrs(flows="local")


def test_a_store_keeps_its_network_and_exports_either_form(tmp_path):
    store = write_store(tmp_path / "s", fitted())
    attributes = overyear.open_ensemble(store).flow.attrs
    assert (json.loads(attributes["network"]), attributes["flows"]) == (LINKS, "total")
    made = overyear.open_ensemble(store).flow.to_numpy()
    for flows, expected in ((None, made), ("local", to_local(made))):
        overyear.export(store, tmp_path / "f", "csv", flows=flows, sites="fork", overwrite=True)
        found = pd.read_csv(tmp_path / "f")["fork"]
        np.testing.assert_allclose(found, expected[..., SITES.index("fork")].ravel(), rtol=1e-5)


def test_a_form_that_cannot_be_had_is_refused(total, parameters, tmp_path):
    with pytest.raises(overyear.InputError, match="needs a network"):
        overyear.export(overyear.generate(parameters, 1, 1), tmp_path / "f", "csv", flows="local")
    with pytest.raises(overyear.InputError, match="at 'fork' needs those at 'north', 'south'"):
        overyear.reservoir(as_local(total).sel(site="fork"), demand=0.8, capacity=1)


def test_a_reservoir_takes_the_total_and_a_selection_counts_no_water_twice(total):
    design = {"site": "mouth", "demand": 0.9, "capacity": 0.3}
    plain = total.copy()
    del plain.attrs["network"]
    expected = overyear.reservoir(plain, **design)
    pd.testing.assert_frame_equal(overyear.reservoir(as_local(total), **design), expected)
    drought = {"count": 3, "duration": 2, "return_period": 50}
    over_the_basin = overyear.select(as_local(total), **drought)
    at_the_mouth = overyear.select(plain, site="mouth", **drought)
    pd.testing.assert_series_equal(over_the_basin.iloc[-1], at_the_mouth.iloc[-1])


@pytest.mark.parametrize("factors", [0.8, {"north": 0.7, "mouth": 1.2}])
def test_a_reservoir_is_sized_by_the_total_before_any_change(factors):
    design = {"site": "mouth", "demand": 0.9, "capacity": 0.3}
    before, after = (
        overyear.reservoir(overyear.generate(fitted(), 5, 9, seed=1, change_factors=each), **design)
        for each in (None, factors)
    )
    assert after.mean_inflow[0] == pytest.approx(before.mean_inflow[0], rel=1e-5)


def test_the_report_judges_both_forms_and_fails_local_flows_that_are_noise(total):
    report = overyear.validate(total, total_record())
    other = report.to_dict()["network"]["other_form"]
    assert (report.passed, other["flows"], list(other["sites"])) == (True, "local", SITES[::2])
    assert report.to_html().count('class="river"') == len(SITES)
    noise = np.random.default_rng(0).normal(1, 0.04, total.shape) ** np.eye(len(SITES))[0]
    noisy = overyear.validate(total.copy(data=total.to_numpy() * noise), total_record())
    assert not noisy.passed
    assert "variability of local flows" in str(noisy).splitlines()[0]
    assert noisy.to_dict()["groups"]["variability"]["verdict"] == "kept"


def test_the_report_says_when_the_record_is_in_the_other_form(total):
    assert "seems to hold local flows" in str(overyear.validate(total[:40], local_record()))


def test_on_the_map_the_larger_river_keeps_its_lane_and_water_runs_down():
    stations = RiverMap.of([[2], [], [1, 3], []], [0], np.array([9.0, 1, 8, 5])).stations
    assert [station.site for station in stations] == [3, 1, 2, 0]
    assert [station.x > stations[0].x for station in stations] == [False, True, False, False]
    assert np.all(np.diff([station.y for station in stations]) > 0)
