"""Adding to the catalogue idempotently, with no file left behind if that fails."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from pathlib import PureWindowsPath
from typing import Any

import sqlalchemy as sql
from pydantic import BaseModel
from sqlalchemy.orm import Session

from overyear.errors import InputError
from overyear_service.bodies import MAX_NAME
from overyear_service.catalogue.database import AnItem, find
from overyear_service.catalogue.tables import DiscardRow, IdempotencyKeyRow, Item, VersionRow, now
from overyear_service.context import Service

KEYS_LAST = timedelta(days=7)
UPLOADS_TAKE = timedelta(hours=1)


def hash_of(*parts: Any) -> str:
    """Return the SHA-256 of some bytes, models and JSON values."""
    digest = hashlib.sha256()
    for part in parts:
        value = part.model_dump(mode="json") if isinstance(part, BaseModel) else part
        content = value if isinstance(value, bytes) else json.dumps(value, sort_keys=True).encode()
        digest.update(hashlib.sha256(content).digest())
    return digest.hexdigest()


@dataclass(frozen=True)
class IdempotentRequest:
    """A request's idempotency key, and what was asked under it."""

    key_hash: str
    request_hash: str

    @classmethod
    def of(cls, key: str | None, *request: Any) -> IdempotentRequest | None:
        """Return the hashes of a key and its request, or None if it has no key."""
        return None if key is None else cls(hash_of(key), hash_of(*request))


def create(
    service: Service,
    kind: type[AnItem],
    once: IdempotentRequest | None,
    make: Callable[[Session], AnItem],
) -> AnItem:
    """Add what `make` returns, or return what the same request made before."""
    with service.catalogue.writing() as session:
        if earlier := made_before(session, kind, once):
            return earlier
        item = make(session)
        session.add(item)
        if once:
            session.add(
                IdempotencyKeyRow(**vars(once), item_id=item.id, expires_at=now() + KEYS_LAST)
            )
        return item


def made_before(
    session: Session, kind: type[AnItem], once: IdempotentRequest | None
) -> AnItem | None:
    """Return what the same request made under its key, if it has come before."""
    earlier = session.get(IdempotencyKeyRow, once.key_hash) if once else None
    if once is None or earlier is None:
        return None
    if earlier.request_hash != once.request_hash or earlier.item_id[:3] != kind.prefix:
        raise InputError(
            "This Idempotency-Key was used for another request. Give each its own key."
        )
    return find(session, kind, earlier.item_id)


def announce_file(service: Service, path: str) -> None:
    """Have a file that is about to be written removed in time, unless `adopt_file` follows."""
    with service.catalogue.writing() as session:
        session.add(DiscardRow(path=path, due_at=now() + UPLOADS_TAKE))


def adopt_file(session: Session, path: str) -> None:
    """Keep an announced file, because this transaction adds the row that refers to it."""
    session.execute(sql.delete(DiscardRow).where(DiscardRow.path == path))


def next_version(session: Session, kind: type[Item], name: str) -> int:
    """Return the next version of a name, from 1."""
    counter = session.get(VersionRow, (kind.prefix, name))
    if counter is None:
        counter = VersionRow(kind=kind.prefix, name=name, last=0)
        session.add(counter)
    counter.last += 1
    return counter.last


def name_from_file(filename: str) -> str:
    """Return a name for what a file holds: the file's own, less its folder and its ending."""
    stem = "".join(filter(str.isprintable, PureWindowsPath(filename).stem))
    return stem[:MAX_NAME].strip() or "unnamed"
