"""The baseline's reservoirs in a scenario, and how far their reliability differs there."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from overyear.analysis.reservoirs.inflow import Inflow, Reservoir
from overyear.analysis.reservoirs.reliability import (
    Row,
    check_reservoirs,
    performance,
    run_reservoirs,
)
from overyear.arrays import Array
from overyear.errors import InputError
from overyear.options.analysis import ReservoirOptions
from overyear.parallel import Executor
from overyear.serialization import Axes, Stored
from overyear.store.source import EnsembleSource
from overyear.warning import warn

# The correlation between two scenarios comes from the first realizations, within both limits.
PAIRED_REALIZATIONS, PAIRED_VALUES = 50_000, 2**22

NEEDED = {f"capacity{end}": f"capacity_needed{end}" for end in ("", "_low", "_high")}

IN_TURN = Executor(lambda task, parts: ((part, task(part)) for part in parts))
"""A summary is itself one task among many."""


class ReservoirSummary(Stored):
    """One grid of reservoirs in one ensemble.

    Attributes:
        rows: As `run_reservoirs` gives them. Those of a scenario also have `reliability_change`.
            Where a reliability was asked for, `capacity` is what the baseline needs for it, and
            `capacity_needed` what this ensemble does.
        failed_years: Those of the baseline's first realizations, for its scenarios to pair with.
    """

    rows: tuple[dict[str, Any], ...] = Field(min_length=1)
    realizations: int
    failed_years: Annotated[Array | None, Axes("reservoir realization")] = None

    @classmethod
    def of_baseline(cls, source: EnsembleSource, options: ReservoirOptions) -> ReservoirSummary:
        """Run the reservoirs, and so settle their volumes."""
        rows = run_reservoirs(source, options, IN_TURN)
        if options.reliability:
            rows = [row | {new: row[old] for old, new in NEEDED.items()} for row in rows]
        inflow = replace(check_reservoirs(source, options)[0], mean=rows[0]["mean_inflow"])
        failed = _failed_years(inflow, rows)
        return cls(rows=tuple(rows), realizations=len(source.realizations), failed_years=failed)

    def in_scenario(self, source: EnsembleSource, options: ReservoirOptions) -> ReservoirSummary:
        """Run the very same reservoirs through another ensemble.

        Multiples of that ensemble's own mean would shrink in a dry scenario, and hide it.
        """
        assert self.failed_years is not None, "only a baseline has scenarios"
        mean, count = self.rows[0]["mean_inflow"], len(source.realizations)
        inflow, volumes = check_reservoirs(source, options)
        inflow, sizes = (
            replace(inflow, mean=mean),
            [(x["demand"], x["capacity"]) for x in self.rows],
        )
        found = performance(inflow, sizes, volumes.initial(mean), IN_TURN)
        shared = min(count, self.realizations) / math.sqrt(count * self.realizations)
        pairs = zip(self.failed_years, _failed_years(inflow, list(self.rows)), strict=True)
        rows = [
            before | own | needed | paired_change(before, own, shared * _correlation(*pair))
            for before, own, needed, pair in zip(
                self.rows, found, self._needed(source, options), pairs, strict=True
            )
        ]
        return ReservoirSummary(rows=tuple(rows), realizations=count)

    def _needed(self, source: EnsembleSource, options: ReservoirOptions) -> list[Row]:
        """Return the capacity that each of the baseline's demands needs in another ensemble."""
        if not options.reliability:
            return [{}] * len(self.rows)
        mean, units = self.rows[0]["mean_inflow"], self.rows[0]["volume_units"]
        fixed = options.model_copy(update={"mean_inflow": f"{mean!r} {units}" if units else mean})
        try:
            rows = run_reservoirs(source, fixed, IN_TURN)
        except InputError as error:  # the scenario may be too dry for the initial storage
            warn(str(error))
            return [dict.fromkeys(NEEDED.values())] * len(self.rows)
        return [{new: row[old] for old, new in NEEDED.items()} for row in rows]


def paired_change(before: Row, after: Row, correlation: float) -> Row:
    """Return the change in reliability, and its interval, given how the two estimates correlate.

    Each end joins the two intervals' own reaches on that side, as standard errors would be joined
    (the method of variance estimates recovery). Unlike a t interval on the paired differences,
    it does not shrink to nothing where failures are rare.
    """
    change = after["reliability"] - before["reliability"]
    found = {"reliability_change": change}
    for end, opposite, sign in (("_low", "_high", -1), ("_high", "_low", 1)):
        own, other = after[f"reliability{end}"], before[f"reliability{opposite}"]
        if own is not None and other is not None:
            own, other = abs(own - after["reliability"]), abs(other - before["reliability"])
            reach = math.sqrt(max(own**2 + other**2 - 2 * correlation * own * other, 0))
            found[f"reliability_change{end}"] = change + sign * reach
    return found


def _correlation(before: Array, after: Array) -> float:
    before, after = before[: len(after)], after[: len(before)]
    return float(np.corrcoef(before, after)[0, 1]) if np.ptp(before) and np.ptp(after) else 0.0


def _failed_years(inflow: Inflow, rows: list[Row]) -> Array:
    """Return (reservoir, realization) for the first realizations."""
    grid = [Reservoir(row["demand"], row["capacity"], row["initial_storage"]) for row in rows]
    return inflow.failed_years(grid, min(PAIRED_REALIZATIONS, PAIRED_VALUES // len(grid)))
