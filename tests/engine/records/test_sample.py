import numpy as np

import overyear
from overyear.records.sample import SAMPLE_DAYS_PATH, SAMPLE_PATH, SAMPLE_UNITS


def test_the_samples_days_make_its_months_to_five_digits():
    monthly, daily = overyear.read_record(SAMPLE_PATH), overyear.read_record(SAMPLE_DAYS_PATH)
    assert (daily.sites, daily.axis, daily.units) == (monthly.sites, monthly.axis, SAMPLE_UNITS)
    assert daily.days.axis == monthly.axis.daily()
    assert (daily.days.values > 0).all()
    np.testing.assert_allclose(daily.values, monthly.values, rtol=1e-4)
