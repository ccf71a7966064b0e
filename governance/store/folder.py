"""The store's folder: creating MLflow's database in it, following a move, and upgrading its schema."""

import json
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from itertools import chain
from pathlib import Path

import sqlalchemy as sa
from filelock import FileLock, Timeout
from sqlalchemy import event
from sqlalchemy.exc import OperationalError, SQLAlchemyError

from ...errors import InputError, ServiceError
from ..files import replacing
from ..ledger.chain import check_format
from .databases import connect, failure, sqlite_url

FORMAT = 1
LOCK_SECONDS = 600
DATABASE, LEDGER, ARTIFACTS, MARKER = "mlflow.db", "ledger.db", "artifacts", "store.json"
MOVED = "moved.txt"  # there once the store has gone to a team's servers
_MIGRATIONS = "store/db_migrations/versions"  # tried first, to spare a search of the whole package
_FIRST_MIGRATION = "451aebb31d03_*.py"
# SQLite's own rule for which declared types are text. The listing leaves out computed columns.
_TEXT_COLUMNS = """
    SELECT tables.name, columns.name FROM sqlite_master AS tables, pragma_table_info(tables.name) AS columns
    WHERE tables.type = 'table'
    AND (columns.type LIKE '%CHAR%' OR columns.type LIKE '%TEXT%' OR columns.type LIKE '%CLOB%')
"""

# What a newer MLflow raises when one of its private parts has moved or changed.
_GONE = (ImportError, AttributeError, TypeError)


@contextmanager
def file_lock(path: Path) -> Iterator[None]:
    lock = FileLock(path, timeout=LOCK_SECONDS)
    try:
        lock.acquire()
    except Timeout as error:
        raise ServiceError(
            f"Another command has held {path} for {LOCK_SECONDS} s. Try again later."
        ) from error
    except OSError as error:
        raise InputError(
            f"Cannot use the store in {path.parent}: {error.strerror}. Choose a folder that you can write to."
        ) from error
    try:
        yield
    finally:
        lock.release()


def artifact_root(folder: Path) -> str:
    return (folder / ARTIFACTS).as_uri()


def read_marker(folder: Path) -> dict[str, object] | None:
    path = folder / MARKER
    if not path.is_file():
        return None
    try:
        marker = dict(json.loads(path.read_bytes()))
    except (OSError, TypeError, ValueError) as error:
        raise InputError(f"{path} cannot be read ({error}). Restore it from a backup.") from error
    check_format(marker.get("format"), FORMAT, f"The store in {folder}")
    return marker


def has_moved(folder: Path) -> bool:
    """Whether MLflow's paths may still lead to where the store was before."""
    return (read_marker(folder) or {}).get("artifacts") != artifact_root(folder)


def is_read_only(folder: Path) -> bool:
    try:
        (folder / LEDGER).open("r+b").close()  # Windows tells only when one tries
    except FileNotFoundError:
        return False
    except OSError:
        return True
    return not os.access(folder, os.W_OK)


def copy_databases(folder: Path, to: Path) -> None:
    """SQLite and MLflow write even to read, so a read-only store is read from a copy. Its files stay put."""
    try:
        for name in (MARKER, LEDGER, DATABASE):
            for file in (folder / name, folder / f"{name}-journal"):
                if file.exists():
                    shutil.copyfile(file, to / file.name)
    except OSError as error:
        raise InputError(f"Cannot read the store in {folder}: {error.strerror}.") from error


def prepare(folder: Path, root: str) -> None:
    """Make the folder's MLflow database ready, with its files under `root`. A kill does no harm."""
    with file_lock(folder / "store.lock"):
        marker = read_marker(folder)
        database = folder / DATABASE
        for leftover in folder.glob(f"{DATABASE}.*.tmp*"):
            leftover.unlink()
        try:
            if not database.exists():
                if marker:
                    raise InputError(f"{database} is missing. Restore it from a backup.")
                _create(database, root)
            if is_older_schema(sqlite_url(database)):
                _upgrade(database)
            _follow_move(database, root, marker or {})
        except SQLAlchemyError as error:
            raise failure("MLflow's database", sqlite_url(database), error) from error
        if marker != (current := {"format": FORMAT, "artifacts": root}):
            with replacing(folder / MARKER) as temporary:
                temporary.write_text(json.dumps(current), encoding="utf-8")


