"""The store's folder: creating MLflow's database in it, following a move, and upgrading its schema."""

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import sqlalchemy as sa
from filelock import FileLock, Timeout
from sqlalchemy import event
from sqlalchemy.exc import SQLAlchemyError

from ...errors import InputError, ServiceError
from ..files import replacing
from ..ledger.chain import check_format
from .databases import connect, failure, sqlite_url

FORMAT = 1
LOCK_SECONDS = 600
DATABASE, LEDGER, ARTIFACTS, MARKER = "mlflow.db", "ledger.db", "artifacts", "store.json"

# Where MLflow keeps absolute paths.
_PATHS = (
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("logged_models", "artifact_location"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
)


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
            f"Cannot use the store in {path.parent}: {error.strerror}. Copy it to a folder you can write to."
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


def prepare(folder: Path) -> None:
    """Make the folder's MLflow database ready for use. Each step can be killed and repeated."""
    with file_lock(folder / "store.lock"):
        marker, database, root = read_marker(folder), folder / DATABASE, artifact_root(folder)
        for leftover in folder.glob(f"{DATABASE}.*.tmp*"):
            leftover.unlink()
        try:
            if not database.exists():
                if marker:
                    raise InputError(f"{database} is missing. Restore it from a backup.")
                _create(database, root)
            if is_older_schema(sqlite_url(database)):
                _upgrade(database)
            _follow_move(database, root)
        except SQLAlchemyError as error:
            raise failure("MLflow's database", sqlite_url(database), error) from error
        if marker != (current := {"format": FORMAT, "artifacts": root}):
            with replacing(folder / MARKER) as temporary:
                temporary.write_text(json.dumps(current), encoding="utf-8")


def _migrate(database: Path) -> None:
    from mlflow.store.db import utils

    engine = connect(sqlite_url(database))
    # The file is renamed into place only when whole, so it need not wait for the disk at each table.
    event.listen(engine, "connect", lambda connection, _: connection.execute("PRAGMA synchronous = OFF"))
    (utils._initialize_tables if utils._is_empty_database(engine) else utils._upgrade_db)(engine)


def _create(database: Path, root: str) -> None:
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    with replacing(database) as temporary:
        _migrate(temporary)
        # This makes MLflow's default experiment, which would otherwise point at ./mlruns.
        SqlAlchemyStore(sqlite_url(temporary).render_as_string(), root).engine.dispose()


@cache
def _schemas() -> list[str]:
    """The schemas that the installed MLflow knows, newest first."""
    from alembic.script import ScriptDirectory
    from mlflow.store.db.utils import _get_alembic_config

    return [
        script.revision for script in ScriptDirectory.from_config(_get_alembic_config("")).walk_revisions()
    ]


def _schema(url: sa.URL) -> str | None:
    with connect(url).connect() as connection:
        if not sa.inspect(connection).has_table("alembic_version"):
            return None
        return connection.execute(sa.text("SELECT version_num FROM alembic_version")).scalar()


def is_older_schema(url: sa.URL) -> bool:
    """Asked before MLflow connects, which would upgrade unasked, or call a newer schema out of date."""
    found = _schema(url)
    if found is not None and found not in _schemas():
        raise InputError(
            f"MLflow's database was written by a newer MLflow (schema {found}). Upgrade the mlflow package."
        )
    return found not in (None, _schemas()[0])


def _upgrade(database: Path) -> None:
    shutil.copyfile(database, database.with_name(f"{database.name}.{_schema(sqlite_url(database))}.backup"))
    with replacing(database) as temporary:
        shutil.copyfile(database, temporary)
        _migrate(temporary)


def _follow_move(database: Path, root: str) -> None:
    with connect(sqlite_url(database)).begin() as connection:
        # The default experiment holds the last path, and changes in the same transaction as the rest.
        query = sa.text("SELECT artifact_location FROM experiments WHERE experiment_id = 0")
        old, new = str(connection.execute(query).scalar()).removesuffix("0"), f"{root}/"
        if old == new or not old.endswith(f"/{ARTIFACTS}/"):
            return
        for table, column in _PATHS:
            connection.execute(
                sa.text(
                    f"UPDATE {table} SET {column} = :new || substr({column}, length(:old) + 1) "
                    f"WHERE substr({column}, 1, length(:old)) = :old"
                ),
                {"old": old, "new": new},
            )
