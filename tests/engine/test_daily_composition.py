"""Whatever takes a daily store gives, of its months, what it gives of the same seed's months."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import overyear

PARAMETERS = Path(__file__).parents[1] / "formats/parameters-2/mpar.days.json"
pytestmark = pytest.mark.filterwarnings("ignore:The change factors run from 0")

REQUEST = {"realizations": 12, "years": 6, "seed": 3, "change_factors": [0.7] * 6 + [0] + [1.1] * 5}


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    parameters, store = overyear.load_parameters(PARAMETERS), tmp_path_factory.mktemp("d") / "s"
    overyear.write_ensemble(parameters, store, step="day", shard_size=5, **REQUEST)
    return store, overyear.generate(parameters, **REQUEST)


def test_a_reservoir_is_sized_by_the_mean_before_the_change_at_every_step(both):
    store, months = both
    question = {"site": months.site.item(0), "demand": 0.8, "capacity": 0.1}
    expected = overyear.reservoir(months, step="seasonal", **question).iloc[0]
    seasonal, daily = (
        overyear.reservoir(store, step=s, **question).iloc[0] for s in ("seasonal", "daily")
    )
    for name in ("mean_inflow", "reliability", "volumetric_reliability"):
        assert seasonal[name] == pytest.approx(expected[name], rel=1e-5)
    assert daily.mean_inflow == seasonal.mean_inflow
    assert daily.volumetric_reliability < seasonal.volumetric_reliability


def test_an_export_by_month_and_a_selection_are_those_of_the_months(both, tmp_path):
    store, months = both
    overyear.export(store, tmp_path / "f.csv", "csv", step="month")
    written = pd.read_csv(tmp_path / "f.csv").iloc[:, 4:].to_numpy()
    np.testing.assert_allclose(written.reshape(months.shape), months, rtol=1e-5)
    chosen, expected = (overyear.select(flow, count=3) for flow in both)
    assert chosen.realization.tolist() == expected.realization.tolist()
