"""Bringing a record to an ensemble's sites and unit, so that the two can be compared."""

from __future__ import annotations

from dataclasses import replace

from overyear.errors import InputError
from overyear.options.analysis import ValidateOptions
from overyear.records.record import Record, positions
from overyear.store.source import EnsembleSource
from overyear.units import Unit, conversion_factors


def at_sites_of(
    source: EnsembleSource, record: Record, options: ValidateOptions, notes: list[str]
) -> Record:
    """Return the record at the sites to judge, and add to the notes what it lacks."""
    sites = source.sites
    if options.sites:
        positions(options.sites, sites, "--sites")
        return record.select(options.sites)
    shared = [site for site in sites if site in record.sites]
    if not shared:
        raise InputError(
            f"The record has none of the store's sites: it has {record.sites[0]!r}, and the store "
            f"{sites[0]!r}. Give the record that the model was fitted to."
        )
    if lacking := [site for site in sites if site not in record.sites]:
        notes.append(
            f"The record lacks {len(lacking)} of the store's {len(sites)} sites, such as "
            f"{lacking[0]}. They are not judged."
        )
    return record.select(shared)


def in_units_of(source: EnsembleSource, record: Record, notes: list[str]) -> Record:
    """Convert the record if both units are known and differ, or else take it as it is."""
    units = source.units
    given, wanted = Unit.find(record.units), Unit.find(units)
    if not (record.units and units) or record.units.lower() == units.lower():
        return replace(record, units=units)
    if not (given and wanted):
        raise InputError(
            f"The record is in {record.units!r} and the store in {units!r}, and Overyear cannot "
            f"convert between them. Convert the record, or give --units {units!r} if they agree."
        )
    if str(given) != str(wanted):
        notes.append(f"The record was converted from {record.units} to the store's {units}.")
    values = record.values * conversion_factors(given, wanted, record.axis)[:, None]
    days = record.days and replace(
        record.days,
        values=record.days.values * conversion_factors(given, wanted, record.days.axis)[:, None],
    )
    return replace(record, values=values, units=units, days=days)
