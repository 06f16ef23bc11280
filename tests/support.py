"""Made-up records, and comparisons whose tolerances come from the standard error."""

import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import linalg, stats

from overyear.maths.random_streams import stream
from overyear.options.generation import Request, RunOptions
from overyear.store.lifecycle import begin, finish
from overyear.store.shard_writer import see_to_shards
from overyear.store.store import Store

FALSE_ALARM = 1e-3
"""The chance that a right result fails one comparison, however many values it holds."""


def fgn(hurst, years, count, random):
    """Return (year, count) of exact fractional Gaussian noise, by a Cholesky factor."""
    lag = np.arange(years, dtype=float)
    rho = ((lag + 1) ** (2 * hurst) + np.abs(lag - 1) ** (2 * hurst)) / 2 - lag ** (2 * hurst)
    return np.linalg.cholesky(linalg.toeplitz(rho)) @ random.standard_normal((years, count))


def made_up_record(sites=3, years=60, seed=0, start="1950-10", lag1=0.6, hurst=0.75, cross=0.6):
    """Return a DataFrame of monthly lognormal flows: seasonal, correlated and persistent."""
    random = np.random.default_rng(seed)

    def related(series):
        return np.sqrt(cross) * series[:, :1] + np.sqrt(1 - cross) * series[:, 1:]

    fast = related(random.standard_normal((12 * years, sites + 1)))
    for month in range(1, len(fast)):
        fast[month] = lag1 * fast[month - 1] + np.sqrt(1 - lag1**2) * fast[month]
    slow = np.repeat(related(fgn(hurst, years, sites + 1, random)), 12, axis=0)
    phase = 2 * np.pi * np.arange(12 * years)[:, None] / 12 + random.uniform(0, 1, sites)
    flows = 100 * np.exp(0.7 * np.sin(phase) + 0.3 * fast + 0.2 * slow) * (1 + np.arange(sites))
    dates = pd.date_range(start, periods=12 * years, freq="MS", name="date")
    return pd.DataFrame(flows, dates, [f"site{n}" for n in range(sites)])


def by_year(flow):
    """Return the values of a generated DataArray as (realization, year, season, site)."""
    shape = (len(flow), -1, flow.attrs["seasons"], flow.shape[-1])
    return flow.to_numpy().astype(float).reshape(shape)


def simulate(process, realizations, years, seed=1):
    """Return (realization, year, season, site) of a standardised process."""
    simulator = process.simulator(years)
    return np.array([simulator(stream(seed, index)) for index in range(realizations)], dtype=float)


def assert_mean_is(samples, expected, slack=0.0, sd=None):
    """Assert that independent samples, along the first axis, have the expected mean.

    `slack` allows for a known approximation, and a test that uses it says which. `sd` is that of
    one sample, for tails so heavy that the samples themselves would often understate it.
    """
    samples = np.asarray(samples, dtype=float)
    error = np.abs(samples.mean(axis=0) - expected)
    standard_error = (samples.std(axis=0, ddof=1) if sd is None else sd) / np.sqrt(len(samples))
    allowed = stats.t.isf(FALSE_ALARM / (2 * error.size), len(samples) - 1) * standard_error
    excess = error - (allowed + slack + 1e-6 * np.abs(expected) + 1e-12)
    worst = np.unravel_index(np.argmax(excess), np.shape(excess))
    assert np.all(excess <= 0), (
        f"off by {error[worst]:.4g} at {worst}; allowed {allowed[worst]:.4g}"
    )


def assert_statistic_is(values, statistic, expected, slack=0.0, batches=20):
    """Assert that a statistic of pooled realizations is as expected, from its batch means."""
    assert_mean_is([statistic(batch) for batch in np.array_split(values, batches)], expected, slack)


def assert_process_is_as_it_says(process, realizations=1500, years=50):
    """Assert that a process makes the moments that it states, in its first year as in its last."""
    values = simulate(process, realizations, years)
    seasons = values.shape[2]
    series = values.reshape(realizations, years * seasons, -1)
    between = process.covariance(years)
    variance = np.array([np.diag(between(season, 0)) for season in range(seasons)])
    for powers, expected in ((values, 0), (values**2, variance)):
        assert_mean_is(powers.mean(axis=1), expected)
        for year in (0, -1):
            assert_mean_is(powers[:, year], expected, sd=powers.std(axis=(0, 1)))
    assert_mean_is((values**3).mean(axis=1), process.skewness() * variance**1.5)
    own = process.autocovariance(seasons, 3 * seasons + 1)
    for lag in sorted({0, 1, seasons, seasons + 1, 3 * seasons, (years // 2) * seasons - 1}):
        products, stated = [], [between(season, lag) for season in range(seasons)]
        for season in range(seasons):
            times = np.arange(season, years * seasons, seasons)
            times = times[times >= lag]
            products.append(series[:, times].mT @ series[:, times - lag] / len(times))
        assert_mean_is(np.stack(products, axis=1), np.array(stated))
        if lag < own.shape[1]:
            np.testing.assert_allclose(own[:, lag], np.diagonal(stated, 0, 1, 2), atol=2e-3)


OVERYEAR = str(Path(sys.executable).with_name("overyear"))


def overyear_command(*arguments, **settings):
    """Run the installed command as a user would."""
    command = [OVERYEAR, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600, **settings)
    done.stderr = re.sub(r".* s so far\).*\n", "", done.stderr)  # as many as the machine is slow
    return done


def wait_until(condition, seconds=180):
    """Return the condition's first true value. The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return value


def write_store(where, parameters, shards=None, scenario=None, **options):
    """Write a store in this process, with no Dask. Given `shards`, write those and stop."""
    run = RunOptions.of(
        **{key: options.pop(key) for key in RunOptions.model_fields & options.keys()}
    )
    request = Request.of(**{"realizations": 10, "years": 4, "seed": 1} | options)
    target = Store.at(where)
    draft = begin(target, parameters, request, run, scenario)
    tally = see_to_shards(draft, range(draft.plan.layout.shards) if shards is None else shards)
    if shards is None:
        finish(draft, target, tally)
    return where
