"""Matching a record that a scenario brings to the sites and the unit of the parameter set."""

from __future__ import annotations

from dataclasses import replace

from overyear.errors import InputError
from overyear.models.parameters import FittedModel
from overyear.records.record import Record
from overyear.units import Unit


def at_the_sites(model: FittedModel, record: Record, what: str) -> Record:
    """Return a record in the order and the unit of the parameter set."""
    if lacking := [site for site in model.sites if site not in record.sites]:
        raise InputError(
            f"{what} lacks {len(lacking)} of the parameter set's sites, such as {lacking[0]!r}. "
            "Give it a column for each, under the same name."
        )
    check_unit(model, record, what)
    return replace(record.select(model.sites), units=model.units or record.units)


def check_unit(model: FittedModel, record: Record, what: str) -> None:
    """Refuse a record that is known to be in another unit than the parameter set."""
    if (
        record.units
        and model.units
        and _symbols(record.units, record.step).isdisjoint(_symbols(model.units, model.step))
    ):
        raise InputError(
            f"{what} is in {record.units}, but the parameter set is in {model.units}. "
            "Convert it, or fit with the same --units."
        )


def _symbols(units: str, step: int) -> set[str]:
    """Return the names of a unit at a step: a year's `GL/year` is also its `GL`."""
    unit = Unit.find(units)
    return {str(unit), str(unit.at_step(step))} if unit else {units.lower()}
