"""A bank's own scikit-learn estimator, held as a skops file whose hash is among the parameters."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import Field, PrivateAttr, StrictBool, StrictFloat, StrictInt, StrictStr

from ..errors import InputError
from . import recording
from .base import InputType, Model, Parameters
from .estimator_files import load_estimator
from .labels import flag_of, label_key
from .optional_inputs import numbers

ESTIMATOR_FILE = "estimator.skops"
Floats = NDArray[np.float64]


class Input(Parameters):
    """A column, in the estimator's order. A label has the `levels` that the estimator was fitted on."""

    name: str
    levels: list[str] | None = None
    # The levels as the estimator knows them, where that is not as text: such as true and false.
    fitted_as: list[StrictBool | StrictInt | StrictFloat | StrictStr] | None = None
    missing_as_none: bool = False  # an encoder tells None from NaN

    def values(self, table: pd.DataFrame) -> pd.Series:
        if self.levels is None:
            return pd.Series(numbers(table, self.name))
        spelt = {label_key(level): level for level in self.levels}
        own = zip(self.fitted_as or (), self.levels, strict=False)
        flags: dict[bool | None, str] = {value: level for value, level in own if isinstance(value, bool)}
        codes, labels = pd.factorize(table.loc[:, self.name])
        known = [spelt.get(label_key(label)) or flags.get(flag_of(label), str(label)) for label in labels]
        return pd.Series(np.array([*known, np.nan], dtype=object)[codes], dtype=object)

    def unseen(self, labels: Iterable[Any]) -> list[Any]:
        """Those that the estimator was not fitted on, where that is known."""
        given = pd.DataFrame({self.name: pd.Series(list(labels), dtype=object)}).dropna()
        is_seen = self.values(given).isin(self.levels or ()).to_numpy()
        return given.loc[~is_seen, self.name].tolist() if self.levels else []

    def as_fitted(self, values: pd.Series) -> pd.Series:
        """`values` in the type that the estimator was fitted on."""
        if self.levels is None or not (self.fitted_as or self.missing_as_none):
            return values
        own = dict(zip(self.levels, self.fitted_as or self.levels, strict=True))
        codes, labels = pd.factorize(values)
        cells = [*(own.get(label, label) for label in labels), None if self.missing_as_none else np.nan]
        typed = pd.Series(np.array(cells, dtype=object)[codes], index=values.index, dtype=object)
        return typed.infer_objects() if self.fitted_as and not values.hasnans else typed


class EstimatorModel(Model):
    """A subclass says what the estimator's answer means."""

    estimator: str  # the name of its class
    estimator_sha256: str = Field(pattern="^[0-9a-f]{64}$")
    sklearn_version: str
    drivers: list[Input] = Field(min_length=1)

    _estimator: Any = PrivateAttr(default=None)

    def attached(self) -> dict[str, str]:
        return {ESTIMATOR_FILE: self.estimator_sha256}

    def inputs(self) -> dict[str, InputType]:
        return {each.name: "number" if each.levels is None else "label" for each in self.drivers}

    def answer_of(self, estimator: Any, rows: Any) -> Any:
        return estimator.predict(rows)

    def _loaded(self) -> Any:
        if ESTIMATOR_FILE not in self.attachments:
            raise InputError(f"The model's {ESTIMATOR_FILE} is not with its parameters.")
        if self._estimator is None:
            self._estimator = load_estimator(self.attachments[ESTIMATOR_FILE])
        return self._estimator

    def _ask(self, rows: pd.DataFrame, asked: np.ndarray) -> Floats:
        estimator, found = self._loaded(), np.full(len(rows), np.nan)
        if asked.any():
            typed = pd.DataFrame(
                {each.name: each.as_fitted(rows.loc[asked, each.name]) for each in self.drivers}
            )
            given = typed if hasattr(estimator, "feature_names_in_") else typed.to_numpy()
            found[asked] = np.asarray(self.answer_of(estimator, given), dtype=float).reshape(asked.sum())
        return np.where(np.isfinite(found), found, np.nan)

    def _predictions(self, rows: pd.DataFrame) -> Floats:
        """An estimator that refuses missing values or new labels leaves those rows without an estimate."""
        import sklearn

        readable = ~np.isinf(rows.select_dtypes("number").to_numpy()).any(axis=1)
        complete = ~rows.isna().to_numpy().any(axis=1)
        known = np.ones(len(rows), dtype=bool)
        for each in (each for each in self.drivers if each.levels):
            known &= rows[each.name].isin([*(each.levels or ()), np.nan]).to_numpy()
        failure = None
        for asked in (readable, readable & known, readable & complete, readable & known & complete):
            try:
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", "Found unknown categories")
                    return self._ask(rows, np.asarray(asked))
            except InputError:
                raise
            except Exception as error:  # the estimator is the bank's, and may raise anything
                failure = error
        raise InputError(
            f"The {self.estimator} of scikit-learn {self.sklearn_version} fails under {sklearn.__version__}: "
            f"{type(failure).__name__}: {failure}"
        ) from failure

    def answers(self, table: pd.DataFrame) -> Floats:
        """What the estimator itself says of each row."""
        self.require_inputs(table)
        rows = pd.DataFrame({each.name: each.values(table) for each in self.drivers})
        return recording.answer(self.estimator_sha256, rows, self._predictions)
