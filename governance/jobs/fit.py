"""Estimates a model from data, and registers it as a version."""

import warnings
from collections.abc import Sequence
from typing import Any

from ...errors import InputError
from ...reports.report import Report
from ...validation.estimation.fitting import lgd
from ...validation.estimation.fitting.request import Estimated, Request
from ...validation.estimation.term_structure import fit as term_structure
from ...validation.policy import Policy
from ...validation.tables import ReadSettings, Source
from ..store.registry import register, resolve
from ..store.runs import model_used
from ..store.store import Store

_FITTERS = dict.fromkeys(lgd.FITTERS, lgd.fit) | {"pd-forward-intensity": term_structure.fit}


def _registered(store: Store, name: str, estimated: Estimated) -> tuple[Report, bool]:
    """The report, and whether the version is new."""
    version, new = register(store, name, estimated.model)
    estimated.analysis.model = model_used(version)
    return Report(estimated.analysis, files=estimated.files), new


def fit(name: str, kind: str, request: Request) -> tuple[Report, bool]:
    if kind not in _FITTERS:
        message = f"--kind is {kind!r}. These can be fitted: {', '.join(_FITTERS)}."
        if kind == "lgd-sklearn":
            message += " Register your own estimator with creditproof.register_estimator."
        raise InputError(message)
    if "horizons" in request.given and kind != "pd-forward-intensity":
        raise InputError(f"A {kind} model takes no --horizons.")
    estimated = _FITTERS[kind](kind, request)
    return _registered(Store.open(), name, estimated)


def recalibrate(reference: str, request: Request) -> tuple[Report, bool]:
    """A bare name stands for the model's latest version."""
    store = Store.open()
    if not set(reference) & set("/@"):
        reference = f"{reference}/{max(store.read().versions_of(reference))}"
    old = resolve(store, reference)
    if old.model.kind == "pd-forward-intensity":
        raise InputError(f"{old} is a term structure, which is not recalibrated. Use `model fit` again.")
    estimated = lgd.recalibrate(old.model, request)
    estimated.analysis.facts["Recalibrated from"] = str(old)
    return _registered(store, old.name, estimated)


def register_estimator(
    name: str,
    estimator: Any,
    data: Source,
    *,
    drivers: Sequence[str] | None = None,
    downturn_add_on: float | None = None,
    margin: float | None = None,
) -> str:
    """Register a fitted scikit-learn regressor of LGD, and return its version, such as "own-lgd/1".

    `data` is its development sample, with `realised_lgd`: a DataFrame or the path of a table. `drivers` names
    its columns, in order, if it was fitted on an array. Bad input raises `InputError`.
    """
    given = {"downturn_add_on": downturn_add_on, "margin": margin}
    given = {key: value for key, value in given.items() if value is not None}
    request = Request(data, ReadSettings(), Policy.load(), list(drivers or ()), given=given)
    estimated = lgd.adopt(estimator, request)
    for text in estimated.analysis.warnings:
        warnings.warn(text, stacklevel=2)
    return str(register(Store.open(), name, estimated.model)[0])
