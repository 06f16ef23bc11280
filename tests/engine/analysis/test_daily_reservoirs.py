import numpy as np
import pytest

import overyear
from daily_flows import river_days


def test_a_dry_week_in_a_wet_month_fails_by_day_alone():
    flow = river_days(1, years=2, sites=1, units="ML").copy(data=np.full((1, 731, 1), 20.0))
    flow.loc[:, "2024-09-27":"2024-10-03"] = 0  # the last four days of one year, and three more
    question = {"demand": "10 ML/day", "capacity": "25 ML"}
    by_day = overyear.reservoir(flow, step="daily", **question).iloc[0]
    assert (by_day.failed_years, by_day.step_reliability) == (2, pytest.approx(1 - 5 / 731))
    assert by_day.volumetric_reliability == pytest.approx(1 - 45 / 7310)
    assert (by_day.resilience, by_day.vulnerability) == pytest.approx((1 / 5, 1))
    assert overyear.reservoir(flow, step="seasonal", **question).failed_years[0] == 0
    needed = overyear.reservoir(flow, step="daily", demand="10 ML/day", reliability=[0.5, 1])
    assert needed.capacity_volume.tolist() == pytest.approx([40, 70], rel=1.1e-3)


@pytest.mark.parametrize(("units", "how"), [("m3/s", "mean"), ("hm3", "sum")])
def test_longer_steps_give_what_the_months_give(units, how):
    flow = river_days(6, sites=1, units=units)
    months = getattr(flow.astype(float).resample(time="MS"), how)(keep_attrs=True)
    question = {"demand": 1.02, "capacity": [0.02, 0.1]}
    seasonal = overyear.reservoir(flow, step="seasonal", **question)
    with pytest.warns(overyear.OveryearWarning, match="To use the days, give `step='daily'`"):
        annual = overyear.reservoir(flow, **question)
    for step, found in (("seasonal", seasonal), ("annual", annual)):
        expected = overyear.reservoir(months, step=step, **question).select_dtypes(float)
        np.testing.assert_allclose(found.select_dtypes(float), expected, rtol=1e-4)
    with pytest.raises(overyear.InputError, match="needs a daily ensemble"):
        overyear.reservoir(months, step="daily", **question)
