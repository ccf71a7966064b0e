"""The type in which a fitted scikit-learn estimator expects each of its columns."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ....errors import InputError
from ....models.labels import label_key


def driver_names(estimator: Any, drivers: Sequence[str]) -> list[str]:
    own = [str(name) for name in getattr(estimator, "feature_names_in_", ())]
    if own and drivers and list(drivers) != own:
        raise InputError(
            f"The estimator was fitted on {own}, and drivers is {list(drivers)}. Leave drivers out."
        )
    if not own and not drivers:
        raise InputError(
            "The estimator was fitted without column names. Give drivers (--driver), in the order it expects."
        )
    if (wanted := getattr(estimator, "n_features_in_", None)) not in (None, len(own or drivers)):
        raise InputError(f"The estimator was fitted on {wanted} columns, and drivers names {len(drivers)}.")
    return own or list(drivers)


def _parts(holder: Any) -> Iterator[Any]:
    """The estimators directly inside one, such as a pipeline's steps or a search's best."""
    from sklearn.base import BaseEstimator

    for value in holder if isinstance(holder, list | tuple) else vars(holder).values():
        if isinstance(value, BaseEstimator):
            yield value
        elif isinstance(value, list | tuple) or type(value).__module__.startswith("sklearn.calibration"):
            yield from _parts(value)


def encoded_labels(estimator: Any, names: Sequence[str]) -> dict[str, list[Any]]:
    """By column, the values that an encoder was fitted on. A step without names has its pipeline's."""
    names = [str(name) for name in getattr(estimator, "feature_names_in_", names)]
    if len(categories := getattr(estimator, "categories_", ())) == len(names):
        return {name: np.asarray(values).tolist() for name, values in zip(names, categories, strict=True)}
    found: dict[str, list[Any]] = {}
    # Past a step that picks columns, the names no longer hold.
    for part in _parts(estimator):
        found = encoded_labels(part, names) | found
        names = [] if hasattr(part, "transformers_") and hasattr(estimator, "steps") else names
    return found


def input_of(name: str, values: Iterable[Any] | None) -> dict[str, Any]:
    """An `Input`, from the distinct values that the estimator saw. Without any it is a number."""
    if values is None:
        return {"name": name}
    seen = [value.item() if isinstance(value, np.generic) else value for value in values]
    known = [value for value in seen if not pd.isna(value)]
    if known and not any(isinstance(value, str | bool) for value in known):
        if not all(isinstance(value, int | float) for value in known):
            raise InputError(
                f"The column '{name}' holds {type(known[0]).__name__}. Give it as a number or as text."
            )
        return {"name": name}
    if blank := [value for value in known if not label_key(value)]:
        raise InputError(
            f"The column '{name}' has the label {blank[0]!r}, which is read as a missing value. Fit the "
            "estimator on NaN there, or on another label."
        )
    known.sort(key=str)
    if len(set(map(label_key, known))) < len(known):
        raise InputError(
            f"The column '{name}' has labels that differ only in case, spaces or leading zeros, which a file "
            "cannot keep apart. Fit the estimator on one spelling of each."
        )
    found: dict[str, Any] = {"name": name, "levels": list(map(str, known))}
    if not all(isinstance(value, str) for value in known):
        found["fitted_as"] = known
    return found | ({"missing_as_none": True} if any(value is None for value in seen) else {})
