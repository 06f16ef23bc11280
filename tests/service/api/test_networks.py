import io

import numpy as np
import pandas as pd
import pytest

import overyear
from networks import LINKS, SITES, SUMS, fitted_to_local, local_record


@pytest.fixture
def database_url():
    """One kind of database is enough."""
    return


def test_a_network_is_fitted_and_read_in_either_form(api, work):
    record = api.upload(local_record().to_csv().encode(), units="hm3")
    options = {"record_id": record["id"], "model": "mpar", "flows": "local"}
    refused = api.post("/v1/parameter-sets", json=options | {"network": LINKS | {"south": "x"}})
    assert (refused.status_code, "'x'" in refused.text) == (422, True)
    fit = api.send("/v1/parameter-sets", network=LINKS, **options)
    work()
    request = {"parameter_set_id": fit["id"], "realizations": 2, "years": 3, "seed": 1}
    ensemble = api.send("/v1/ensembles", **request)
    work()
    local = overyear.generate(fitted_to_local(), 2, 3, seed=1).to_numpy()
    for form, expected in (("local", local), ("total", local @ SUMS)):
        table = api.get(f"/v1/ensembles/{ensemble['id']}/flows", params={"flows": form})
        stored = pd.read_csv(io.BytesIO(table.content))[SITES].to_numpy().reshape(local.shape)
        made = api.post("/v1/inflows", params={"flows": form}, json=request).json()
        assert made["flows"] == form
        np.testing.assert_allclose([stored, made["flow"]], [expected] * 2, rtol=1e-4, atol=1e-2)
