"""What lists and the menus of forms offer. A record is in them once, under its name."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sql
from sqlalchemy.orm import aliased

from overyear_service.catalogue.tables import RecordRow
from overyear_service.context import Service

MOST_OFFERED = 1000
_OF_A_VERSION = ("id", "name", "version", "first_month", "last_month", "units", "created_at")


def newest_records(
    service: Service, limit: int, cursor: str | None = None
) -> tuple[list[RecordRow], str | None]:
    """Return a page of the newest versions."""
    later = aliased(RecordRow)
    is_newest = ~sql.exists().where(later.name == RecordRow.name, later.version > RecordRow.version)
    return service.catalogue.page(RecordRow, limit, cursor, is_newest)


def versions_of(service: Service, *names: str) -> Sequence[sql.Row[Any]]:
    """Return the few columns that list the versions of some names, newest first."""
    query = sql.select(*(getattr(RecordRow, column) for column in _OF_A_VERSION))
    query = query.where(RecordRow.name.in_(names)).order_by(RecordRow.version.desc())
    with service.catalogue.reading() as session:
        return session.execute(query).all()


def earlier_versions(service: Service, rows: Sequence[RecordRow]) -> dict[str, list[sql.Row[Any]]]:
    """Return by name the versions that came before each of these."""
    versions = versions_of(service, *(row.name for row in rows))
    return {
        row.name: [each for each in versions if each.name == row.name and each.id != row.id]
        for row in rows
    }


@dataclass(frozen=True)
class RecordMenus:
    """The records that a form may offer. Each menu maps the value to send to its label."""

    rows: Sequence[RecordRow]

    @classmethod
    def of(cls, service: Service, also: str | None = None) -> RecordMenus:
        """Return the menus of the newest versions, and `also` of the version with this id."""
        rows = newest_records(service, MOST_OFFERED)[0]
        rows += [service.catalogue.get(RecordRow, also)] if also else []
        return cls(sorted(rows, key=lambda row: row.name.casefold()))

    def annual(self) -> RecordMenus:
        """Return the menus of those whose years can be split: they have one value a year."""
        return RecordMenus([row for row in self.rows if 1 in (row.axis.seasons, row.axis.length)])

    def names(self) -> dict[str, str]:
        """Return every name."""
        return _names(self.rows)

    def names_with_any(self, sites: Iterable[str]) -> dict[str, str]:
        """Return the names of those that have some of these sites."""
        return _names(row for row in self.rows if not set(sites).isdisjoint(row.sites))

    def ids_with(self, sites: Iterable[str]) -> dict[str, str]:
        """Return the ids of those that have all of these sites."""
        return _ids(row for row in self.rows if set(sites) <= set(row.sites))

    def daily_ids(self, record: RecordRow) -> dict[str, str]:
        """Return the ids of the others that have days, at some of a record's sites."""
        sharing = self.names_with_any(record.sites).keys() - {record.name}
        return _ids(row for row in self.rows if row.name in sharing and _has_days(row))


def _has_days(row: RecordRow) -> bool:
    return "days" in row.summary


def _names(rows: Iterable[RecordRow]) -> dict[str, str]:
    return {row.name: row.name for row in rows}


def _ids(rows: Iterable[RecordRow]) -> dict[str, str]:
    return {row.id: f"{row.name}, version {row.version}" for row in rows}
