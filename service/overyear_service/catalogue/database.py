"""Transactions that behave alike on SQLite and PostgreSQL, and the schema's migrations.

Writers take turns on both, under one lock. They are few and short, and no check that one of them
makes can then be overtaken by another.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any, TypeVar

import sqlalchemy as sql
from sqlalchemy.exc import ArgumentError, InterfaceError, OperationalError
from sqlalchemy.exc import TimeoutError as PoolTimeoutError
from sqlalchemy.orm import Session

from overyear.errors import InputError, OveryearError
from overyear_service.catalogue.tables import ID, Item
from overyear_service.errors import NotFoundError, UnavailableError

AnItem = TypeVar("AnItem", bound=Item)

MIGRATIONS = Path(__file__).with_name("migrations")
WAIT_SECONDS = 30
CONNECT_SECONDS = 5
WRITERS_LOCK = int.from_bytes(b"overyear")


class Catalogue:
    """A database, given by its URL or, for SQLite, by its path."""

    def __init__(self, where: str | Path) -> None:
        self.engine = _engine(where)

    def reading(self) -> AbstractContextManager[Session]:
        """Return a session that sees one state of the catalogue, and waits for no writer."""
        return self._session(writes=False)

    def writing(self) -> AbstractContextManager[Session]:
        """Return the only writing session. It commits at the end, unless there is an error."""
        return self._session(writes=True)

    @contextmanager
    def _session(self, *, writes: bool) -> Iterator[Session]:
        try:
            with Session(self.engine, expire_on_commit=False) as session, session.begin():
                session.connection().exec_driver_sql(self._opening(writes))
                yield session
        except (OperationalError, InterfaceError, PoolTimeoutError) as error:
            reason = str(getattr(error, "orig", error)).partition("\n")[0]
            raise UnavailableError(
                f"The catalogue cannot be used ({reason}). Check the database, and try again."
            ) from error

    def _opening(self, writes: bool) -> str:
        if self.engine.name == "sqlite":
            return "BEGIN IMMEDIATE" if writes else "BEGIN"
        if not writes:
            return "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY"
        # A writer whose machine vanishes must not keep the lock.
        return (
            f"SET LOCAL lock_timeout = '{WAIT_SECONDS}s'; "
            f"SET LOCAL idle_in_transaction_session_timeout = '{WAIT_SECONDS}s'; "
            f"SELECT pg_advisory_xact_lock({WRITERS_LOCK})"
        )

    def get(self, kind: type[AnItem], identity: str) -> AnItem:
        """Return the item with this id, or raise a NotFoundError."""
        with self.reading() as session:
            return find(session, kind, identity)

    def page(
        self,
        kind: type[AnItem],
        limit: int,
        cursor: str | None = None,
        *where: sql.ColumnElement[bool],
        **wanted: Any,
    ) -> tuple[list[AnItem], str | None]:
        """Return items older than the cursor, newest first, and the next cursor if there are more.

        They meet each condition in `where`. Each of `wanted` that is not None is a value that a
        column must have.
        """
        conditions = [getattr(kind, name) == to for name, to in wanted.items() if to is not None]
        query = sql.select(kind).where(*where, *conditions)
        query = query.order_by(kind.id.desc()).limit(limit + 1)
        with self.reading() as session:
            items = list(session.scalars(query.where(kind.id < cursor) if cursor else query))
        return items[:limit], items[limit - 1].id if len(items) > limit else None

    def migrate(self) -> None:
        """Bring the schema up to date, wholly or not at all. Instances may all do so at once."""
        from alembic import command
        from alembic.config import Config
        from alembic.util import CommandError

        config = Config()
        config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
        with self.writing() as session:
            config.attributes["connection"] = session.connection()
            try:
                command.upgrade(config, "head")
            except CommandError as error:
                raise OveryearError(
                    f"The catalogue belongs to a newer Overyear ({error}). Upgrade Overyear."
                ) from error


def find(session: Session, kind: type[AnItem], identity: str) -> AnItem:
    """Return the item with this id, or raise a NotFoundError."""
    item = session.get(kind, identity) if ID.fullmatch(identity) else None
    if item is None:
        raise NotFoundError(f"No {kind.noun} has the id {identity[:60]!r}. Perhaps it was deleted.")
    return item


def _engine(where: str | Path) -> sql.Engine:
    remedy = "Write it as postgresql://USER:PASSWORD@HOST/DATABASE, or leave it out for SQLite."
    try:
        url = sql.make_url(where) if isinstance(where, str) else _sqlite_url(where)
    except (ArgumentError, ValueError):  # the message would show the password
        raise InputError(f"OVERYEAR_DATABASE_URL is not a URL. {remedy}") from None
    if url.get_backend_name() == "sqlite":
        engine = sql.create_engine(url, connect_args={"timeout": WAIT_SECONDS}, max_overflow=-1)
        sql.event.listen(engine, "connect", _prepare_sqlite)
        return engine
    if url.get_backend_name() not in ("postgresql", "postgres"):
        raise InputError(f"OVERYEAR_DATABASE_URL names {url.get_backend_name()}. {remedy}")
    try:
        return sql.create_engine(
            url.set(drivername="postgresql+psycopg"),
            connect_args={"connect_timeout": CONNECT_SECONDS},
            pool_pre_ping=True,
        )
    except ImportError as error:
        raise InputError(
            "PostgreSQL needs psycopg. Install Overyear with its postgres extra."
        ) from error


def _sqlite_url(path: Path) -> sql.URL:
    return sql.URL.create("sqlite", database=str(path))


def _prepare_sqlite(connection: Any, _: Any) -> None:
    connection.isolation_level = None  # each session says how it begins
    connection.execute("PRAGMA journal_mode = WAL")
    connection.execute("PRAGMA foreign_keys = ON")
