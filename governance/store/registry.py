"""Model versions in MLflow's registry. Their parameters never change, and the ledger holds their hash."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from ...canonical import canonical_json
from ...errors import InputError, RefusedError
from ...models.base import Model
from ...models.diff import flatten, same_estimates
from ...models.kinds import changed
from ...validation.supplied import Numbered
from ...version import __version__
from ..files import folder_sha256, read_file
from ..ledger.events import VersionRegistered
from ..ledger.state import State
from ..scratch import scratch
from .model_files import load_parameters
from .store import Store

PARAMETERS = "model/parameters.json"
_NAME = r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,99}"
_SHOWN_PARAMETERS = 100


@dataclass(frozen=True)
class Version:
    name: str
    version: int
    model: Model
    sha256: str

    def __str__(self) -> str:
        return f"{self.name}/{self.version}"

    def numbered(self, named: Mapping[str, str] | None = None) -> Numbered:
        return Numbered(self.model, self.version, named or {})


def register(store: Store, name: str, model: Model) -> tuple[Version, bool]:
    """The version of `name` that has these parameters, and whether it is new."""
    if not re.fullmatch(_NAME, name):
        raise InputError(f"{name!r} cannot name a model. Use up to 100 letters, digits, '_', '.' and '-'.")
    # A copy with updates has skipped validation.
    model = changed(model, {})
    if model.attached().keys() - model.attachments.keys():
        raise InputError(
            f"A {model.kind} model is registered by `model import`, or creditproof.register_estimator."
        )
    with store.writing() as state:
        if new := _find(state, name, model) is None:
            _create(store, name, model)
    number = _find(state, name, model)
    assert number is not None
    return Version(name, number, model, model.sha256), new


def _find(state: State, name: str, model: Model) -> int | None:
    for other in state.versions:
        if other != name and other.lower() == name.lower():
            raise InputError(f"A model named {other} exists. Use that spelling, or another name.")
    sha256 = model.sha256
    for number, (registered, _) in state.versions.get(name, {}).items():
        if registered.parameter != model.parameter:
            raise InputError(
                f"{name} estimates {registered.parameter}, not {model.parameter}. Use another name."
            )
        if registered.sha256 == sha256:
            return number
    return None


def _create(store: Store, name: str, model: Model) -> None:
    from mlflow.models import Model as Packaging

    from .tracking import SHA256_TAG

    if foreign := store.tracking.versions(name).keys() - store.read().versions.get(name, {}).keys():
        raise InputError(f"MLflow has a {name}/{min(foreign)} that the ledger does not. Use another name.")
    tags = {SHA256_TAG: model.sha256, "creditproof.kind": model.kind, "creditproof.model": name}
    if model.lineage:
        tags |= {f"creditproof.source.{key}": str(value) for key, value in model.lineage if value}
    run_id = store.start_run(f"register {name}", tags)
    with scratch() as folder:
        (folder / "model").mkdir()
        (folder / PARAMETERS).write_bytes(canonical_json(model.to_dict()))
        for path, data in model.attachments.items():
            (folder / "model" / path).parent.mkdir(parents=True, exist_ok=True)
            (folder / "model" / path).write_bytes(data)
        (folder / "model/requirements.txt").write_bytes(f"creditproof>={__version__}\n".encode())
        Packaging(run_id=run_id).add_flavor(
            "python_function", loader_module="creditproof.governance.pyfunc", data="parameters.json"
        ).save(str(folder / "model/MLmodel"))
        store.tracking.finish_run(run_id, folder, shown_params(flatten(model)), {})
        files = folder_sha256(folder)
    store.expect_registration(
        {"model": name, "sha256": model.sha256, "run_id": run_id, "files": files}
        | {"model_kind": model.kind, "parameter": model.parameter}
    )
    store.tracking.create_version(name, run_id, tags, model.description and model.description[:5000])


def shown_params(values: dict[str, Any]) -> dict[str, str]:
    """Values for MLflow's pages, within its limits on names and sizes. The artifacts hold them whole."""
    items = list(values.items())[:_SHOWN_PARAMETERS]
    return {re.sub(r"[^\w.-]", _escape, key)[:250]: str(value)[:6000] for key, value in items}


def _escape(match: re.Match[str]) -> str:
    return {"+": "_plus", "[": ".", "]": "", " ": " "}.get(match[0], f"_{ord(match[0]):x}")


def champion_fault(store: Store, state: State, name: str) -> str | None:
    from .tracking import CHAMPION

    alias, live = store.tracking.aliases(name).get(CHAMPION), state.live_version(name)
    if alias == live:
        return None
    actual = "is not set" if alias is None else f"points at version {alias}"
    expected = "no version is live" if live is None else f"version {live} is live by the ledger"
    return f"[moved-alias] MLflow's alias {name}@{CHAMPION} {actual}, but {expected}."


def check_champion(store: Store, state: State, name: str) -> None:
    if fault := champion_fault(store, state, name):
        raise RefusedError(f"{fault} Put the alias back in MLflow.", details={"rule": "moved-alias"})


def _parameters(store: Store, registered: VersionRegistered) -> Model:
    with store.files(registered, [PARAMETERS]) as folder:
        return load_parameters(folder / PARAMETERS)


def with_same_estimates(store: Store, model: Model, among: Iterable[VersionRegistered]) -> list[Version]:
    """Those of the versions whose parameters give the estimates of `model`."""
    loaded = (
        Version(each.model, each.version, _parameters(store, each), each.sha256)
        for each in among
        if each.model_kind == model.kind
    )
    return [version for version in loaded if same_estimates(model, version.model)]


def twins_of(store: Store, state: State, version: Version) -> list[Version]:
    """The model's other versions that give the same estimates."""
    others = (
        fact.event for number, fact in state.versions_of(version.name).items() if number != version.version
    )
    return with_same_estimates(store, version.model, others)


def resolve(store: Store, reference: str) -> Version:
    """The version named `NAME/VERSION` or `NAME@ALIAS`, checked against the ledger."""
    parts = re.fullmatch(rf"({_NAME})(?:/([0-9]{{1,9}})|@([\w-]+))", reference.strip())
    if parts is None:
        raise InputError(f"{reference!r} does not name a version. Write NAME/VERSION or NAME@ALIAS.")
    name, alias = parts[1], parts[3]
    with store.reading() as state:
        latest = max(state.versions_of(name))
        if alias == "champion":
            check_champion(store, state, name)
        number = store.tracking.aliases(name).get(alias) if alias else int(parts[2])
        if number is None:
            why = "no version is live" if alias == "champion" else "MLflow has no such alias"
            raise InputError(f"There is no {name}@{alias}: {why}. Name a version, such as {name}/{latest}.")
        registered = state.version(name, number).event
        model = _parameters(store, registered)
        if attached := model.attached():
            with store.files(registered, [f"model/{path}" for path in attached]) as folder:
                model = model.with_attachments(
                    {path: read_file(folder / "model" / path) for path in attached}
                )
        return Version(name, number, model, registered.sha256)
