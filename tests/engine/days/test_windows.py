import numpy as np
import pandas as pd

from daily_records import rivers
from overyear.days import windows
from overyear.days.duration_curves import DurationCurves, in_own_means
from overyear.days.windows import WindowPool, choose_windows, window_starts
from overyear.time_axis import DayAxis


def test_windows_start_near_their_months_first_day_and_hold_no_gap():
    dates = pd.date_range("2000-01-10", "2003-12-31")
    known = dates != "2002-03-05"
    february = dates[window_starts(known, DayAxis(10_966, len(dates)))[1]]
    expected = [pd.date_range(f"{year}-01-17", f"{year}-02-16") for year in range(2000, 2004)]
    expected[2] = expected[2][expected[2] <= "2002-02-04"]  # each has room for a leap day
    assert list(february) == [day for year in expected for day in year]


def test_the_window_chosen_is_the_nearest_in_its_group():
    flows = in_own_means(rivers(8)[["a", "b"]].to_numpy().T)
    curves = DurationCurves.of(flows)
    pool = WindowPool.of(curves, curves.positions(flows), flows > 0, DayAxis(7305, flows.shape[1]))
    random, sites = np.random.default_rng(1), np.arange(2)
    for row in range(0, len(pool.starts), 5):
        mean, before, after = wanted = random.uniform(100, 160, (3, 2)).astype(np.float32)
        chosen, _ = choose_windows(
            pool, sites, sites, np.array([row, row]), np.array([30, 30]), wanted[[0, 2]], before
        )
        apart = pool.features[row].T - (np.array([mean, before, after]) + windows.DRY_DISTANCE)
        distances = (apart**2).sum(axis=2) @ [1, windows.BEFORE_WEIGHT, windows.AFTER_WEIGHT]
        nearest = np.argmin((distances + pool.penalties[row]) * pool.weights[row])
        assert chosen[0].tolist() == [pool.starts[row, nearest]] * 2
