"""Map a simulation of your own over a store's shards: here, a run-of-river power plant.

    python examples/run_of_river.py overyear-demo/delaware.zarr USGS-01434000

Dask gives `simulate` one shard at a time, so memory does not grow with the ensemble. It runs on
threads, or on a cluster once you have made a `distributed.Client` for it.
"""

import sys

import numpy as np
import xarray as xr

import overyear

LEFT_IN_RIVER, TURBINE_FLOW = 20.0, 150.0  # m3/s
KILOWATTS_A_CUMEC = 9.81 * 12 * 0.88  # gravity, metres of head, efficiency


def simulate(flow: np.ndarray, days: np.ndarray) -> np.ndarray:
    """Return each realization's mean energy in GWh a year, from (realization, step) in m3/s."""
    turbined = np.clip(flow - LEFT_IN_RIVER, 0, TURBINE_FLOW)
    return KILOWATTS_A_CUMEC * 24 * (turbined @ days) / 1e6 / round(days.sum() / 365.25)


def main(store: str, site: str) -> None:
    """Print how the plant's output varies among the realizations."""
    flow = overyear.open_ensemble(store).flow.sel(site=site)
    is_daily = flow.time.dt.day[1] == 2
    days = np.where(is_daily, 1, flow.time.dt.days_in_month)
    energy = xr.apply_ufunc(
        simulate,
        flow,
        kwargs={"days": days},
        input_core_dims=[["time"]],
        dask="parallelized",
        output_dtypes=[float],
    )
    low, median, high = np.quantile(energy.compute(), [0.05, 0.5, 0.95])
    print(f"GWh a year: median {median:.1f}, and {low:.1f} to {high:.1f} in 90 % of realizations")


if __name__ == "__main__":
    main(*sys.argv[1:])
