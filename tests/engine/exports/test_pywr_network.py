import json

import numpy as np
import pytest

import overyear
from networks import LINKS, SITES, fitted, to_local


@pytest.mark.parametrize(
    ("options", "node"),
    [({}, "mouth"), ({"flows": "total", "sites": ["north", "mouth"]}, "basin outlet")],
)
def test_the_pywr_model_of_a_network_carries_each_total_once(tmp_path, pywr, options, node):
    total = overyear.generate(fitted(), 2, 3, seed=1)
    assert (to_local(total.to_numpy()) < 0).any()
    overyear.export(total, tmp_path / "out", "pywr", **options)
    days = np.diff(total.time.to_numpy().astype("datetime64[D]")).astype(int)
    found = np.add.reduceat(pywr(node), np.r_[0, days.cumsum()])
    np.testing.assert_allclose(found.T, total.sel(site="mouth"), rtol=1e-5)


def test_the_pywr_model_is_wired_as_the_network_is(tmp_path):
    overyear.export(overyear.generate(fitted(), 2, 3, seed=1), tmp_path / "out", "pywr")
    edges = json.loads((tmp_path / "out/model.json").read_text())["edges"]
    drains_to = {one: other.removesuffix(" reach") for one, other in edges if one in SITES}
    assert drains_to == LINKS | {"mouth": "basin outlet"}
