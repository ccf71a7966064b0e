"""A query's rows. The database URL stays in its environment variable, and out of every message."""

import os
import re
from datetime import datetime
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from urllib.parse import quote, quote_plus

import pyarrow as pa
import sqlalchemy
from sqlalchemy.exc import SQLAlchemyError

from ...errors import InputError, ServiceError
from . import limits
from .cells import Cells, from_objects
from .grid import Grid
from .instants import with_local_days
from .settings import SqlSource
from .typed_sources import numbered


def read_sql(query: SqlSource, source: str) -> Grid:
    url = _url(query.url_env)
    # Every error is raised after its handler, so that no traceback can chain to one that quotes the URL.
    failure = None
    stage, kind = f"The URL in {query.url_env} cannot be used", InputError
    try:
        engine = sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool)
        stage, kind = f"The database in {query.url_env} cannot be reached", ServiceError
        with engine.connect() as connection:  # never committed
            stage, kind = f"The {source} failed", InputError
            # Straight to the driver, so that ":" and "%" in the query mean what they do in SQL.
            result = connection.execution_options(no_parameters=True).exec_driver_sql(query.query)
            headers, rows = list(result.keys()), result.fetchall()
    except ImportError as error:
        failure = InputError(f"{stage}: its database driver is missing. Install the package '{error.name}'.")
    except (SQLAlchemyError, ValueError, TypeError, OSError) as error:
        cause = str(getattr(error, "orig", None) or error).strip().partition("\n")[0]
        failure = kind(f"{stage}: {_without_secrets(cause, url)}")
    else:
        limits.check_width(source, len(headers))
        return _grid(source, headers, [[row[place] for row in rows] for place in range(len(headers))])
    raise failure


def _has_zone(values: list[Any]) -> bool:
    known = [value for value in values if value is not None]
    return bool(known) and all(isinstance(value, datetime) and value.tzinfo for value in known)


def _in_utc(times: list[datetime | None]) -> Cells:
    """A driver gives a time in the connection's zone, which must not decide its year."""
    return pa.array(times, pa.timestamp("us", "UTC")).cast(pa.timestamp("us"))


def _grid(source: str, headers: list[str], columns: list[list[Any]]) -> Grid:
    zoned = list(map(_has_zone, columns))
    cells = [_in_utc(own) if zone else from_objects(own) for own, zone in zip(columns, zoned, strict=True)]
    grid = numbered(source, headers, cells)
    instants = [header for header, zone in zip(grid.columns, zoned, strict=True) if zone]
    grid.decisions = [f"Column '{header}': times are taken in UTC." for header in instants]
    return with_local_days(grid, instants)


def _url(variable: str) -> sqlalchemy.URL:
    text = os.environ.get(variable, "").strip()
    if not text:
        raise InputError(f"The environment variable {variable} is not set. Put the database's URL in it.")
    try:
        url = sqlalchemy.make_url(text)
    except (SQLAlchemyError, ValueError):
        url = None
    # With a bare @ in the password, its tail would be taken for the host and shown in the driver's error.
    if url is None or "@" in f"{url.host}{url.database if url.password else ''}":
        raise InputError(
            f"{variable} does not hold a SQLAlchemy URL such as "
            "postgresql://USER:PASSWORD@HOST/DATABASE. In a password, write @ as %40 and / as %2F."
        )
    in_file = url.get_backend_name() == "sqlite" and url.database and "uri" not in url.query
    if in_file and url.database != ":memory:" and not Path(url.database or "").is_file():
        raise InputError(f"The SQLite file named in {variable} does not exist.")  # connecting would create it
    # SQLAlchemy's default is psycopg2, which serves where a user has it in place of our extra's driver.
    if url.drivername in ("postgres", "postgresql"):
        driver = "psycopg2" if find_spec("psycopg2") and not find_spec("psycopg") else "psycopg"
        return url.set(drivername=f"postgresql+{driver}")
    return url


def _without_secrets(message: str, url: sqlalchemy.URL) -> str:
    secrets = [url.password or ""]
    for key, values in url.normalized_query.items():
        for value in values:
            if re.search("pass|pwd|token|secret|key", key, re.IGNORECASE):
                secrets.append(value)
            secrets += re.findall(r"(?i)(?:pwd|password)=\{?([^;}]*)", value)  # an ODBC connection string
    forms = {
        form for secret in secrets if secret for form in (secret, quote(secret, safe=""), quote_plus(secret))
    }
    for form in sorted(forms, key=len, reverse=True):
        message = message.replace(form, "***")
    return message
