"""Connections that fail within seconds, and errors that show no password."""

from pathlib import Path

import sqlalchemy as sa
from sqlalchemy.exc import ArgumentError

from ...errors import InputError, ServiceError

CONNECT_SECONDS = 5


def sqlite_url(path: Path) -> sa.URL:
    return sa.URL.create("sqlite", database=str(path))


def parse_url(text: str, variable: str) -> sa.URL:
    try:
        return sa.make_url(text)
    except (ArgumentError, ValueError):
        raise InputError(f"{variable} is not a URL such as postgresql://USER@HOST/DATABASE.") from None


def shown(url: sa.URL) -> str:
    return url.set(query={}).render_as_string(hide_password=True)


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


def failure(what: str, url: sa.URL, error: Exception) -> ServiceError:
    cause = str(getattr(error, "orig", None) or error).partition("\n")[0]
    return ServiceError(
        f"{what} at {shown(url)} cannot be used: {cause}. Check the address and the database."
    )
