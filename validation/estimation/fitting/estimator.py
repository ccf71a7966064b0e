"""Wraps a bank's own fitted scikit-learn estimator as a model."""

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ....errors import InputError
from ....models.base import Model
from ....models.kinds import parse_model
from ...tables import Source
from .sample import Defaults


def _names(estimator: Any, drivers: Sequence[str] | None) -> list[str]:
    from sklearn.base import BaseEstimator, is_regressor
    from sklearn.exceptions import NotFittedError
    from sklearn.utils.validation import check_is_fitted

    if not isinstance(estimator, BaseEstimator) or not is_regressor(estimator):
        raise InputError(
            f"{type(estimator).__name__} is not a scikit-learn regressor, which predicts an LGD."
        )
    try:
        check_is_fitted(estimator)
    except NotFittedError:
        raise InputError("The estimator is not fitted. Call its fit first.") from None
    own = [str(name) for name in getattr(estimator, "feature_names_in_", ())]
    if own and drivers and list(drivers) != own:
        raise InputError(
            f"The estimator was fitted on {own}, and drivers is {list(drivers)}. Leave drivers out."
        )
    if not own and not drivers:
        raise InputError(
            "The estimator was fitted without column names. Give drivers, in the order it expects."
        )
    return own or list(drivers or ())


def _check_faithful(model: Model, estimator: Any, data: pd.DataFrame, read: pd.DataFrame) -> None:
    """The estimator must say the same of the columns as read as it does of the bank's own."""
    own = data.loc[:, list(read)].iloc[read.index - 1]  # the rows of a DataFrame are numbered from 1
    whole = own.notna().all(axis=1).to_numpy()
    given = own.loc[whole] if hasattr(estimator, "feature_names_in_") else own.loc[whole].to_numpy()
    estimates = model.predict(read.loc[whole])
    best = estimates.get("best_estimate_lgd", estimates["predicted_lgd"])
    if not np.allclose(best, np.ravel(estimator.predict(given)), rtol=0, atol=1e-5):
        raise InputError(
            "The estimator predicts otherwise once its columns are read as from a file. Fit it on plain "
            "numbers and text (true and false as 1 and 0, each label in one spelling), chosen by name."
        )


def wrapped(
    sample: Defaults, estimator: Any, drivers: Sequence[str] | None, data: Source, levels: dict[str, Any]
) -> Model:
    import sklearn
    import skops.io

    names = _names(estimator, drivers)
    read = pd.DataFrame({name: sample.driver(name)[1] for name in names})
    attachment = skops.io.dumps(estimator)
    parameters = {
        "kind": "lgd-sklearn",
        "estimator": type(estimator).__name__,
        "estimator_sha256": hashlib.sha256(attachment).hexdigest(),
        "sklearn_version": sklearn.__version__,
        "drivers": [
            {"name": name}
            | ({} if values.dtype.kind == "f" else {"levels": sorted(values.dropna().unique())})
            for name, values in read.items()
        ],
    }
    model = parse_model(parameters | levels).with_attachment(attachment)
    if isinstance(data, pd.DataFrame) and set(names) <= set(data):
        _check_faithful(model, estimator, data, read)
    return model
