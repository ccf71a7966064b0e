"""Connections that fail within seconds, and errors that show no password."""

import re
from pathlib import Path

import sqlalchemy as sa
from sqlalchemy.exc import ArgumentError

from ...errors import InputError, ServiceError

CONNECT_SECONDS = 5
_DRIVERS_ERROR = re.compile(r"\((?:sqlite3|psycopg2?|pymysql|MySQLdb|pyodbc)[.\w]*\) ")
_STATEMENT = re.compile(r"\n|\\n|\[SQL:")


def sqlite_url(path: Path) -> sa.URL:
    return sa.URL.create("sqlite", database=str(path))


def parse_url(text: str, variable: str) -> sa.URL:
    try:
        return sa.make_url(text)
    except (ArgumentError, ValueError):
        raise InputError(f"{variable} is not a URL such as postgresql://USER@HOST/DATABASE.") from None


def shown(url: sa.URL) -> str:
    return url.set(query={}).render_as_string(hide_password=True)


def without_secrets(text: str) -> str:
    return re.sub(r"(?i)(?<=://)[^/\s]*@|(?<=password=)[^&\s]*", "", text)


def connect(url: sa.URL) -> sa.Engine:
    """An engine that keeps no connection open, since Windows cannot move a file that is in use."""
    if url.drivername in ("postgres", "postgresql"):
        url = url.set(drivername="postgresql+psycopg")
    options = {"sqlite": {"timeout": 30}, "postgresql": {"connect_timeout": CONNECT_SECONDS}}
    try:
        return sa.create_engine(
            url, poolclass=sa.NullPool, connect_args=options.get(url.get_backend_name(), {})
        )
    except (ImportError, ArgumentError) as error:
        raise InputError(
            f"There is no driver for {shown(url)} ({error}). For PostgreSQL, install creditproof[postgres]."
        ) from error


def cause_of(error: BaseException) -> str:
    """The database's own words, without the statement and its values. A server passes them on as text."""
    text = str(error)
    if driver := _DRIVERS_ERROR.search(text):
        text = text[driver.end() :]
    return _STATEMENT.split(text)[0].strip().rstrip(".")


def failure(what: str, url: sa.URL, error: Exception, advice: str = "") -> ServiceError:
    advice = advice or "Check the address and the database."
    return ServiceError(f"{what} at {shown(url)} cannot be used: {cause_of(error)}. {advice}")
