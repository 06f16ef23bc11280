from dataclasses import replace

import numpy as np

import overyear
from daily_flows import river_days
from overyear.analysis.plotting import fans_of
from overyear.store.source import EnsembleSource


def test_a_short_daily_ensemble_is_drawn_by_day_and_a_longer_one_by_month():
    flow = river_days(9, years=3, start="2024-01-01", units="ML")
    days = river_days(1, start="2020-01-01")[0].to_pandas()
    record = overyear.read_record(days, units="m3/s")

    fan = fans_of(EnsembleSource.of(flow[:, :366]), ["b"], record)["b"]
    np.testing.assert_allclose(fan.years, 2024 + np.arange(366) / 366)
    np.testing.assert_allclose(fan.quantiles[2], flow[:, :366, 1].median("realization"))
    np.testing.assert_allclose(fan.record[1], 86.4 * days.b["2023":], rtol=1e-6)

    for part, past in (flow, record), (flow[:, :366], replace(record, days=None)):
        fan = fans_of(EnsembleSource.of(part), ["b"], past)["b"]
        assert fan.title == "Monthly flow (ML)"
        np.testing.assert_allclose(fan.trace, part[0, :, 1].to_pandas().resample("MS").sum(), 1e-6)


def test_flows_of_no_known_unit_are_not_added_up_over_a_year(parameters):
    flow = overyear.generate(parameters, 3, 10, seed=1)
    del flow.attrs["units"]
    site = str(flow.site[0].item())
    fan = fans_of(EnsembleSource.of(flow), [site], None)[site]
    assert fan.title == "Annual mean"
    np.testing.assert_allclose(fan.trace, flow[0, :, 0].to_numpy().reshape(10, 12).mean(1), 1e-5)
