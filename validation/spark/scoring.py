"""Applies a model to rows in Spark: as a look-up where it reads a few labels, else on the executors."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ...errors import InputError
from ...models.base import Model
from ...models.estimator import EstimatorModel
from ...models.external import External
from ...models.grade_table import GradeTable
from ...models.kinds import parse_model
from ...models.lgd import ContinuousLgd
from ...models.lgd_grades import GradedLgd
from .. import scoring
from .frame import Frame
from .sql import NULL, pick, with_columns
from .store import new_name
from .values import Values

_MOST_COMBINATIONS = 10_000
_Labels = dict[str, tuple[str, ...] | None]


def _numbers(column: pd.Series) -> np.ndarray:
    """Estimates as they are, and grades as their codes; NaN where there is none."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return np.where(column.isna(), np.nan, column.cat.codes)
    return column.to_numpy(dtype=float)


def _decoded(codes: dict[str, np.ndarray], labels: _Labels) -> pd.DataFrame:
    def decode(values: np.ndarray, names: tuple[str, ...] | None) -> Any:
        if names is None:
            return values
        return pd.Categorical.from_codes(
            np.nan_to_num(values, nan=-1).astype(int), pd.Index(names, dtype="str")
        )

    return pd.DataFrame({name: decode(values, labels[name]) for name, values in codes.items()})


def _outputs(rows: Frame, example: pd.DataFrame, sql: dict[str, str]) -> Frame:
    def typed(name: str) -> Values:
        if not isinstance(example[name].dtype, pd.CategoricalDtype):
            return rows.values(sql[name])
        return rows.values("").like(f"CAST({sql[name]} AS INT)", "O", example[name].cat.categories)

    return Frame(rows.store, rows.rows, {name: typed(name) for name in sql})


def _looked_up(rows: Frame, predict: Callable[[pd.DataFrame], pd.DataFrame]) -> Frame:
    """Every combination of the labels, missing ones too, is scored once on the driver."""
    labels: _Labels = {name: values.labels for name, values in rows.items()}
    shape, code = [len(names or ()) + 1 for names in labels.values()], "0"
    for size, (_, values) in zip(shape, rows.items(), strict=True):
        code = f"({code}) * {size} + coalesce({values.sql} + 1, 0)"
    found = predict(
        _decoded(dict(zip(labels, np.indices(shape).reshape(len(shape), -1) - 1, strict=True)), labels)
    )
    names, store = {str(name): new_name() for name in found}, rows.store
    store.data = with_columns(
        store.data, **{new: pick(_numbers(found[name]), code) for name, new in names.items()}
    )
    return _outputs(rows, found, names)


def _on_executors(rows: Frame, model: Model) -> Frame:
    labels: _Labels = {name: rows[name].labels for name in model.inputs()}
    example = model.predict(_decoded({name: np.zeros(1) * np.nan for name in labels}, labels))
    inputs, outputs = ({str(name): new_name() for name in names} for names in (labels, example))
    parameters, attachments = model.to_dict(), model.attachments

    def score(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        own = parse_model(parameters, "The model").with_attachments(attachments)
        for batch in batches:
            codes = {name: batch[column].to_numpy(zero_copy_only=False) for name, column in inputs.items()}
            found = own.predict(_decoded(codes, labels))
            for name, column in outputs.items():
                batch = batch.append_column(column, pa.array(_numbers(found[name]), pa.float64()))
            yield batch

    store = rows.store
    data = with_columns(
        store.data, **{new: f"CAST({rows[name].sql} AS DOUBLE)" for name, new in inputs.items()}
    )
    schema = with_columns(data, **dict.fromkeys(outputs.values(), NULL)).schema
    store.data = store.keep(data.mapInArrow(score, schema))
    return _outputs(rows, example, {name: f"nanvl({column}, {NULL})" for name, column in outputs.items()})


@scoring.predict.register
def _predict(rows: Frame, model: Model) -> Any:
    if not isinstance(model, GradeTable | GradedLgd | ContinuousLgd | EstimatorModel | External):
        raise InputError(
            f"The Spark engine cannot apply a model of the kind {model.kind}. Score the rows with "
            "`creditproof model score`, and backtest those estimates without --model."
        )
    rows = rows[list(model.inputs())]
    sizes = [math.inf if values.labels is None else len(values.labels) + 1 for _, values in rows.items()]
    return (
        _looked_up(rows, model.predict)
        if math.prod(sizes) <= _MOST_COMBINATIONS
        else _on_executors(rows, model)
    )


@scoring.of_grades.register
def _of_grades(grades: Values, model: GradedLgd) -> Any:
    rows = Frame(grades.store, grades.rows, {"grade": grades})
    return _looked_up(rows, lambda table: model.of_grades(table.loc[:, "grade"]))