def _migrate(database: Path) -> None:
    """Bring a temporary file to the newest schema, or raise, so that it never replaces a sound one."""
    url = sqlite_url(database)
    engine = connect(url)
    # The file is renamed into place only when whole, so it need not wait for the disk at each table.
    event.listen(engine, "connect", lambda connection, _: connection.execute("PRAGMA synchronous = OFF"))
    with suppress(*_GONE):
        from mlflow.store.db import utils

        (utils._upgrade_db if _schema(url) else utils._initialize_tables)(engine)
    if _schema(url) != _schemas()[0]:  # the public way takes seconds longer
        command = [sys.executable, "-P", "-m", "mlflow", "db", "upgrade", url.render_as_string()]
        done = subprocess.run(command, capture_output=True, text=True, errors="replace")
        if done.returncode or _schema(url) != _schemas()[0]:
            cause = done.stderr.strip().rpartition("\n")[2]
            raise ServiceError(f"`mlflow db upgrade` failed, and the store is as it was. {cause}")


def _create(database: Path, root: str) -> None:
    with replacing(database) as temporary:
        _migrate(temporary)
        with suppress(*_GONE):
            from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

            # This makes MLflow's default experiment, which would otherwise point at ./mlruns.
            SqlAlchemyStore(sqlite_url(temporary).render_as_string(), root).engine.dispose()


@cache
def _schemas() -> list[str]:
    """The schemas that the installed MLflow knows, newest first."""
    import mlflow
    from alembic.script import ScriptDirectory

    package = Path(mlflow.__file__).parent
    first = next(chain((package / _MIGRATIONS).glob(_FIRST_MIGRATION), package.rglob(_FIRST_MIGRATION)), None)
    if first is None:
        raise ServiceError(f"The schemas of MLflow {mlflow.__version__} cannot be read. Upgrade creditproof.")
    return [script.revision for script in ScriptDirectory(first.parents[1]).walk_revisions()]


def _schema(url: sa.URL) -> str | None:
    with connect(url).connect() as connection:
        if not sa.inspect(connection).has_table("alembic_version"):
            return None
        return connection.execute(sa.text("SELECT version_num FROM alembic_version")).scalar()


def is_older_schema(url: sa.URL) -> bool:
    """Asked before MLflow connects, which would upgrade unasked, or call a newer schema out of date."""
    schema = _schema(url)
    if schema is not None and schema not in _schemas():
        raise InputError(
            f"MLflow's database was written by a newer MLflow (schema {schema}). Upgrade the mlflow package."
        )
    return schema not in (None, _schemas()[0])


def _upgrade(database: Path) -> None:
    shutil.copyfile(database, database.with_name(f"{database.name}.{_schema(sqlite_url(database))}.backup"))
    with replacing(database) as temporary:
        shutil.copyfile(database, temporary)
        _migrate(temporary)


def _last_root(connection: sa.Connection, marker: dict[str, object]) -> str | None:
    """The default experiment holds it best, since that changes in the same transaction as the other paths."""
    with suppress(OperationalError):  # the names are MLflow's own
        query = sa.text("SELECT artifact_location FROM experiments WHERE experiment_id = 0")
        if (location := str(connection.scalar(query))).endswith(f"/{ARTIFACTS}/0"):
            return location.removesuffix("/0")
    return str(marker["artifacts"]) if "artifacts" in marker else None


def _follow_move(database: Path, root: str, marker: dict[str, object]) -> None:
    """MLflow keeps absolute paths. Every column of text is searched, as each release may add some."""
    with connect(sqlite_url(database)).begin() as connection:
        old = _last_root(connection, marker)
        if old is None or old == root:
            return
        quoted = connection.dialect.identifier_preparer.quote_identifier
        for table, column in connection.exec_driver_sql(_TEXT_COLUMNS).all():
            table, column = quoted(table), quoted(column)
            connection.exec_driver_sql(
                f"UPDATE {table} SET {column} = :root || substr({column}, :length + 1) "
                f"WHERE substr({column}, 1, :length + 1) = :old || '/'",
                {"root": root, "old": old, "length": len(old)},
            )
