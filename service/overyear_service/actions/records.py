"""Adding records."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import sqlalchemy as sql
from sqlalchemy.orm import Session

from overyear.options.reading import ReadOptions
from overyear.records.notes import counted
from overyear.records.reading import Upload, read
from overyear.records.record import Record
from overyear_service.actions.creating import (
    IdempotentRequest,
    adopt_file,
    announce_file,
    create,
    name_from_file,
    next_version,
)
from overyear_service.bodies import RecordBody, part_of
from overyear_service.catalogue.tables import RecordRow, ScheduleRow
from overyear_service.context import Service
from overyear_service.errors import ConflictError, NotFoundError


def add(service: Service, files: Sequence[Upload], body: RecordBody, key: str | None) -> RecordRow:
    """Read a record from its files, and keep it as the next version of its name."""
    reading = read(list(files), part_of(body, ReadOptions), body.units)
    names = [file.name for file in files]
    once = IdempotentRequest.of(key, body, names, *(file.content for file in files))
    summary = reading.summary() | {"options": reading_options(body)}
    name = body.name or name_from_file(names[0])
    return keep(service, reading.record, name, names, summary, once)


def reading_options(body: RecordBody) -> dict[str, Any]:
    """Return the options of reading that were given."""
    return part_of(body, ReadOptions).model_dump(mode="json", exclude_none=True)


def keep(
    service: Service,
    record: Record,
    name: str,
    files: list[str],
    summary: dict[str, Any],
    once: IdempotentRequest | None,
    base: RecordRow | None = None,
) -> RecordRow:
    """Keep a record as the next version of a name. One that has a `base` must follow that."""
    row = RecordRow(
        name=name,
        digest=record.digest,
        sites=list(record.sites),
        units=record.units,
        first_month=record.first,
        last_month=record.end - 1,
        step=record.step,
        files=files,
        summary=summary,
    )
    announce_file(service, row.path)
    service.storage.save_record(row, record)

    def make(session: Session) -> RecordRow:
        if base and (last := newest(session, name)).id != base.id:
            raise ConflictError(
                f"The newest version of {name!r} is now {last.version}, and this would build on "
                f"version {base.version}. Do it again, on the newest."
            )
        if not base and (loss := _what_is_lost(session, row)):
            row.summary = summary | {"warnings": [*summary["warnings"], loss]}
        row.version = next_version(session, RecordRow, row.name)
        adopt_file(session, row.path)
        return row

    return create(service, RecordRow, once, make)


def _what_is_lost(session: Session, new: RecordRow) -> str | None:
    """Return a warning if a new version lacks months or sites of the last, or has another unit."""
    try:
        old = newest(session, new.name)
    except NotFoundError:
        return None
    lacking, changes = [site for site in old.sites if site not in new.sites], []
    if new.first_month > old.first_month or new.last_month < old.last_month:
        changes.append(f"covers {new.axis}, not all of {old.axis}")
    if lacking:
        changes.append(f"lacks {counted(len(lacking), 'site')}, such as {lacking[0]!r}")
    if new.units != old.units:
        changes.append(
            f"is in {new.units or 'no stated unit'}, not {old.units or 'an unstated one'}"
        )
    if not changes:
        return None
    users = session.scalar(sql.select(sql.func.count()).where(ScheduleRow.record_name == new.name))
    effect = f", and {counted(users, 'schedule')} will now use it alone" if users else ""
    return (
        f"Beside version {old.version}, this one {' and '.join(changes)}. A new version replaces "
        f"the whole record{effect}. If that was not meant, delete this version and append the "
        "new months to the one before."
    )


def newest(session: Session, name: str) -> RecordRow:
    """Return the newest version of a named record."""
    query = sql.select(RecordRow).where(RecordRow.name == name).order_by(RecordRow.version.desc())
    record = session.scalar(query.limit(1))
    if record is None:
        raise NotFoundError(f"No record is named {name!r}. Upload one with that name first.")
    return record
