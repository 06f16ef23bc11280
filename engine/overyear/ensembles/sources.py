"""Reading the files and tables that a request names. A reader is loaded only if there are any."""

from __future__ import annotations

from typing import TYPE_CHECKING, TypeAlias

from overyear.ensembles.scenario import Scenario
from overyear.errors import InputError
from overyear.files import PathLike
from overyear.models.parameters import ParameterSet
from overyear.options.reading import ReadOptions
from overyear.records.record import Record

if TYPE_CHECKING:
    import pandas as pd

Table: TypeAlias = "pd.DataFrame | PathLike"


def read_scenario(
    parameters: ParameterSet,
    condition_on: Record | Table | None = None,
    change_factors: Table | None = None,
    annual: Record | Table | None = None,
    reading: ReadOptions | None = None,
) -> Scenario:
    """Return the scenario of these sources. `reading` is for a record, or else for the factors."""
    if not isinstance(parameters, ParameterSet):
        raise InputError("That is not a parameter set. Use overyear.fit or load_parameters.")
    history, series, factors = _record(condition_on, reading), _record(annual, reading), None
    if change_factors is not None:
        from overyear.records.factors import read_factors

        factors = read_factors(change_factors, None if history else reading)
    return Scenario.of(parameters, history, factors, series)


def _record(source: Record | Table | None, reading: ReadOptions | None) -> Record | None:
    if source is None or isinstance(source, Record):
        return source
    from overyear.records.reading import read_record

    return read_record(source, **(reading.model_dump() if reading else {}))
