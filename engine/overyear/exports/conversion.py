"""From an ensemble's own steps and unit to those of an export."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from overyear import months
from overyear.arrays import Array, Integers
from overyear.errors import InputError
from overyear.exports.extract import Format, years_remedy
from overyear.options.analysis import ExportOptions
from overyear.store.shards import gather
from overyear.store.source import EnsembleSource
from overyear.time_axis import DayAxis, Steps, TimeAxis
from overyear.units import EXAMPLES, Unit, conversion_factors, days_are_summed, known_unit


@dataclass(frozen=True, eq=False)
class Conversion:
    """What turns the flows that are read into those that are written.

    Attributes:
        read: The steps that are read.
        written: Those that are written: the same, weeks or months of days, or months of seasons.
        units: The unit as written, or None if it is not known.
        factors: What multiplies the flows at the finer of the two steps, if anything does.
        fills_last_week: Whether the water of a short last week is spread over seven days.
    """

    read: Steps
    written: Steps
    units: str | None
    factors: Array | None = None
    fills_last_week: bool = False

    @classmethod
    def of(cls, source: EnsembleSource, options: ExportOptions, form: Format) -> Conversion:
        """Return the conversion that the options ask for and the format needs, or refuse it."""
        axis, units = _period(source.axis, options, form), options.store_units or source.units
        read: Steps = axis.daily() if source.days else axis
        written = _written_steps(read, options, form)
        fills = form.has_equal_weeks and options.step == "week" and bool(written.days[-1] < 7)
        pair = _units(units, options, form, read, written)
        if pair is None:
            return cls(read, written, units, None, fills)
        finer = written if isinstance(read, TimeAxis) and isinstance(written, TimeAxis) else None
        return cls(read, written, str(pair[1]), conversion_factors(*pair, read, finer), fills)

    @property
    def steps_held(self) -> int:
        """The most steps that a realization has on its way."""
        return max(self.read.length, self.written.length)

    def __call__(self, flows: Array) -> Array:
        """Return float32 (realization, time, site) as it is to be written."""
        if self.factors is not None:
            flows = np.repeat(flows, len(self.factors) // self.read.length, axis=1)
            flows *= self.factors[:, None]
        if self.written.length < self.read.length:
            summed = days_are_summed(self.units)
            lengths: Integers = self.written.days
            flows = gather(flows, lengths, summed=summed).astype(np.float32)
            if self.fills_last_week and not summed:
                flows[:, -1] *= lengths[-1] / 7
        return flows

    def notes(self) -> list[str]:
        """Return a sentence for each thing about the steps that the user may not expect."""
        read, written = self.read, self.written
        if isinstance(read, TimeAxis) and written != read:
            return [f"Each step of {read.step} months was spread over them at an even rate."]
        if not isinstance(written, DayAxis) or written == read:
            return []
        start, last = written.period[0], int(written.days[-1])
        said = f"Weeks run on from {start}, whatever the year."
        if last < 7:
            said += f" The last has the water of {last} day{'s' * (last > 1)}"
            said += ", spread over all seven." if self.fills_last_week else " alone."
        return [said]


def _period(axis: TimeAxis, options: ExportOptions, form: Format) -> TimeAxis:
    """Return the months or seasons that are asked for, if the format's dates reach them."""
    if options.years:
        if options.years > axis.years:
            raise InputError(f"--years cannot be {options.years}: the store holds {axis.years:,}.")
        axis = axis.first_years(options.years)
    if form.years and years_remedy(axis, *form.years):
        raise InputError(
            f"The dates of --format {options.format} reach from the year {form.years[0]} to "
            f"{form.years[1]}, and the store runs from {axis}. "
            f"{years_remedy(axis, *(form.safe_years or form.years))}"
        )
    return axis


def _written_steps(read: Steps, options: ExportOptions, form: Format) -> Steps:
    if isinstance(read, DayAxis):
        if options.step == "month":
            return read.monthly()
        return read.weekly() if options.step == "week" else read
    if options.step == "week":
        raise InputError(
            "--step week needs a daily ensemble, and this one has no days. Generate it again with "
            "--step day and the same --seed, which gives the same months."
        )
    if options.step == "month" and read.step > 1:
        raise InputError(
            f"--step month cannot divide this ensemble's steps of {read.step} months. Leave it "
            "out, or fit a model of twelve --seasons."
        )
    is_calendar_years = read.seasons == 1 and months.number_of(read.first) == 1
    return read.monthly() if form.only_months_or_years and not is_calendar_years else read


def _units(
    units: str | None, options: ExportOptions, form: Format, read: Steps, written: Steps
) -> tuple[Unit, Unit] | None:
    """Return the unit of the flows and the unit to write, or None if values go as they are."""
    own = Unit.find(units)
    is_days_a_month = isinstance(read, DayAxis) and own is not None and own.time == "month"
    if not (form.unit or options.units or is_days_a_month):
        return None
    asked = Unit.find(options.units)
    if options.units and not asked:
        raise InputError(
            f"--units cannot be {options.units!r}, which Overyear does not know. "
            f"Give one such as {EXAMPLES}."
        )
    asked = asked and _at_step(asked, written)
    if asked and asked.time == "month":
        raise InputError(
            f"--units cannot be {options.units!r}: that is not the step of the values. "
            f"Give {asked} for the volume in each step, or a rate such as {asked}/day."
        )
    source = known_unit(units, f"Converting to {asked}" if asked else f"--format {options.format}")
    plain = source.per(None) if is_days_a_month else _at_step(source, written)
    return source, form.unit(plain, asked, written) if form.unit else asked or plain


def _at_step(unit: Unit, steps: Steps) -> Unit:
    return unit.at_step(steps.step) if isinstance(steps, TimeAxis) else unit
