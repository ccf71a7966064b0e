"""All that creditproof asks of MLflow, with whole listings and plain errors."""

import logging
import os
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property, partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeVar
from urllib.parse import urlsplit
from urllib.request import url2pathname

from mlflow import MlflowClient
from mlflow.entities import Experiment, Metric, Param, Run
from mlflow.entities.model_registry import ModelVersion
from mlflow.exceptions import MlflowException
from sqlalchemy.exc import SQLAlchemyError

from ...errors import InputError, ServiceError, warn
from ..ledger.entries import Head
from .databases import CONNECT_SECONDS, cause_of, parse_url, without_secrets
from .folder import ARTIFACTS, is_older_schema
from .noted_head import EXPERIMENT, HEAD_TAG, unreachable

CHAMPION = "champion"
STEP_TAG = "creditproof.step"
SHA256_TAG = "creditproof.sha256"
VERDICT_TAG = "creditproof.verdict"
FIRST_ID_TAG = "creditproof.first_id"  # of a run that was moved here: MLflow lets nobody choose an id
_PAGE = 1000
_ONE_FOLDER = (
    "With a database as MLFLOW_TRACKING_URI, everyone sets CREDITPROOF_STORE to one shared folder. An MLflow "
    "server needs none."
)

# MLflow would retry a dead server for minutes, draw progress bars, and keep SQLite files open.
os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "2")
os.environ.setdefault("MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR", "1")
os.environ.setdefault("MLFLOW_HTTP_REQUEST_TIMEOUT", "30")
os.environ.setdefault("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false")
os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
if not any(name.startswith("MLFLOW_SQLALCHEMYSTORE_") for name in os.environ):
    os.environ["MLFLOW_SQLALCHEMYSTORE_POOLCLASS"] = "NullPool"
if "MLFLOW_LOGGING_LEVEL" not in os.environ:
    logging.getLogger("mlflow").setLevel(logging.WARNING)

T = TypeVar("T")


def _all(search: Callable[..., list[T]], *arguments: Any) -> list[T]:
    items, token = [], None
    while True:
        page: Any = search(*arguments, max_results=_PAGE, page_token=token)
        items += page
        if not (token := page.token):
            return items


def _if_exists(get: Callable[..., T], *arguments: str) -> T | None:
    try:
        return get(*arguments)
    except MlflowException as error:
        if error.error_code != "RESOURCE_DOES_NOT_EXIST":
            raise
        return None


def ledger_id(run: Run) -> str:
    return run.data.tags.get(FIRST_ID_TAG, run.info.run_id)


def _store_at(location: str) -> Path:
    return Path(url2pathname(urlsplit(location).path)).parents[1]


def _cannot_delete(_: str) -> None:
    raise ServiceError("This release of MLflow offers no way to delete a run's files.")


@contextmanager
def _file_failures() -> Iterator[None]:
    try:
        yield
    except OSError as error:  # which includes a server's refusal
        raise ServiceError(without_secrets(f"MLflow's files cannot be used: {cause_of(error)}.")) from error


