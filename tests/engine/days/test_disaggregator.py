import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import overyear
from daily_records import fitted
from overyear.days.disaggregator import Disaggregator, Horizon
from overyear.maths.random_streams import stream
from overyear.time_axis import TimeAxis

ANY_FLOW = st.sampled_from([0, 2.0**-100, 2.0**80, -3]) | st.floats(0, 500, width=32)


@pytest.fixture(scope="module")
def make():
    patterns = fitted().content.days
    disaggregator = Disaggregator(patterns)

    def make(months, index=0):
        axis = TimeAxis(12 * 2024, 1, len(months))
        days = np.full((axis.days.sum(), 3), np.nan, np.float32)
        horizon = Horizon.of(patterns, axis, summed=False)
        return days, disaggregator.make(months, horizon, stream(1, index), days), axis

    return make


@given(arrays(np.float32, (14, 3), elements=ANY_FLOW))
def test_any_months_become_days_of_their_sign_that_average_to_them(make, months):
    days, _, axis = make(months)
    means = (
        np.add.reduceat(days.astype(float), np.cumsum(axis.days) - axis.days) / axis.days[:, None]
    )
    np.testing.assert_allclose(means, months, rtol=1e-6, atol=1e-36)
    assert (days * np.repeat(np.sign(months), axis.days, axis=0) >= 0).all()


def test_most_of_the_records_windows_are_used_and_none_often(make):
    flows = overyear.generate(fitted(), 100, 50, seed=1).to_numpy()
    starts = np.array([make(months, index)[1] for index, months in enumerate(flows)])
    uses = np.bincount(starts[..., 0].ravel(), minlength=fitted().content.days.axis.span)
    assert (uses > 0).mean() > 0.8
    assert uses.max() / uses.sum() < 0.002
    assert (starts[..., 0] == starts[..., 1]).all()  # rivers that flow share their storms
