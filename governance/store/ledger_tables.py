"""The ledger's tables, in SQLite or PostgreSQL, and the lock that lets one process write at a time."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from sqlalchemy.exc import SQLAlchemyError

from ...errors import InputError, ServiceError
from ..ledger.chain import check_format
from ..ledger.entries import Row
from .databases import cause_of, connect, failure
from .folder import LOCK_SECONDS, file_lock

FORMAT = 1  # of the tables; each entry has a format of its own
_GRANTS = (
    "Ask the tables' owner to grant you SELECT and INSERT on ledger_entries, and SELECT, INSERT and DELETE "
    "on ledger_notes."
)
_CREATE = "The first write creates the tables, so make it as a role that may create them."
_ADVISORY_LOCK = int.from_bytes(b"credprf1", "big")

_tables = sa.MetaData()
_entries = sa.Table(
    "ledger_entries",
    _tables,
    sa.Column("number", sa.Integer, primary_key=True, autoincrement=False),  # so no chain can fork
    sa.Column("text", sa.Text, nullable=False),
    sa.Column("signature", sa.Text, nullable=False),
    sa.Column("hash", sa.Text, nullable=False),
)
# Outside the chain: the format, and the step that is under way between the ledger and MLflow.
_notes = sa.Table(
    "ledger_notes",
    _tables,
    sa.Column("name", sa.String(32), primary_key=True),
    sa.Column("value", sa.Text, nullable=False),
)


def _clock() -> datetime:
    return datetime.now(UTC)


class Ledger:
    def __init__(self, url: sa.URL) -> None:
        if url.get_backend_name() not in ("sqlite", "postgresql") or not url.database:
            raise InputError("CREDITPROOF_LEDGER_URL must look like postgresql://USER@HOST/DATABASE.")
        self._file = Path(url.database) if url.get_backend_name() == "sqlite" else None
        self._engine = connect(url)
        self._held: sa.Connection | None = None

    @contextmanager
    def _transaction(self) -> Iterator[sa.Connection]:
        try:
            if self._held is not None:
                with self._held.begin():
                    yield self._held
            else:
                with self._engine.begin() as connection:
                    yield connection
        except SQLAlchemyError as error:
            is_denied = getattr(getattr(error, "orig", None), "sqlstate", None) == "42501"
            advice = (_GRANTS if "ledger_" in cause_of(error) else _CREATE) if is_denied else ""
            raise failure("The ledger", self._engine.url, error, advice) from error

    @contextmanager
    def lock(self) -> Iterator[None]:
        """Both kinds of lock end with the process, so a kill blocks nobody."""
        if self._file is not None:
            with file_lock(self._file.with_name(f"{self._file.name}.lock")):
                yield
            return
        try:
            connection = self._engine.connect()
        except SQLAlchemyError as error:
            raise failure("The ledger", self._engine.url, error) from error
        # All work goes through the connection that holds the lock: losing one loses the other.
        self._held = connection
        try:
            with self._transaction():
                connection.execute(sa.select(sa.func.set_config("lock_timeout", f"{LOCK_SECONDS}s", False)))
                connection.execute(
                    sa.select(sa.func.pg_advisory_lock(sa.cast(_ADVISORY_LOCK, sa.BigInteger)))
                )
            yield
        finally:
            self._held = None
            connection.close()

    def exists(self) -> bool:
        if self._file is not None and not self._file.exists():
            return False
        with self._transaction() as connection:
            if not all(sa.inspect(connection).has_table(name) for name in _tables.tables):
                return False
        noted = self._note("format")
        check_format(FORMAT if noted is None else noted, FORMAT, "The ledger")
        return noted is not None

    def create(self) -> None:
        with self._transaction() as connection:
            _tables.create_all(connection)
            connection.execute(_notes.insert().values(name="format", value=str(FORMAT)))

    def now(self) -> datetime:
        """A team shares the database's clock, so that no one's own can shorten a notice period."""
        if self._file is not None:
            return _clock().replace(microsecond=0)
        with self._transaction() as connection:
            now = connection.execute(sa.select(sa.func.clock_timestamp())).scalar_one()
        return now.astimezone(UTC).replace(microsecond=0)

    def rows(self) -> list[Row]:
        with self._transaction() as connection:
            stored = connection.execute(_entries.select().order_by(_entries.c.number))
            return [
                Row(number, str(text), str(signed), str(hashed)) for number, text, signed, hashed in stored
            ]

    def append(self, *rows: Row) -> None:
        with self._transaction() as connection:
            connection.execute(_entries.insert(), [row._asdict() for row in rows])

    def _note(self, name: str) -> Any:
        with self._transaction() as connection:
            text = connection.execute(sa.select(_notes.c.value).where(_notes.c.name == name)).scalar()
        try:
            return None if text is None else json.loads(text)
        except ValueError as error:
            raise ServiceError(f"The ledger's note {name!r} is damaged. Restore it from a backup.") from error

    def pending(self) -> dict[str, Any] | None:
        return self._note("pending")

    def set_pending(self, step: dict[str, Any] | None) -> None:
        with self._transaction() as connection:
            connection.execute(_notes.delete().where(_notes.c.name == "pending"))
            if step is not None:
                connection.execute(_notes.insert().values(name="pending", value=json.dumps(step)))
