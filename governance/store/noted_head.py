"""A quick look at the ledger's head as MLflow has noted it, without the seconds that MLflow takes to load.

It can only confirm a head. On any other answer, or none, the store asks MLflow itself.
"""

import os
from contextlib import suppress
from pathlib import Path

import sqlalchemy as sa
from sqlalchemy.exc import SQLAlchemyError

from ...errors import InputError, ServiceError
from ..ledger.entries import Head
from .addresses import SERVERS
from .databases import CONNECT_SECONDS, connect, parse_url, without_secrets

EXPERIMENT = "creditproof"
HEAD_TAG = "creditproof.ledger_head"

_experiments = sa.table("experiments", sa.column("experiment_id"), sa.column("name"))
_tags = sa.table("experiment_tags", sa.column("experiment_id"), sa.column("key"), sa.column("value"))


def _in_database(uri: str) -> list[str]:
    with suppress(SQLAlchemyError, InputError):
        url = parse_url(uri, "MLFLOW_TRACKING_URI")
        if url.get_backend_name() == "sqlite" and not Path(url.database or "").is_file():
            return []  # connecting would create it
        ours = sa.select(_experiments.c.experiment_id).where(_experiments.c.name == EXPERIMENT)
        query = sa.select(_tags.c.value).where(_tags.c.key == HEAD_TAG, _tags.c.experiment_id.in_(ours))
        with connect(url).connect() as connection:
            return list(connection.scalars(query))
    return []


def unreachable(uri: str) -> ServiceError:
    return ServiceError(
        f"The MLflow server at {without_secrets(uri)} cannot be reached. "
        "Check MLFLOW_TRACKING_URI, and that the server is running."
    )


def _on_server(uri: str) -> list[str]:
    """With the simplest of MLflow's own credentials. A server that wants others is left to MLflow."""
    import requests

    names = ("USERNAME", "PASSWORD", "TOKEN", "SERVER_CERT_PATH")
    user, password, token, authority = (os.environ.get(f"MLFLOW_TRACKING_{name}") for name in names)

    def get(path: str) -> requests.Response:
        return requests.get(
            uri.rstrip("/") + path,
            auth=(user, password) if user and password else None,
            headers={"Authorization": f"Bearer {token}"} if token else None,
            verify=authority or True,
            timeout=CONNECT_SECONDS,
            allow_redirects=False,
        )

    with suppress(OSError, ValueError, LookupError, TypeError):
        try:
            get("/health")
        except requests.Timeout as error:  # MLflow would only wait as long again
            raise unreachable(uri) from error
        experiment = get(f"/api/2.0/mlflow/experiments/get-by-name?experiment_name={EXPERIMENT}").json()
        return [tag["value"] for tag in experiment["experiment"]["tags"] if tag["key"] == HEAD_TAG]
    return []


def is_noted(tracking_uri: str, head: Head) -> bool:
    look = _on_server if tracking_uri.startswith(SERVERS) else _in_database
    return look(tracking_uri) == [str(head)]
