"""What a scenario did is known of new flows, of a released store, and of flows saved from one."""

from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import overyear
from overyear.store.source import EnsembleSource
from support import made_up_record

RELEASED = Path(__file__).parents[2] / "formats/store-1.zarr"
MISLEADING = "conditioned by change factors"


@pytest.fixture(scope="module")
def record():
    return made_up_record(sites=2, years=30).set_axis([MISLEADING, "lower"], axis=1)


@pytest.fixture(scope="module")
def fitted(record):
    return overyear.fit(record, "mpar")


@pytest.mark.parametrize(
    ("options", "stages"),
    [
        ({}, set()),
        ({"change_factors": 0.8}, {"change_factors"}),
        ({"variability": 1.2, "ramp_years": 2}, {"ramp"}),
    ],
)
def test_flows_tell_what_their_scenario_did(fitted, options, stages):
    assert EnsembleSource.of(overyear.generate(fitted, 2, 3, seed=1, **options)).stages == stages


def test_the_name_of_a_site_is_not_taken_for_a_stage(record, fitted):
    sums = record[MISLEADING].to_numpy().reshape(30, 12).sum(axis=1)
    years = pd.DataFrame({MISLEADING: sums}, index=record.index[::12])
    flow = overyear.disaggregate(fitted, years, 2, seed=1)
    assert MISLEADING in flow.attrs["scenario"]
    assert EnsembleSource.of(flow).stages == {"given_years"}
    with pytest.raises(overyear.InputError, match="share the annual flows that were given"):
        overyear.select(flow, duration=1, return_period=5)


def test_a_forecast_is_known_for_one(record, fitted):
    flow = overyear.generate(fitted, 20, 10, seed=1, condition_on=record)
    with pytest.warns(overyear.OveryearWarning, match="an average over their years"):
        overyear.select(flow, duration=1, return_period=10)


def test_a_released_store_tells_its_stages_however_it_is_opened():
    for flows in (RELEASED, xr.open_zarr(RELEASED)):
        assert EnsembleSource.of(flows).stages == {"conditioning", "change_factors", "ramp"}
