"""What a release wrote must open in every later one. The files here are never rewritten."""

import json
from collections import ChainMap
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import overyear
from overyear.ensembles.stages.negative_flows import NegativeFlows
from overyear.store.reading import verify
from overyear.store.store import Store
from overyear.version import GENERATOR_VERSION, PARAMETER_FORMAT, STORE_FORMAT

FORMATS = Path(__file__).with_name("formats")
PARAMETER_FILES = sorted(FORMATS.glob("parameters-*/*.json"))
STORES = sorted(FORMATS.glob("store-*.zarr"))


def test_the_current_formats_have_their_files():
    assert FORMATS / f"parameters-{PARAMETER_FORMAT}/split-par.json" in PARAMETER_FILES
    assert FORMATS / f"store-{STORE_FORMAT}.zarr" in STORES


@pytest.mark.parametrize(
    "path", PARAMETER_FILES, ids=lambda path: f"{path.parent.name}/{path.stem}"
)
def test_a_parameter_file_opens_and_gives_the_values_of_this_generator_version(path):
    parameters = overyear.load_parameters(path)
    assert (parameters.model, parameters.digest) == (
        path.stem.partition(".")[0],  # a variant of a model follows its name
        json.loads(path.read_text())["digest"],
    )
    assert len(parameters.diagnostics()) > 0
    listed = (each.read_text() for each in FORMATS.glob(f"generator-{GENERATOR_VERSION}[.-]*"))
    expected = ChainMap(*map(json.loads, listed))[path.stem]
    flow = overyear.generate(parameters, range(7, 8), 100, seed=1)
    # Another processor may round differently.
    np.testing.assert_allclose(flow[0, [0, 1, -1]].values.ravel(), expected, rtol=1e-3)


@pytest.mark.parametrize("path", STORES, ids=lambda path: path.name)
def test_a_store_opens_whole_and_alone_is_enough_to_make_it_again(path):
    store = Store.at(path)
    verify(store)
    ensemble = overyear.open_ensemble(path).load()
    assert ensemble.equals(xr.open_zarr(path).load())
    steps = 730 if store.plan.request.step else 24
    assert (ensemble.flow.shape, str(ensemble.time.values[0])[:7]) == ((3, steps, 2), "2024-10")
    assert path.name == f"store-{ensemble.attrs['format_version']}.zarr"
    assert ensemble.change_factor.values.max() == 0.9
    if store.plan.generator_version == GENERATOR_VERSION:
        np.testing.assert_allclose(
            store.ensemble.block(range(3), NegativeFlows.empty(2)), ensemble.flow, rtol=1e-3
        )
