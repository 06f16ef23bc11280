"""A scenario: a past to continue, years to split into seasons, and factors to scale by."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, TypeAlias, Union

from overyear.arrays import Array
from overyear.ensembles.stages.change_factors import factors_by_site
from overyear.ensembles.stages.disaggregation import AnnualSeries
from overyear.ensembles.stages.forecast import History
from overyear.errors import InputError
from overyear.files import PathLike
from overyear.models.parameters import ParameterSet
from overyear.options.change_factors import ALL_SITES, ChangeFactors, ChangeOptions
from overyear.options.generation import Request
from overyear.options.reading import ReadOptions
from overyear.records.record import Record
from overyear.serialization import Axes, Stored

if TYPE_CHECKING:
    import pandas as pd

RecordLike: TypeAlias = Union[Record, "pd.DataFrame", PathLike]
FactorsLike: TypeAlias = Union[
    float, Sequence[float], Mapping[str, float | Sequence[float]], "pd.DataFrame", PathLike
]


class Scenario(Stored):
    """What sets an ensemble apart from plain realizations of its parameter set."""

    history: History | None = None
    factors: Annotated[Array | None, Axes("month site")] = None
    """By calendar month, from January."""
    annual: AnnualSeries | None = None

    @classmethod
    def of(
        cls,
        parameters: ParameterSet,
        condition_on: RecordLike | None = None,
        change_factors: FactorsLike | None = None,
        annual: RecordLike | None = None,
        reading: ReadOptions | None = None,
    ) -> Scenario:
        """Read and check a scenario in any form that a user gives it, and round it as a plan does.

        `reading` is for the file of a record or, if there is none, for that of the factors.
        """
        if not isinstance(parameters, ParameterSet):
            raise InputError("That is not a parameter set. Use overyear.fit or load_parameters.")
        if condition_on is not None and annual is not None:
            raise InputError("Annual series that are given cannot also be conditioned. Give one.")
        model, past, years = (
            parameters.content,
            _record(condition_on, reading),
            _record(annual, reading),
        )
        factors = _factors(change_factors, model.sites, None if past or years else reading)
        scenario = cls(
            history=past and History.of(model, past),
            factors=factors_by_site(model, factors) if factors else None,
            annual=years and AnnualSeries.of(model, years),
        )
        return cls.model_validate_json(scenario.model_dump_json())

    @property
    def years(self) -> int | None:
        """The horizon, if the scenario settles it."""
        return len(self.annual.sums) if self.annual else None

    def horizon(self, years: int | None) -> int:
        """Return the years that were asked for or, for None, those that the scenario settles."""
        if years is None and self.years is None:
            raise InputError("--years is needed, unless an annual series is given to split.")
        return (self.years or 0) if years is None else years

    def at_step(self, step: str | None) -> Scenario:
        """Return the scenario without the record's last day, unless days are to be made."""
        if step or self.history is None or self.history.last_day is None:
            return self
        return self.replace(history=self.history.replace(last_day=None))

    def describe(self, request: Request) -> str:
        """Return the scenario in words, with those parts of it that are in the request."""
        parts, ramp = [], f", reached in {request.ramp_years} years" if request.ramp_years else ""
        if self.history:
            parts.append(f"conditioned on the record {self.history.record_digest[:12]}")
        if self.annual:
            parts.append(self.annual.describe())
        if request.variability not in (None, 1):
            parts.append(f"given {request.variability:g} times the variability{ramp}")
        if self.factors is not None:
            ends = dict.fromkeys(f"{end:.4g}" for end in (self.factors.min(), self.factors.max()))
            parts.append(f"scaled by change factors of {' to '.join(ends)}{ramp}")
        return "; ".join(parts) or "none"


# The reader is slow to import, and a worker never needs it.


def _record(source: RecordLike | None, reading: ReadOptions | None) -> Record | None:
    if source is None or isinstance(source, Record):
        return source
    from overyear.records.reading import read_record

    return read_record(source, **(reading.model_dump() if reading else {}))


def _factors(
    source: FactorsLike | None, sites: Sequence[str], reading: ReadOptions | None
) -> ChangeFactors | None:
    """Return the factors. Text is the name of a file unless it is plainly numbers."""
    if source is None:
        return None
    import pandas as pd

    if isinstance(source, pd.Series) and not source.index.equals(pd.RangeIndex(len(source))):
        is_by_site = not set(source.index).isdisjoint(sites)  # or else its labels are months
        source = (
            {str(site): own for site, own in source.items()}
            if is_by_site
            else source.to_frame(ALL_SITES)
        )
    is_numbers = isinstance(source, str) and set(source) <= set("0123456789.,;- ")
    if isinstance(source, str | os.PathLike | pd.DataFrame) and (
        not is_numbers or os.path.exists(str(source))  # noqa: PTH110  a long text is no error here
    ):
        from overyear.records.change_factors import read_change_factors

        return read_change_factors(source, reading)
    return ChangeOptions.of(change_factors=source).change_factors
