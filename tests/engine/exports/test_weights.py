"""The weights of a selection go with its export, and do not get in the way of reading it back."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import overyear
from overyear.exports.dss import WEIGHTS

SELECTION = pd.DataFrame({"realization": [4, 1, 2, 4], "weight": [0.25, 0.749999, 0.000001, 0]})
EXPECTED = {1: 0.749999, 2: 0.000001, 4: 0.25}


@pytest.fixture(scope="module")
def flow(parameters):
    return overyear.generate(parameters, 6, 2, seed=1)


def weights_in(path, form):
    if form == "dss":
        with pytest.importorskip("hecdss").HecDss(str(path)) as file:
            pairs = file.get(WEIGHTS)
        return dict(zip(pairs.ordinates - 1, np.ravel(pairs.values), strict=True))
    if form == "netcdf":
        return xr.load_dataset(path)["realization_weight"].to_series().to_dict()
    if path.is_dir():
        return pd.read_csv(path / "weights.csv", index_col="realization")["weight"].to_dict()
    table = pd.read_csv(path) if form == "csv" else pd.read_parquet(path)
    return dict(table[["realization", "realization_weight"]].drop_duplicates().to_numpy())


@pytest.mark.filterwarnings("ignore::overyear.OveryearWarning")
@pytest.mark.parametrize("form", ["csv", "parquet", "netcdf", "pywr", "riverware", "dss"])
def test_every_format_holds_the_weights_and_is_still_a_record(tmp_path, flow, form):
    if form == "dss":
        pytest.importorskip("hecdss")
    done = overyear.export(flow, tmp_path / f"flows.{form}", form, realizations=SELECTION)
    assert done.realizations == 3
    assert weights_in(done.path, form) == pytest.approx(EXPECTED)
    one = overyear.export(flow, tmp_path / f"one.{form}", form, realizations="4=1")
    assert len(overyear.read_record(one.path).sites) == flow.sizes["site"]


def test_design_droughts_alone_are_written_with_no_weights(tmp_path, flow):
    overyear.export(flow, tmp_path / "flows.csv", "csv", realizations=SELECTION.assign(weight=0))
    assert "realization_weight" not in pd.read_csv(tmp_path / "flows.csv")


def test_part_of_a_selection_gets_a_warning(tmp_path, flow):
    with pytest.warns(overyear.OveryearWarning, match=r"sum to 0\.25"):
        overyear.export(flow, tmp_path / "flows.csv", "csv", realizations=SELECTION[:1])


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ("1=0.5,2", "a weight from 0 to 1"),
        ("1=1.5", "a weight from 0 to 1"),
        ([{"realization": 1, "weight": float("nan")}], "a weight from 0 to 1"),
        ([{"realization": 1}], "needs a realization and a weight"),
        ("9=1", "the store holds 0:6"),
    ],
)
def test_wrong_weights_are_refused(tmp_path, flow, wrong, message):
    with pytest.raises(overyear.InputError, match=message):
        overyear.export(flow, tmp_path / "flows.csv", "csv", realizations=wrong)
