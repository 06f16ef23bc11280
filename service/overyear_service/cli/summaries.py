"""What the commands print about a parameter set or a store."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from overyear import months
from overyear.limits import size_in_words
from overyear.models.diagnostics import errors, root_mean_square
from overyear.records.cells.grid import listed
from overyear.records.notes import counted
from overyear.records.seasons import by_season
from overyear_service.cli.terminal import say, table

if TYPE_CHECKING:
    import xarray as xr

    from overyear import ParameterSet, Record
    from overyear.store.store import Store


def describe_fit(parameters: ParameterSet) -> None:
    """Print each site's H, how near the model comes to the record, and what was repaired."""
    content = parameters.content
    record, (statistics, diagnostics) = content.record, content.reported
    source = f"{record.first} to {record.last}" if record else "stated statistics"
    say(
        f"Fitted {content.model} to {counted(len(content.sites), 'site')}, {source}: "
        f"{counted(content.seasons, 'season')} from {months.NAMES[content.year_start - 1]}.\n"
    )
    if network := content.network:
        outlets = [content.sites[site] for site in network.links.outlets]
        say(
            f"The network drains to {listed(outlets, 3)}. The tables below, and the ensembles, are "
            f"of {network.form} flows.\n"
        )
    columns = (statistics.hurst, *diagnostics.hurst_interval, diagnostics.attained.hurst)
    table(
        ["Site", "H", "95 % interval", "Model's H"],
        (
            [site, f"{hurst:.2f}", "" if np.isnan(low) else f"{low:.2f}-{high:.2f}", f"{kept:.2f}"]
            for site, hurst, low, high, kept in zip(content.sites, *columns, strict=True)
        ),
    )
    misses = errors(*content.compared)
    known = {name: error for name, error in misses.items() if (np.abs(error) >= 5e-4).any()}
    if known:
        say()
        table(
            ["The model's error in", "Worst at", "Worst", "Typical"],
            (
                [
                    name,
                    content.sites[np.nanargmax(np.abs(error)) % len(content.sites)],
                    f"{np.nanmax(np.abs(error)):.3f}",
                    f"{root_mean_square(error):.3f}",
                ]
                for name, error in known.items()
            ),
            labels=2,
        )
    if exact := [name for name in misses if name not in known and np.isfinite(misses[name]).any()]:
        say(f"\nKept exactly: {', '.join(exact)}.")
    if content.days:
        gauges = counted(len(content.days.gauges), "gauge")
        say(f"\nFor --step day, the set holds the recorded days of {gauges}, {content.days.axis}.")
    say("\nRepairs:" if parameters.repairs else "\nNothing needed repair.")
    for repair in parameters.repairs:
        say(f"- {repair}")


def describe_store(store: Store) -> str:
    """Return a phrase that says what a store holds."""
    request, layout = store.plan.request, store.plan.layout
    scenario = store.plan.scenario.describe(request)
    return (
        f"{counted(request.realizations, 'realization')} of {counted(request.years, 'year')} "
        f"{'by day ' if request.step else ''}"
        f"from {request.start} at {counted(layout.sites, 'site')}, seed {request.seed}, "
        f"{'with parameter uncertainty, ' if request.uncertainty else ''}"
        f"{'' if scenario == 'none' else scenario + ', '}"
        f"{size_in_words(layout.size)} in {counted(layout.shards, 'shard')}"
    )


def describe_negatives(parameters: ParameterSet, attributes: Mapping[str, Any]) -> None:
    """Print the share of negative flows, and what setting them to zero did to the means."""
    share, shift = np.array(attributes["negative_share"]), np.array(attributes["mean_shift"])
    floored = np.array(parameters.content.floored_as_written)
    if not share.any():
        say("No flow was negative.")
    if share[floored].any():
        say(
            f"Negative flows set to zero: {_percent(share[floored].sum() / len(share))} of all "
            f"values. That raised the mean by {_percent(shift[floored].mean())} on average, and "
            f"by {_percent(shift.max())} at {parameters.sites[shift.argmax()]}."
        )
    if share[~floored].any():
        say(
            f"Negative flows kept: {_percent(share[~floored].sum() / len(share))} of all values, "
            f"at {counted(len(np.flatnonzero(share[~floored])), 'site')}."
        )


def _percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g} %"


def compare(record: Record, parameters: ParameterSet, flow: xr.DataArray) -> None:
    """Print statistics of a monthly record of rates beside their medians over realizations.

    The realizations have parameter uncertainty, and are cut to the record's length.
    """
    content = parameters.content
    observed = by_season(record, content.year_start, content.seasons)
    made = flow.to_numpy().astype(float).reshape(len(flow), -1, *observed.shape[1:])
    cases = (observed[None], content.statistics.hurst[None]), (made, flow["hurst"].to_numpy())
    rows = []
    for years, hurst in cases:
        flows = years[:, : len(observed)]
        annual, sd = flows.mean(axis=2), flows.std(axis=1, keepdims=True)
        scores = (flows - flows.mean(axis=1, keepdims=True)) / sd
        droughts = sliding_window_view(annual, 5, axis=1).mean(axis=-1).min(axis=1)
        each = {
            f"Mean flow ({content.units})": annual.mean(axis=1),
            "Monthly sd": sd.mean(axis=(1, 2)),
            "Monthly skewness": (scores**3).mean(axis=(1, 2)),
            "Lag-one r": (scores[:, :, 1:] * scores[:, :, :-1]).mean(axis=(1, 2)),
            "Annual sd": annual.std(axis=1),
            "H": hurst,
            "Driest 5 years": droughts,
        }
        rows.append({name: np.median(values, axis=0) for name, values in each.items()})
        rows[-1]["  1 time in 20"] = np.quantile(droughts, 0.05, axis=0)
    rows[0]["  1 time in 20"] = np.full(len(content.sites), np.nan)
    table(
        ["", *content.sites],
        (
            [name, *(_pair(*pair) for pair in zip(rows[0][name], rows[1][name], strict=True))]
            for name in rows[0]
        ),
    )


def _pair(observed: float, made: float) -> str:
    shown = [f"{value:.{0 if abs(value) >= 10 else 2}f}" for value in (observed, made)]
    return shown[1] if np.isnan(observed) else " / ".join(shown)
