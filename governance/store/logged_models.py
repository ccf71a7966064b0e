"""Fetches a model that somebody has logged in MLflow. Nothing in it is loaded here."""

import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from ...canonical import canonical_json
from ...errors import InputError
from ..files import folder_sha256, read_file
from ..scratch import scratch
from .databases import cause_of, without_secrets

_NEEDS_TRACKING = ("runs:", "models:")
_FORMS = "Name it as runs:/RUN_ID/NAME, models:/NAME/VERSION, models:/NAME@ALIAS or the path of its folder."


@dataclass(frozen=True)
class LoggedModel:
    folder: Path
    description: dict[str, Any]  # its MLmodel file
    lineage: dict[str, Any]

    @property
    def flavors(self) -> dict[str, Any]:
        return self.description["flavors"]

    def file(self, name: object) -> Path:
        """One that its MLmodel names, which must lie in its own folder."""
        path = (self.folder / str(name)).resolve()
        if not (path.is_relative_to(self.folder.resolve()) and path.is_file()):
            raise InputError(f"The model's MLmodel names the file {name!r}, which is not in its folder.")
        return path


def _tracking_uri(uri: str, given: str | None) -> str | None:
    """As MLflow itself chooses, except that no empty database is made where there is none."""
    chosen = given or os.environ.get("MLFLOW_TRACKING_URI") or "sqlite:///mlflow.db"
    if not uri.startswith(_NEEDS_TRACKING):
        return given
    if Path(chosen).is_file():
        chosen = f"sqlite:///{chosen}"
    if chosen.startswith("sqlite:///") and not Path(chosen.removeprefix("sqlite:///")).is_file():
        raise InputError(f"There is no MLflow at {chosen}. Say where {uri} is logged, with --tracking-uri.")
    return chosen


def _registered_as(uri: str, tracking_uri: str | None) -> str | None:
    from mlflow import MlflowClient

    if named := re.fullmatch(r"models:/([^/@]+)@(.+)", uri):
        version = MlflowClient(tracking_uri, tracking_uri).get_model_version_by_alias(named[1], named[2])
        return f"{named[1]}/{version.version}"
    return uri.removeprefix("models:/") if re.fullmatch(r"models:/[^/@]+/\d+", uri) else None


@contextmanager
def _pointing_at(tracking_uri: str | None) -> Iterator[None]:
    """Parts of MLflow's download ignore their arguments, and read the environment."""
    before = os.environ.get("MLFLOW_TRACKING_URI")
    os.environ.update({"MLFLOW_TRACKING_URI": tracking_uri} if tracking_uri else {})
    try:
        yield
    finally:
        os.environ.pop("MLFLOW_TRACKING_URI", None)
        os.environ.update({} if before is None else {"MLFLOW_TRACKING_URI": before})


def _description(folder: Path, uri: str) -> dict[str, Any]:
    if not (folder / "MLmodel").is_file():
        raise InputError(f"{uri} is not an MLflow model: it has no file MLmodel. {_FORMS}")
    try:
        description = yaml.safe_load(read_file(folder / "MLmodel"))
    except yaml.YAMLError as error:
        raise InputError(f"The MLmodel of {uri} is damaged.") from error
    flavors = description.get("flavors") if isinstance(description, dict) else None
    if not (
        flavors and isinstance(flavors, dict) and all(isinstance(each, dict) for each in flavors.values())
    ):
        raise InputError(f"The MLmodel of {uri} names no flavor.")
    return description


@contextmanager
def fetched(uri: str, tracking_uri: str | None) -> Iterator[LoggedModel]:
    from mlflow.artifacts import download_artifacts

    tracking_uri, shown = _tracking_uri(uri, tracking_uri), without_secrets(uri)
    if not (re.match(r"[a-z][\w+.-]+:", uri) or Path(uri).is_dir()):
        raise InputError(f"There is no folder {uri}. {_FORMS}")
    with scratch() as folder:
        try:
            with _pointing_at(tracking_uri):
                registered_as = _registered_as(uri, tracking_uri)
                exact = f"models:/{registered_as}" if registered_as else uri
                copy = Path(download_artifacts(exact, None, None, str(folder), tracking_uri, tracking_uri))
        except Exception as error:  # each of MLflow's stores fails in its own way
            raise InputError(
                without_secrets(f"MLflow cannot give {uri}: {cause_of(error)}. {_FORMS}")
            ) from error
        (copy / "registered_model_meta").unlink(missing_ok=True)  # a note of the download
        description = _description(copy, shown)
        stated = {"run_id": "run_id", "logged_model": "model_id", "created": "utc_time_created"}
        lineage: dict[str, Any] = {
            key: str(description[own]) for key, own in stated.items() if description.get(own)
        }
        lineage |= {
            "uri": shown,
            "flavors": sorted(map(str, description["flavors"])),
            "tracking_uri": tracking_uri and without_secrets(tracking_uri),
            "registered_as": registered_as,
            "sha256": hashlib.sha256(canonical_json(folder_sha256(copy))).hexdigest(),
        }
        yield LoggedModel(copy, description, lineage)
