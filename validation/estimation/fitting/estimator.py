"""Wraps a bank's own fitted scikit-learn estimator as a model."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ....errors import InputError
from ....models.estimator import ESTIMATOR_FILE, EstimatorModel
from ....models.estimator_files import AS_EXTERNAL, load_estimator
from ....models.kinds import parse_model
from ....models.labels import flag_of, label_key
from ...scoring import model_inputs, peek_column
from ...tables import Table
from .estimator_inputs import driver_names, encoded_labels, input_of

_ESTIMATED_BY = {"lgd": "regressor", "ccf": "regressor", "pd": "classifier"}
_DEFAULTED = ("default", "defaulted", "bad")


@dataclass(frozen=True)
class OwnEstimator:
    estimator: Any
    parameter: str
    drivers: Sequence[str] = ()  # its columns in order, if it was fitted on an array
    fields: Mapping[str, Any] = field(default_factory=dict)  # more of the model's, such as `margin`
    labels: Mapping[str, list[Any]] = field(default_factory=dict)  # the columns known not to be numbers
    file: bytes | None = None  # its skops file, where it was loaded from one

    def __post_init__(self) -> None:
        if self.parameter not in _ESTIMATED_BY:
            raise InputError(f"An estimator is of lgd, pd or ccf, not {self.parameter!r}. {AS_EXTERNAL}")


def role_of(estimator: Any) -> str:
    """Either "classifier" or "regressor". Anything else is refused."""
    from sklearn.base import BaseEstimator, is_classifier, is_regressor
    from sklearn.exceptions import NotFittedError
    from sklearn.utils.validation import check_is_fitted

    if not isinstance(estimator, BaseEstimator) or not (is_regressor(estimator) or is_classifier(estimator)):
        raise InputError(
            f"{type(estimator).__name__} is not a scikit-learn regressor or classifier. Fit one. "
            f"{AS_EXTERNAL}"
        )
    try:
        check_is_fitted(estimator)
    except NotFittedError:
        raise InputError("The estimator is not fitted. Call its fit first.") from None
    return "classifier" if is_classifier(estimator) else "regressor"


def _default_class(classifier: Any) -> int:
    classes = np.asarray(classifier.classes_).tolist()
    places = [at for at, name in enumerate(classes) if flag_of(name) or label_key(name) in _DEFAULTED]
    # Among 1 and 2, either may be the default.
    is_clear = len(classes) == 2 and len(places) == 1 and 2 not in classes and "2" not in classes
    if not is_clear:
        raise InputError(
            f"The classifier has the classes {classes[:6]}. Fit it on 1 for a default, and 0 for none."
        )
    if not hasattr(classifier, "predict_proba"):
        raise InputError(
            f"{type(classifier).__name__} has no predict_proba. Wrap it in CalibratedClassifierCV."
        )
    return places[0]


def _seen(name: str, table: Table | None, frame: pd.DataFrame | None) -> Iterable[Any] | None:
    """The distinct values of a column that is not of numbers: in the bank's own frame, or else as read."""
    if frame is not None and name in frame:
        return None if frame[name].dtype.kind in "iuf" else frame[name].drop_duplicates().astype(object)
    read = None if table is None else peek_column(table, name, None)
    if read is None or read.dtype.kind == "f":
        return None
    labels = read.dropna().unique().tolist()
    return [False, True] if set(map(label_key, labels)) <= {"true", "false"} else labels


def wrapped(
    own: OwnEstimator, table: Table | None = None, frame: pd.DataFrame | None = None
) -> EstimatorModel:
    """`table` is the development sample as it was read, and `frame` the same as the bank gave it."""
    import sklearn
    import skops.io

    estimator, role, fields = own.estimator, role_of(own.estimator), dict(own.fields)
    if role != (wanted := _ESTIMATED_BY[own.parameter]):
        raise InputError(
            f"{type(estimator).__name__} is not a scikit-learn {wanted}, which a model of {own.parameter} "
            "needs."
        )
    if role == "classifier":
        fields["default_class"] = _default_class(estimator)
    names = driver_names(estimator, own.drivers)
    labels = dict(own.labels) | encoded_labels(estimator, names)
    try:
        file = own.file or skops.io.dumps(estimator)
    except Exception as error:  # the estimator is the bank's, and may hold anything
        raise InputError(f"The estimator cannot be stored without pickle: {error}. {AS_EXTERNAL}") from error
    if own.file is None:
        load_estimator(file)  # what cannot be loaded later is refused now
    fields |= {
        "kind": f"{own.parameter}-sklearn",
        "estimator": type(estimator).__name__,
        "estimator_sha256": hashlib.sha256(file).hexdigest(),
        "sklearn_version": sklearn.__version__,
        "drivers": [
            input_of(name, labels[name] if name in labels else _seen(name, table, frame)) for name in names
        ],
    }
    model = parse_model(fields).with_attachments({ESTIMATOR_FILE: file})
    assert isinstance(model, EstimatorModel)
    return model


def require_faithful(model: EstimatorModel, estimator: Any, table: Table, frame: pd.DataFrame) -> None:
    """The estimator must say the same of the columns as read as it does of the bank's own."""
    read = model_inputs(table, model)
    if not set(read) <= set(frame):
        return
    ours = model.answers(read)
    scored = ~np.isnan(ours)
    own = frame.loc[:, list(read)].iloc[read.index[scored] - 1]  # the rows of a DataFrame are numbered from 1
    try:
        theirs = model.answer_of(
            estimator, own if hasattr(estimator, "feature_names_in_") else own.to_numpy()
        )
    except Exception as error:
        raise InputError(f"The estimator fails on its own sample: {type(error).__name__}: {error}") from error
    if not np.allclose(ours[scored], np.ravel(theirs), rtol=0, atol=1e-5):
        raise InputError(
            "The estimator predicts otherwise once its columns are read as from a file, where N/A and the "
            "like are missing values and percents are fractions. Fit it on values as they are read. "
            f"{AS_EXTERNAL}"
        )
