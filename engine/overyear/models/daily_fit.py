"""Giving a fitted model the patterns from which its months become days."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from overyear import months
from overyear.arrays import Array, Mask
from overyear.days.calibration import SEED, calibrated
from overyear.days.matching import MatchedDays, match_days, mean_days
from overyear.errors import InputError
from overyear.maths.random_streams import stream
from overyear.models.fit_log import Repair
from overyear.models.parameters import FittedModel
from overyear.models.seasonal_record import as_asked
from overyear.options.fit import FitOptions
from overyear.options.reading import ReadOptions
from overyear.records.reading import RecordSource, read
from overyear.records.record import Record
from overyear.records.seasons import by_season
from overyear.records.series.site_units import MEANS_ASSUMED
from overyear.time_axis import TimeAxis
from overyear.units import days_are_summed
from overyear.warning import warn

CALIBRATION_REALIZATIONS, CALIBRATION_YEARS = 20, 50
NOTATION = ("encoding", "decimal", "date_order", "missing", "end_zeros")
"""The options of reading that hold for a file of days too. The rest describe one file's layout."""


def read_daily(source: RecordSource, options: ReadOptions) -> Record:
    """Read the record that `--daily` names, in whatever unit it states, and give its warnings."""
    reading = read(source, ReadOptions.of(**{name: getattr(options, name) for name in NOTATION}))
    for warning in reading.warnings:
        if MEANS_ASSUMED not in warning:  # its months are not used
            warn(warning)
    return reading.record


def check_daily(record: object, daily: Record | None, options: FitOptions) -> MatchedDays | None:
    """Match the days that a fit would keep. This is quick, and raises any error that they would.

    Only days that were given apart can refuse a fit. A record whose own are of no use is fitted
    for its months.
    """
    if not isinstance(record, Record):
        if daily is not None:
            raise InputError("--daily goes with a monthly record, not with stated statistics.")
        return None
    record, _, seasons = as_asked(record, options)
    if seasons != len(months.NAMES) or record.step != 1:
        if daily is not None:
            raise InputError(
                "Days are made from months, but this fit would have "
                f"{'whole years' if seasons == 1 else f'{seasons} seasons a year'}. Leave out "
                "--daily, or fit a monthly record with a seasonal model and without --seasons."
            )
        return None
    if daily is None and record.days is None:
        return None
    try:
        return match_days(record, daily, _floored(record, options))
    except InputError as error:
        if daily is not None:
            raise
        return MatchedDays(None, [f"The parameter set can make months, but not days. {error}"])


def _floored(record: Record, options: FitOptions) -> Mask:
    never_negative: Mask = np.nanmin(record.values, axis=0) >= 0
    return (
        never_negative
        if options.negatives == "auto"
        else np.full_like(never_negative, options.negatives == "zero")
    )


def with_days(
    model: FittedModel, record: Record, options: FitOptions, matched: MatchedDays
) -> FittedModel:
    """Return the model with its calibrated patterns, and with what was said of them."""
    repairs = [Repair(kind="days", size=size, message=text) for size, text in matched.repairs]
    diagnostics = model.diagnostics.replace(
        warnings=(*model.diagnostics.warnings, *matched.warnings),
        repairs=(*model.diagnostics.repairs, *repairs),
    )
    if matched.patterns is None:
        return model.replace(diagnostics=diagnostics)
    record = as_asked(record, options)[0]
    years = by_season(replace(record, values=mean_days(record)), model.year_start, 12)
    recorded = years.reshape(-1, len(model.sites)), record.axis.whole_years(model.year_start)
    patterns = calibrated(matched.patterns, recorded, _simulated(model))
    return model.replace(days=patterns, diagnostics=diagnostics)


def _simulated(model: FittedModel) -> tuple[list[Array], TimeAxis]:
    """Return the mean days of some realizations' months, and their axis."""
    axis = TimeAxis.of_years(months.count(2001, model.year_start), 12, CALIBRATION_YEARS)
    simulate, realizations = model.process.simulator(CALIBRATION_YEARS), list[Array]()
    network = model.network
    divisors = np.where(days_are_summed(model.units), axis.days, 1.0)[:, None]
    for index in range(CALIBRATION_REALIZATIONS):
        years = np.ascontiguousarray(model.marginals.to_flows(simulate(stream(SEED + 1, index))))
        if network and network.reconciliation:
            network.reconciliation.apply(years, network.links, network.limits.table)
        flows = np.where(model.floored, np.maximum(years, 0), years).reshape(axis.length, -1)
        flows = network.links.convert(flows, "local", network.form) if network else flows
        realizations.append(flows / divisors)
    return realizations, axis
