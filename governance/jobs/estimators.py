"""Registers a model that was built elsewhere: a fitted estimator, or whatever is logged in MLflow."""

import json
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from ...errors import CreditproofWarning, InputError
from ...models.base import Model
from ...models.estimator_files import AS_EXTERNAL, load_estimator
from ...validation.estimation.fitting.estimator import OwnEstimator, role_of, wrapped
from ...validation.estimation.fitting.request import Request
from ...validation.policy import Policy
from ...validation.recalibration.estimators import adopt, regressed_in
from ...validation.tables import ReadSettings, Source
from ...validation.wording import listed
from ..files import read_file
from ..store.logged_models import LoggedModel, fetched
from ..store.model_files import external, files_under
from ..store.registry import Version, register
from ..store.store import Store

_WITH_FLAG = "Or give --external, to govern it as it is, with its estimates in the data."
_LABELS: dict[str, list[Any]] = {"string": [], "boolean": [False, True]}  # by type in a signature


def register_estimator(
    name: str,
    estimator: Any,
    data: Source,
    *,
    drivers: Sequence[str] | None = None,
    downturn_add_on: float | None = None,
    margin: float | None = None,
    parameter: Literal["lgd", "pd", "ccf"] | None = None,
) -> str:
    """Register a fitted scikit-learn estimator, and return its version, such as "own-lgd/1".

    A classifier estimates a PD. A regressor estimates an LGD, or a CCF if `data` has only that outcome or
    `parameter` says so. `data` is its development sample, with the outcomes: a DataFrame or the path of a
    table. `drivers` names its columns, in order, if it was fitted on an array. `downturn_add_on` and `margin`
    are for LGD. Bad input raises `InputError`.
    """
    given = {"downturn_add_on": downturn_add_on, "margin": margin}
    given = {key: value for key, value in given.items() if value is not None}
    request, notes = Request(data, ReadSettings(), Policy.load()), []
    if parameter is None and role_of(estimator) == "classifier":
        parameter = "pd"
    elif parameter is None:
        found = regressed_in(data, request.reading)
        parameter = "ccf" if found == ["ccf"] else "lgd"
        if len(found) > 1:
            notes.append(
                'The data have outcomes of LGD and of CCF. This is an LGD model unless parameter="ccf".'
            )
    model, more = adopt(OwnEstimator(estimator, parameter, drivers or (), given), request)
    for text in notes + more:
        warnings.warn(text, CreditproofWarning, stacklevel=2)
    return str(register(Store.open(), name, model)[0])


@dataclass(frozen=True)
class Import:
    """What `model import` is told."""

    uri: str
    tracking_uri: str | None = None
    parameter: str | None = None
    data: Source | None = None  # the development sample
    reading: ReadSettings = field(default_factory=ReadSettings)
    drivers: Sequence[str] = ()
    allow_pickle: bool = False
    as_external: bool = False


def _stated_parameter(store: Store, name: str, asked: Import) -> str | None:
    """By the option, by the name's earlier versions, or by the name itself, as in retail-pd."""
    earlier = [fact.event.parameter for fact in store.read().versions.get(name, {}).values()]
    in_name = {"lgd", "pd", "ccf"} & set(re.split(r"[^a-z]+", name.lower()))
    return asked.parameter or next(iter(earlier or (in_name if len(in_name) == 1 else ())), None)


def _signature(logged: LoggedModel) -> dict[str, str]:
    """The type of each input, where the model was logged with named ones."""
    try:
        return {each["name"]: each["type"] for each in json.loads(logged.description["signature"]["inputs"])}
    except (KeyError, TypeError, ValueError):
        return {}


def _estimator(logged: LoggedModel, asked: Import) -> tuple[Any, bytes | None]:
    """And its skops file, if it has one. The types that the model itself calls trusted count for nothing."""
    flavor = logged.flavors["sklearn"]
    file = logged.file(flavor.get("pickled_model"))
    if flavor.get("serialization_format") == "skops":
        data = read_file(file)
        return load_estimator(data), data
    if not asked.allow_pickle:
        raise InputError(
            f"{logged.lineage['uri']} is pickled, and loading a pickle can run any code. If you trust "
            f"whoever logged it, give --allow-pickle. {_WITH_FLAG}"
        )
    from mlflow.sklearn import load_model

    try:
        return load_model(str(logged.folder)), None
    except Exception as error:  # a pickle may raise anything
        raise InputError(
            f"The pickle cannot be loaded: {type(error).__name__}: {error}. {_WITH_FLAG}"
        ) from error


def _as_estimator(logged: LoggedModel, parameter: str | None, asked: Import) -> tuple[Model, list[str]]:
    estimator, file = _estimator(logged, asked)
    if role_of(estimator) == "classifier":
        parameter = parameter or "pd"
    elif parameter is None:
        found = [] if asked.data is None else regressed_in(asked.data, asked.reading)
        if len(found) != 1:
            raise InputError("A regressor may estimate LGD or CCF. Say which, as in --parameter lgd.")
        parameter = found[0]
    types = _signature(logged)
    drivers = asked.drivers or ([] if hasattr(estimator, "feature_names_in_") else list(types))
    labels = {name: _LABELS[kind] for name, kind in types.items() if kind in _LABELS}
    own = OwnEstimator(estimator, parameter, drivers, {"lineage": logged.lineage}, labels, file)
    if asked.data is not None:
        return adopt(own, Request(asked.data, asked.reading, Policy.load()))
    return wrapped(own), [
        "Without --data it has no development period, so no overlap with it can be detected."
    ]


def _as_external(logged: LoggedModel, parameter: str | None, asked: Import) -> tuple[Model, list[str]]:
    flavors = (
        listed(name for name in logged.lineage["flavors"] if name != "python_function") or "python_function"
    )
    if parameter is None:
        raise InputError(
            f"A {flavors} model is adopted as external. Say what it estimates, as in --parameter pd."
        )
    if asked.data is not None or asked.drivers:
        raise InputError(
            f"A {flavors} model is adopted as external, and not run. Leave out --data and --driver."
        )
    fields = {"kind": "external", "parameter": parameter, "lineage": logged.lineage}
    fields["description"] = f"An MLflow model of the flavor {flavors}, which runs outside creditproof"
    model = external(fields, list(files_under(logged.folder)), logged.lineage["uri"])
    return model, ["It is external: its files are stored and never run, and its estimates come in the data."]


def import_model(name: str, asked: Import) -> tuple[Version, bool, list[str]]:
    """The version, whether it is new, and warnings."""
    store = Store.open(ignoring_lone_mlflow=True)
    parameter = _stated_parameter(store, name, asked)
    with fetched(asked.uri, asked.tracking_uri) as logged:
        is_estimator = "sklearn" in logged.flavors and not asked.as_external
        try:
            model, notes = (_as_estimator if is_estimator else _as_external)(logged, parameter, asked)
        except InputError as error:
            raise InputError(str(error).replace(AS_EXTERNAL, _WITH_FLAG), details=error.details) from error
    return *register(store, name, model), notes
