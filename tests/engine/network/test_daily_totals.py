import numpy as np

from overyear.network.daily_totals import lift_negative_totals
from overyear.network.links import Network

RIVER = Network.of({"top": "middle", "middle": "mouth", "mouth": None}, ["top", "middle", "mouth"])
TOTALS = np.array([[5, 4, 6], [3, -1, 2], [6, 2, 7], [4, 3, 5], [2, 1, 3]], np.float32)
LENGTHS = np.array([3, 2])


def lifted(is_limited):
    local = RIVER.to_local(TOTALS)
    lift_negative_totals(RIVER, local, LENGTHS, np.array(is_limited))
    return RIVER.to_total(local)


def test_a_negative_day_takes_the_least_flow_of_its_month_which_keeps_its_sum():
    expected = TOTALS.copy()
    expected[:3, 1] = np.array([4, 2, 2]) * 5 / 8
    np.testing.assert_allclose(lifted([False, True, True]), expected, rtol=1e-6)


def test_a_total_that_the_record_shows_negative_is_left_alone():
    np.testing.assert_array_equal(lifted([False, False, True]), TOTALS)
