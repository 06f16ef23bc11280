import numpy as np
import pytest

from daily_flows import river_days
from overyear.errors import InputError
from overyear.store import shards
from overyear.store.source import EnsembleSource


@pytest.mark.parametrize(
    ("units", "how"), [("m3/s", "mean"), ("mm/day", "mean"), (None, "mean"), ("acre-ft", "sum")]
)
def test_a_daily_ensemble_is_read_as_its_months(units, how, monkeypatch):
    monkeypatch.setattr(shards, "BATCH_VALUES", 6_000)  # two realizations at a time
    flow = river_days(5, units=units)
    source = EnsembleSource.of(flow)
    months = getattr(
        flow.astype(float).to_series().unstack(["realization", "site"]).resample("MS"), how
    )()
    expected = months.to_numpy().reshape(48, 5, 2).transpose(1, 0, 2)
    assert (str(source.axis), str(source.days.axis)) == (
        "2023-10 to 2027-09",
        "2023-10-01 to 2027-09-30",
    )
    for part in np.s_[:, :, :], np.s_[1:4, 3:17, 1], np.s_[2, 4], np.s_[::2, -3:]:
        np.testing.assert_allclose(source.shards.open()[part], expected[part], rtol=1e-6)
    assert (source.days.shards.open()[:, :, :] == flow).all()


@pytest.mark.parametrize(
    "cut",
    [
        lambda flow: flow[:, 3:],
        lambda flow: flow[:, :-1],
        lambda flow: flow[:, ::7],
        lambda flow: flow[:, ::-1],
        lambda flow: flow.drop_sel(time="2024-02-29"),
    ],
)
def test_days_that_do_not_fill_their_months_are_refused(cut):
    with pytest.raises(InputError, match="every day of some whole months"):
        EnsembleSource.of(cut(river_days()))
