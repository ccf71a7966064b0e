"""Gives a model its inputs from a table that has been read."""

from collections.abc import Iterator
from functools import singledispatch

import pandas as pd

from ..errors import InputError
from ..models.base import InputType, Model
from ..models.estimator import EstimatorModel
from ..models.external import ESTIMATE
from ..models.lgd_grades import GradedLgd
from ..models.optional_inputs import OptionalInputs
from .tables import Table
from .tables.matching import closest, suggest_columns
from .tables.names import find_column
from .wording import listed


def _has(table: Table, name: str) -> bool:
    return table.has(name) or bool(find_column(name, table.columns))


def _wanted(table: Table, model: Model) -> dict[str, InputType]:
    if isinstance(model, OptionalInputs):
        return model.inputs_among(lambda name: _has(table, name))
    return model.inputs()


def absent_inputs(table: Table, model: Model) -> list[str]:
    return [name for name in _wanted(table, model) if not _has(table, name)]


def peek_column(table: Table, name: str, kind: str | None) -> pd.Series | None:
    """The column that has the role or the header `name`, for the rows still in the table."""
    header = find_column(name, table.columns)
    # A column that we have worked out, such as `year`, must not hide the file's own of that name.
    if table.has(name) and (name in table.mapping or header is None):
        return table.frame.loc[:, name]
    return None if header is None else table.read_column(header, kind).loc[table.frame.index]


def input_column(table: Table, name: str, kind: str | None) -> pd.Series | None:
    """The same, for a column that the results will rest on."""
    table.use(name)
    return peek_column(table, name, kind)


def model_inputs(table: Table, model: Model) -> pd.DataFrame:
    if absent := absent_inputs(table, model):
        raise InputError(
            f"{table.source} has no column '{absent[0]}', which the model needs. "
            f"{suggest_columns(closest(absent[:1], table.columns), table.columns)} Add or rename the column."
        )
    columns = {name: input_column(table, name, kind) for name, kind in _wanted(table, model).items()}
    return table.frame.assign(**columns)[list(columns)]


def estimates_of(table: Table, model: Model) -> pd.DataFrame | None:
    """The model's own, or those that the table supplies for it. None if it lacks a column for either."""
    if model.computes:
        return None if absent_inputs(table, model) else model.predict(model_inputs(table, model))
    roles = [ESTIMATE[model.parameter], "grade", *(["downturn_lgd"] if model.parameter == "lgd" else [])]
    return table.frame.filter(roles) if table.has(roles[0]) else None


@singledispatch
def predict(rows: pd.DataFrame, model: Model) -> pd.DataFrame:
    return model.predict(rows)


@singledispatch
def of_grades(grades: pd.Series, model: GradedLgd) -> pd.DataFrame:
    return model.of_grades(grades)


def unseen_labels(table: Table, model: Model) -> Iterator[tuple[pd.Series, str]]:
    """For each driver that has any: the rows, and what they have. An encoder may ignore them in silence."""
    if not isinstance(model, EstimatorModel) or absent_inputs(table, model):
        return
    for driver in (driver for driver in model.drivers if driver.levels):
        values = input_column(table, driver.name, "label")
        if values is not None and (unseen := driver.unseen(values.dropna().unique())):
            examples = listed((repr(str(label)[:30]) for label in unseen), 3)
            yield values.isin(unseen), f"a label in '{driver.name}' that the estimator never saw ({examples})"
