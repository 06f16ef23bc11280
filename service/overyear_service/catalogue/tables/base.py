"""What all tables share: ids, times and the types of columns."""

from __future__ import annotations

import re
import secrets
import time
from datetime import UTC, datetime
from typing import Any, ClassVar, Literal

from sqlalchemy import (
    JSON,
    BigInteger,
    DateTime,
    Dialect,
    MetaData,
    Text,
    TypeDecorator,
)
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column

Status = Literal["queued", "running", "complete", "failed", "cancelled"]
TokenRole = Literal["read", "write", "admin"]
UNFINISHED: tuple[Status, ...] = ("queued", "running")
ID = re.compile(r"[a-z]{3}-[0-9a-f]{21}")


def now() -> datetime:
    """Return the time, in UTC."""
    return datetime.now(UTC)


class Instant(TypeDecorator[datetime]):
    """A time in UTC, which SQLite would give back without its zone."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        """Store UTC."""
        return value and value.astimezone(UTC)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        """Return UTC."""
        return value and value.replace(tzinfo=value.tzinfo or UTC).astimezone(UTC)


class BaseRow(DeclarativeBase):
    """The base of all tables."""

    metadata = MetaData(
        naming_convention={
            "pk": "pk_%(table_name)s",
            "fk": "fk_%(table_name)s_%(column_0_name)s",
            "uq": "uq_%(table_name)s_%(column_0_name)s",
            "ix": "ix_%(table_name)s_%(column_0_name)s",
        }
    )
    type_annotation_map: ClassVar = {
        str: Text,
        Status: Text,
        TokenRole: Text,
        int: BigInteger,
        datetime: Instant,
        dict[str, Any]: JSON(none_as_null=True),
        list[str]: JSON(none_as_null=True),
    }


class Item(BaseRow):
    """Something with an id. Ids of one kind sort by age."""

    __abstract__ = True
    prefix: ClassVar[str]
    noun: ClassVar[str]

    id: Mapped[str] = mapped_column(primary_key=True, sort_order=-2)
    created_at: Mapped[datetime] = mapped_column(sort_order=-1)

    def __init__(self, **columns: Any) -> None:
        identity = f"{self.prefix}-{time.time_ns() // 1000:013x}{secrets.token_hex(4)}"
        super().__init__(id=identity, created_at=now(), **columns)
