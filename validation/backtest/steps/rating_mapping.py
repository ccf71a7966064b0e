"""From an external rating to a PD or an LGD: as the user gives it, or fitted to outcomes."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from ....errors import InputError
from ...exhibits import DataTable
from ...records import column
from ...statistics.arrays import Codes, Floats
from ...statistics.rating_history import DEFAULT, STATES, WITHDRAWN
from ...studies.ratings.history import History
from ...tables.rating_symbols import SYMBOLS, letter_of, notch_of
from ...wording import listed


@dataclass(frozen=True)
class Experience:
    """Cases, and the sum of their outcomes, by notch."""

    source: str
    cases: Floats
    outcomes: Floats

    @classmethod
    def of_rows(cls, source: str, notch: Codes, outcome: Floats) -> "Experience":
        sums = np.bincount(notch, minlength=STATES), np.bincount(notch, outcome, STATES)
        return cls(source, *(np.asarray(values[1:DEFAULT], dtype=float) for values in sums))

    @classmethod
    def of_history(cls, source: str, history: History, agencies: list[str], last_year: int) -> "Experience":
        """A name that several agencies rate is shared among them, so that its default counts about once."""
        tracks = [history.tracks[agency] for agency in agencies]
        counts = np.sum([track.transitions(min(last_year, history.last_year)) for track in tracks], axis=0)
        rated = np.concatenate([track.name[track.first] for track in tracks])
        counts = counts[1:DEFAULT] * len(np.unique(rated)) / len(rated)
        return cls(source, counts[:, :WITHDRAWN].sum(axis=1), counts[:, DEFAULT])

    @property
    def observed(self) -> Floats:
        return self.outcomes / np.where(self.cases > 0, self.cases, np.nan)

    def curve(self) -> Floats:
        """A logistic curve in the notch, so that a rating without a default still gets a PD above zero."""
        from sklearn.linear_model import LogisticRegression

        notch, bad = np.arange(1.0, DEFAULT) - DEFAULT / 2, self.outcomes.clip(0, self.cases)
        if not 0 < bad.sum() < self.cases.sum():
            return np.full(len(notch), bad.sum() / self.cases.sum())
        # A mild penalty keeps the slope finite where all defaults have the worst rating.
        model = LogisticRegression(C=10, solver="newton-cholesky", tol=1e-10).fit(
            np.tile(notch, 2)[:, None], np.repeat([1, 0], len(notch)), np.concatenate([bad, self.cases - bad])
        )
        return expit(model.decision_function(notch[:, None]))


def given_mapping(grades: Mapping[str, float], used: Codes) -> Floats:
    """The estimate of each notch. A letter grade covers those of its notches that have none of their own."""
    values = np.full(DEFAULT, np.nan)
    for symbol, value in grades.items():
        if not 1 <= (notch := notch_of(symbol)) <= DEFAULT:
            raise InputError(
                f"benchmark_grades has '{symbol}'. With --ratings it takes ratings such as BBB+."
            )
        if not np.isnan(values[notch - 1]) and values[notch - 1] != value:
            raise InputError(f"benchmark_grades gives {SYMBOLS[notch - 1]} two values, one as '{symbol}'.")
        values[notch - 1] = value
    values = np.where(np.isnan(values), values[[letter_of(n) - 1 for n in range(1, DEFAULT + 1)]], values)
    if lacking := [SYMBOLS[n - 1] for n in np.unique(used) if 0 < n < DEFAULT and np.isnan(values[n - 1])]:
        raise InputError(f"The external ratings include {listed(lacking, 22)}. Add them to benchmark_grades.")
    return values[:-1]


def mapping_table(
    parameter: str, values: Floats, used: Codes, basis: Experience | None, caption: str
) -> DataTable:
    unit, counts = "rate" if parameter == "PD" else "percent", np.bincount(used, minlength=STATES)[1:DEFAULT]
    columns = [
        column("rating", "Rating", "text"),
        column("rows", "Rows", "count"),
        column("estimate", parameter, unit),
    ]
    figures = {"rating": np.array(SYMBOLS[:-1]), "rows": counts, "estimate": values}
    shown = counts > 0
    if basis:
        columns += [column("cases", "Cases fitted on", "count"), column("observed", "Observed", unit)]
        figures = figures | {"cases": basis.cases, "observed": basis.observed}
        shown = shown | (basis.cases > 0)
    return DataTable(
        test="benchmarking",
        title=f"From external rating to {parameter}",
        caption=caption,
        columns=columns,
        rows=[{key: cells[at] for key, cells in figures.items()} for at in np.flatnonzero(shown)],
    )
