"""Making a record's next version from its newest: with more months, or in its right unit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath
from typing import Any

from overyear.errors import InputError
from overyear.options.base import flag
from overyear.options.reading import ReadOptions
from overyear.records.appending import appended, restated
from overyear.records.notes import counted
from overyear.records.reading import Reading, Upload, read
from overyear.records.record import Record
from overyear.units import Unit, days_are_summed
from overyear_service.actions import records
from overyear_service.actions.creating import IdempotentRequest, made_before, name_from_file
from overyear_service.bodies import RecordBody, UnitsBody
from overyear_service.catalogue.tables import RecordRow
from overyear_service.context import Service


def upload(
    service: Service, files: Sequence[Upload], body: RecordBody, key: str | None
) -> RecordRow:
    """Keep some files as a whole record or, if asked, as more of one."""
    return (_append if body.append else records.add)(service, files, body, key)


def _append(
    service: Service, files: Sequence[Upload], body: RecordBody, key: str | None
) -> RecordRow:
    names = [file.name for file in files]
    once = IdempotentRequest.of(key, body, names, *(file.content for file in files))
    with service.catalogue.reading() as session:
        if earlier := made_before(session, RecordRow, once):
            return earlier
        base = records.newest(session, body.name or name_from_file(names[0]))
    reading, options = _read_like(base, files, body)
    more, record = reading.record, service.storage.record(base)
    is_unnamed = more.sites == (PurePath(names[0].removesuffix(".gz")).stem,)
    if is_unnamed and len(record.sites) == 1:
        more = replace(more, sites=record.sites)
    whole, of_joining = appended(record, more, body.overlap, allow_gaps=body.allow_gaps)
    partial = sum(notes.incomplete_months for notes in reading.files)
    if partial and record.days is None:
        of_joining.append(
            f"Left out for lack of some days: {counted(partial, 'monthly value')}. "
            "Send all the days of such a month together."
        )
    summary = Reading(whole, (*reading.warnings, *of_joining), reading.files).summary()
    summary["files"] = base.summary.get("files", []) + summary["files"]
    change = f"It adds {more.axis} from {', '.join(names)[:200]} to version {base.version}."
    summary |= {"options": options, "change": change}
    return records.keep(service, whole, base.name, base.files + names, summary, once, base)


def _read_like(
    base: RecordRow, files: Sequence[Upload], body: RecordBody
) -> tuple[Reading, dict[str, Any]]:
    """Read files with the options that the record was read with, and return those that served.

    A few rows cannot show the order of a date or a code for gaps, as a whole record does.
    """
    given = records.reading_options(body)
    earlier = base.summary.get("options", {})
    try:
        return _read_in_unit(base, files, body, earlier | given), earlier | given
    except InputError:
        if not (dropped := earlier.keys() - given.keys() - {"missing"}):
            raise
    options = {name: value for name, value in earlier.items() if name not in dropped} | given
    reading = _read_in_unit(base, files, body, options)
    warning = (
        f"The record was read with {', '.join(map(flag, sorted(dropped)))}, and this file could be "
        "read only without. Check the new values."
    )
    return replace(reading, warnings=(*reading.warnings, warning)), options


def _read_in_unit(
    base: RecordRow, files: Sequence[Upload], body: RecordBody, options: dict[str, Any]
) -> Reading:
    """Read files as being in the record's unit, unless they or the caller state another."""
    chosen = ReadOptions.of(**options)
    stated = body.units or read(list(files), chosen).record.units
    if stated and base.units is None:
        raise InputError(
            f"The new values are in {stated}, but the record has no stated unit. "
            "Correct the record's unit first."
        )
    if stated and _symbol(stated, base.step) != _symbol(base.units, base.step):
        raise InputError(
            f"The new values are in {stated}, but the record is in {base.units}. Convert them "
            f"or, if they are in {base.units} after all, say so with --units."
        )
    return read(list(files), chosen, body.units or stated or base.units)


def _symbol(name: str | None, step: int) -> str | None:
    """Return what all the spellings of a unit share."""
    unit = Unit.find(name)
    return str(unit.at_step(step)) if unit else name


def correct_units(service: Service, record_id: str, body: UnitsBody, key: str | None) -> RecordRow:
    """Keep a record's values, unconverted, as a new version that states another unit."""
    once = IdempotentRequest.of(key, record_id, body)
    with service.catalogue.reading() as session:
        if earlier := made_before(session, RecordRow, once):
            return earlier
    base = service.catalogue.get(RecordRow, record_id)
    if body.units == base.units:
        raise InputError(f"The record is in {base.units} already. Give --units another.")
    record = _restated(base, service.storage.record(base), body.units)
    warnings = [each for each in base.summary.get("warnings", []) if "--units" not in each]
    if Unit.find(body.units) is None:
        warnings.append(f"Overyear does not know {body.units!r}, so it cannot convert the flows.")
    before = base.units or "no stated unit"
    change = f"It corrects version {base.version}, which had {before}, to {body.units}."
    made = {"months": "sums" if days_are_summed(body.units) else "means"}
    files = [file | made if "months" in file else file for file in base.summary.get("files", [])]
    summary = base.summary | Reading(record, tuple(warnings)).summary()
    summary |= {"files": files, "change": change}
    return records.keep(service, record, base.name, base.files, summary, once, base)


def _restated(base: RecordRow, record: Record, units: str) -> Record:
    """Return the record that its files would have made in this unit, or ask for them again."""
    again, unit = f"Upload the files again, with --units {units}.", Unit.find(units)
    if unit and unit.time == "month" and base.step > 1:
        raise InputError(f"In {units}, each value would be multiplied by {base.step}. {again}")
    files = base.summary.get("files", [])
    is_alike = days_are_summed(units) == days_are_summed(base.units)
    if is_alike or not any("months" in file for file in files):
        return replace(record, units=units)
    are_daily = all(file.get("source_step") == "daily" for file in files)
    if are_daily and (remade := restated(record, units)):
        return remade
    wanted = "sums" if days_are_summed(units) else "means"
    raise InputError(f"In {units}, the months would be the {wanted} of the files' values. {again}")
