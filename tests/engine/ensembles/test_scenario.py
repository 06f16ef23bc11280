import numpy as np
import pandas as pd
import pytest

import overyear
from overyear import InputError
from overyear.ensembles.scenario import Scenario
from support import made_up_record, write_store

MONTHS = pd.Index(range(1, 13), name="month")
DRIER_SUMMERS = pd.DataFrame({"USGS-01440000": np.where(MONTHS.isin([6, 7, 8]), 0.5, 1.25)}, MONTHS)


def test_a_scenario_is_paired_with_the_plain_ensemble_of_its_seed(parameters):
    request = {"realizations": 3, "years": 4, "seed": 1, "start": "2030-05"}
    plain = overyear.generate(parameters, **request)
    scaled = overyear.generate(parameters, **request, change_factors=DRIER_SUMMERS)
    plain.loc[:, :, "USGS-01440000"] *= (
        DRIER_SUMMERS.loc[plain.month.values].values[:, 0].astype("f4")
    )
    np.testing.assert_array_equal(scaled, plain)


@pytest.mark.parametrize("ramp_years", [2, 4, 8])
def test_a_ramp_reaches_the_factors_at_its_end(parameters, ramp_years):
    halved = pd.DataFrame({"factor": 0.5}, MONTHS)
    scaled = overyear.generate(
        parameters, 2, 4, seed=1, change_factors=halved, ramp_years=ramp_years
    )
    factor = 1 - 0.5 * np.minimum(np.arange(1, 49) / (12 * ramp_years), 1)
    np.testing.assert_allclose(
        scaled, overyear.generate(parameters, 2, 4, seed=1) * factor[:, None], rtol=1e-6
    )


def test_a_store_records_its_scenario_and_resumes_no_other(tmp_path, parameters, sample):
    scenario = Scenario.of(parameters, sample, DRIER_SUMMERS)
    write_store(tmp_path, parameters, [0], scenario, ramp_years=3)
    with pytest.raises(overyear.StoreError, match="other factors"):
        write_store(tmp_path, parameters, None, Scenario.of(parameters, sample), resume=True)
    with pytest.raises(overyear.StoreError, match="`ramp_years=3`, not None"):
        write_store(tmp_path, parameters, None, scenario, resume=True)
    stored = overyear.open_ensemble(write_store(tmp_path, parameters, resume=True))
    more = {"condition_on": sample, "change_factors": DRIER_SUMMERS, "ramp_years": 3}
    assert stored.flow.equals(overyear.generate(parameters, 10, 4, seed=1, **more))
    assert stored.change_factor.sel(calendar_month=7).values.tolist() == [1, 1, 0.5, 1]
    assert sample.digest[:12] in stored.attrs["scenario"]


@pytest.mark.parametrize(
    ("seasons", "more", "message"),
    [
        (12, {"ramp_years": 5}, "nothing to ramp"),
        (
            12,
            {"change_factors": pd.DataFrame({"Nile": 0.9}, MONTHS)},
            "'Nile', which is not a site",
        ),
        (4, {"change_factors": DRIER_SUMMERS}, "differ within the season Apr-Jun"),
    ],
)
def test_factors_that_do_not_suit_are_refused(sample, seasons, more, message):
    with pytest.raises(InputError, match=message):
        overyear.generate(overyear.fit(sample, "mpar", seasons=seasons), 1, 1, **more)


def test_the_last_month_of_a_conditioned_year_pays_for_no_earlier_one():
    record = (made_up_record(sites=1) - 40).clip(lower=0) ** 2
    kept, floored = (
        overyear.generate(
            overyear.fit(record, "coupled", negatives=way, skewness_method="none"),
            50,
            1,
            seed=1,
            condition_on=record[-25:-1],
        )[:, 0]
        for way in ("keep", "zero")
    )
    np.testing.assert_array_equal(floored, kept.clip(0))


def test_what_looks_like_another_unit_gets_a_warning(parameters, sample):
    with pytest.warns(overyear.OveryearWarning, match="Check the record's unit"):
        Scenario.of(parameters, sample.to_frame() * 35.3)
    with pytest.warns(overyear.OveryearWarning, match="They multiply"):
        Scenario.of(parameters, change_factors=pd.DataFrame({"factor": 90.0}, MONTHS))
    assert Scenario.of(parameters, overyear.read_record(sample.to_frame(), units="m³/s")).history
