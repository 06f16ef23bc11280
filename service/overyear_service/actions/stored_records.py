"""The catalogue's records, as the flows find them: by a name, and never by a path."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import sqlalchemy as sql
from sqlalchemy.orm import Session

from overyear.options.base import flag
from overyear.options.reading import ReadOptions
from overyear.records.record import Record
from overyear.studies.inputs import MissingInputError
from overyear.units import Unit, days_are_summed
from overyear_service.catalogue.tables import RecordRow
from overyear_service.context import Service


def newest_ids(session: Session, names: Iterable[str]) -> dict[str, Any]:
    """Return the id of the newest version of each name that a record has."""
    named = RecordRow.name.in_([name for name in names if name.isprintable()])
    query = sql.select(RecordRow.name, RecordRow.id).where(named)
    versions = session.execute(query.order_by(RecordRow.name, RecordRow.version))
    return {version.name: version.id for version in versions}


def _are_one_unit(name: str | None, other: str | None, step: int) -> bool:
    first, second = Unit.find(name), Unit.find(other)
    return bool(first and second and str(first.at_step(step)) == str(second.at_step(step)))


@dataclass(frozen=True)
class StoredRecords:
    """The `Inputs` of a study or a flow. `ids` has the version that each name stands for."""

    service: Service
    ids: Mapping[str, str]

    @classmethod
    def by_id(cls, service: Service, *ids: str | None) -> StoredRecords:
        """Return inputs in which these records go by their ids."""
        return cls(service, {identity: identity for identity in ids if identity})

    def record(self, names: Sequence[str], reading: ReadOptions, units: str | None) -> Record:
        """Return a record as it was read on upload. `units` may state what that left out."""
        if len(names) > 1:
            raise MissingInputError("Name one record. Files are joined when they are uploaded.")
        if names[0] not in self.ids:
            raise MissingInputError(
                f"No record is named {names[0]!r}. Upload one with that name first."
            )
        if given := reading.model_dump(exclude_defaults=True):
            raise MissingInputError(
                f"The record was read when it was uploaded. Give {', '.join(map(flag, given))} "
                "with the upload, and not here."
            )
        row = self.service.catalogue.get(RecordRow, self.ids[names[0]])
        record = self.service.storage.record(row)
        if units in (None, record.units) or _are_one_unit(units, record.units, record.step):
            return record
        if record.units or (record.days and days_are_summed(units)):
            raise MissingInputError(
                f"The record was read in {record.units or 'no stated unit'}, not in {units}. "
                "Leave out --units, or upload it again with the right one."
            )
        return replace(record, units=units)

    def file(self, name: str) -> NoReturn:
        """Refuse a file, since no request may name one on the server."""
        raise MissingInputError(
            f"The service reads no file such as {name!r}. Write its values here, as a table."
        )