class Tracking:
    """Use it inside `failures()`."""

    def __init__(self, uri: str, artifact_root: str | None, *, shared: bool = False) -> None:
        self.uri = uri
        self._artifact_root = artifact_root  # None where a server decides
        self._is_shared = shared
        self._repositories: dict[str, Any] = {}  # by run, as a brief reads the same files more than once

    @contextmanager
    def failures(self) -> Iterator[None]:
        try:
            yield
        except (MlflowException, SQLAlchemyError) as error:
            raise ServiceError(without_secrets(f"MLflow at {self.uri} failed: {cause_of(error)}.")) from error

    @cached_property
    def _client(self) -> MlflowClient:
        if urlsplit(self.uri).scheme in ("http", "https"):
            try:
                with suppress(ImportError, TypeError):  # not public; without it a dead server is found later
                    from mlflow.utils.credentials import get_default_host_creds
                    from mlflow.utils.rest_utils import http_request

                    credentials = get_default_host_creds(self.uri)
                    http_request(credentials, "/health", "GET", max_retries=0, timeout=CONNECT_SECONDS)
            except MlflowException as error:
                raise unreachable(self.uri) from error
        elif is_older_schema(parse_url(self.uri, "MLFLOW_TRACKING_URI")):
            raise InputError("MLflow's database has an older schema. Back it up and run `mlflow db upgrade`.")
        return MlflowClient(self.uri, self.uri)

    def _experiment(self) -> Experiment | None:
        return self._client.get_experiment_by_name(EXPERIMENT)

    def _experiment_id(self) -> str:
        if experiment := self._experiment():
            return experiment.experiment_id
        location = self._artifact_root and f"{self._artifact_root}/{EXPERIMENT}"
        if location and self._is_shared and not os.environ.get("CREDITPROOF_STORE"):
            warn(f"MLflow's database holds no files, so they go to {_store_at(location)}. {_ONE_FOLDER}")
        return self._client.create_experiment(EXPERIMENT, artifact_location=location)

    def _check_folder(self, *, writing: bool) -> None:
        """Without a server, each user's own machine reads and writes the path that the first writer chose."""
        experiment = self._artifact_root and self._is_shared and self._experiment()
        location = str(experiment.artifact_location) if experiment else ""
        if not re.fullmatch(rf"file:.*/{ARTIFACTS}/{EXPERIMENT}", location):
            return
        theirs, mine = _store_at(location), _store_at(f"{self._artifact_root}/{EXPERIMENT}")
        if theirs != mine and (writing or not os.access(theirs, os.R_OK)):
            raise InputError(
                f"This MLflow keeps its files in {theirs}, and your store is {mine}. {_ONE_FOLDER}"
            )

    def noted_head(self) -> Head:
        experiment = self._experiment()
        noted = re.fullmatch(r"(\d{1,18}):(\w+)", experiment.tags.get(HEAD_TAG, "") if experiment else "")
        return Head(int(noted[1]), noted[2]) if noted else Head()

    def note_head(self, head: Head) -> None:
        self._client.set_experiment_tag(self._experiment_id(), HEAD_TAG, str(head))

    def start_run(self, name: str, tags: dict[str, str]) -> str:
        self._check_folder(writing=True)
        return self._client.create_run(self._experiment_id(), tags=tags, run_name=name).info.run_id

    def finish_run(
        self, run_id: str, folder: Path, params: dict[str, str], metrics: dict[str, float]
    ) -> None:
        now = int(time.time() * 1000)
        self._client.log_batch(
            run_id,
            metrics=[Metric(key, value, now, 0) for key, value in metrics.items()],
            params=[Param(key, value) for key, value in params.items()],
            synchronous=True,
        )
        with _file_failures():
            self._repository(self._client.get_run(run_id)).log_artifacts(str(folder))
        self._client.set_terminated(run_id)

    def _repository(self, run: Run) -> Any:
        """MLflow's own is not public, but spares the requests that the client makes for each file."""
        with suppress(ImportError, TypeError):
            from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

            return get_artifact_repository(str(run.info.artifact_uri), tracking_uri=self.uri)

        def download(path: str, folder: str) -> None:
            """The public call drops the folders from the path of a single file."""
            (parent := Path(folder, path).parent).mkdir(parents=True, exist_ok=True)
            self._client.download_artifacts(run.info.run_id, path, str(parent))

        calls = ("log_artifacts", "list_artifacts")
        public = {call: partial(getattr(self._client, call), run.info.run_id) for call in calls}
        return SimpleNamespace(**public, download_artifacts=download, delete_artifacts=_cannot_delete)

    def run(self, run_id: str) -> Run | None:
        """By its id in the ledger."""
        if (run := _if_exists(self._client.get_run, run_id)) or not (experiment := self._experiment()):
            return run
        query = f"tags.`{FIRST_ID_TAG}` = '{run_id}'"
        return next(iter(self._client.search_runs([experiment.experiment_id], query)), None)

    def runs(self, step: str | None = None) -> list[Run]:
        """The runs that creditproof started and that are not deleted: all, or those of one step."""
        experiment = self._experiment()
        query = f"tags.`{STEP_TAG}` " + (f"= '{step}'" if step else "!= ''")
        return _all(self._client.search_runs, [experiment.experiment_id], query) if experiment else []

    def delete_run(self, run_id: str) -> None:
        self._client.delete_run(run_id)

    def delete_files(self, run_id: str, paths: list[str] | None) -> None:
        if run := self.run(run_id):
            with _file_failures():
                repository = self._repository(run)
                for path in self._listed(repository, paths):
                    repository.delete_artifacts(path)

    def present(self, run_id: str, paths: list[str]) -> list[str]:
        run = self.run(run_id)
        return self._listed(self._repository(run), paths) if run else []

    def _listed(self, repository: Any, paths: list[str] | None) -> list[str]:
        """Files only: a server fails to download a folder that an erasure has emptied."""
        # Each listing is a request to a team's server, so a folder is listed once.
        folders, files = list({path.rpartition("/")[0] for path in ([""] if paths is None else paths)}), []
        while folders:
            for item in repository.list_artifacts(folders.pop() or None):
                if item.is_dir and paths is None:
                    folders.append(item.path)
                elif not item.is_dir and (paths is None or item.path in paths):
                    files.append(item.path)
        return sorted(files)

    def download(self, run_id: str, folder: Path, paths: list[str] | None = None) -> None:
        """Copy a run's artifacts, or some of them, into `folder`. The caller notices any that are absent."""
        if run_id not in self._repositories:
            if (run := self.run(run_id)) is None:
                return
            self._check_folder(writing=False)
            self._repositories[run_id] = self._repository(run)
        with _file_failures():
            repository = self._repositories[run_id]
            for path in self._listed(repository, paths):
                repository.download_artifacts(path, str(folder))

    def model_source(self, run_id: str) -> str | None:
        run = self.run(run_id)
        return run and f"{run.info.artifact_uri}/model"

    def create_version(self, name: str, run_id: str, tags: dict[str, str], description: str | None) -> None:
        if _if_exists(self._client.get_registered_model, name) is None:
            self._client.create_registered_model(name)
        source, run = str(self.model_source(run_id)), self.run(run_id)
        self._client.create_model_version(
            name, source, run and run.info.run_id, tags=tags, description=description
        )

    def versions(self, name: str) -> dict[int, ModelVersion]:
        versions = _all(self._client.search_model_versions, f"name = '{name}'")
        return {int(version.version): version for version in versions}

    def sources(self, version: ModelVersion) -> set[str | None]:
        """Where a version says that its files are, and where MLflow would load them from."""
        return {version.source, self._client.get_model_version_download_uri(version.name, version.version)}

    def aliases(self, name: str) -> dict[str, int]:
        model = _if_exists(self._client.get_registered_model, name)
        return {alias: int(version) for alias, version in model.aliases.items()} if model else {}

    def set_champion(self, name: str, version: int | None) -> None:
        if version is not None:
            self.set_alias(name, CHAMPION, version)
        elif CHAMPION in self.aliases(name):
            self._client.delete_registered_model_alias(name, CHAMPION)

    def set_alias(self, name: str, alias: str, version: int) -> None:
        self._client.set_registered_model_alias(name, alias, str(version))
