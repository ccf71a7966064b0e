"""Where the environment says that the store is."""

import os
import sys
from pathlib import Path
from typing import NamedTuple

import sqlalchemy as sa

from ...errors import InputError
from . import folder as layout
from .databases import parse_url

SERVERS = ("http", "https")
_DATABASES = ("postgresql", "mysql", "mssql", "sqlite")
_WHAT_WORKS = (
    "Give an MLflow server's http(s) address or a database's URL, or unset MLFLOW_TRACKING_URI to use the "
    "local store."
)


class Addresses(NamedTuple):
    folder: Path
    tracking_uri: str | None
    ledger_url: sa.URL | None


def _check_kind(uri: str) -> None:
    scheme = uri.partition(":")[0].partition("+")[0].lower()
    if scheme.startswith("databricks"):
        raise InputError(
            f"MLFLOW_TRACKING_URI names Databricks, which creditproof does not support. {_WHAT_WORKS}"
        )
    if scheme == "file" or "://" not in uri:
        raise InputError(
            "MLFLOW_TRACKING_URI names a folder, and MLflow's file store cannot hold creditproof's records. "
            f"{_WHAT_WORKS} CREDITPROOF_STORE chooses that store's folder."
        )
    if scheme not in (*SERVERS, *_DATABASES):
        raise InputError(
            f"MLFLOW_TRACKING_URI has the scheme {scheme!r}, which is not supported. {_WHAT_WORKS}"
        )


def _is_set_by_the_program() -> bool:
    """`mlflow.set_tracking_uri` writes the variable too, for the program's own experiments."""
    mlflow = sys.modules.get("mlflow")
    if mlflow is None:
        return False
    held = os.environ.pop("MLFLOW_TRACKING_URI")
    try:
        return mlflow.is_tracking_uri_set()
    finally:
        os.environ["MLFLOW_TRACKING_URI"] = held


def from_environment(*, ignoring_lone_mlflow: bool = False) -> Addresses:
    """An MLflow without a ledger is refused, unless it is known to be there for other work than ours."""
    folder = Path(os.environ.get("CREDITPROOF_STORE") or ".creditproof")
    uri = os.environ.get("MLFLOW_TRACKING_URI") or None
    url = os.environ.get("CREDITPROOF_LEDGER_URL")
    if uri and not url and (ignoring_lone_mlflow or _is_set_by_the_program()):
        uri = None
    if uri:
        _check_kind(uri)
    if uri and uri.startswith("sqlite:"):
        # Set so that MLflow's own tools see this store: it is still the local one.
        database = Path(parse_url(uri, "MLFLOW_TRACKING_URI").database or "")
        uri = None if database.resolve() == (folder / layout.DATABASE).expanduser().resolve() else uri
    if uri and not url:
        raise InputError(
            "MLFLOW_TRACKING_URI names a shared MLflow, which needs a shared ledger, or the chain would "
            "split. Set CREDITPROOF_LEDGER_URL too, or unset MLFLOW_TRACKING_URI to use the local store."
        )
    return Addresses(folder, uri, parse_url(url, "CREDITPROOF_LEDGER_URL") if url else None)
