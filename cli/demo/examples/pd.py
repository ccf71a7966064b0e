"""A simulated corporate rating system, in the three forms that a PD backtest takes."""

import numpy as np
import pandas as pd

from ..retail_book import LAST_YEAR

GRADE_PD = {"A": 0.0005, "B": 0.002, "C": 0.006, "D": 0.015, "E": 0.035, "F": 0.08, "G": 0.18}
_CUTS = [-1.5, -0.9, -0.3, 0.3, 0.9, 1.5]
_FIRST_YEAR, _OBLIGORS = LAST_YEAR - 4, 3000
_FAULT = "E", 2.2  # in the last year, this grade defaults so many times its PD
_MODEL = 'kind = "pd-grades"\ndescription = "Simulated corporate ratings"\n\n[grades]\n{}'
_DEVELOPMENT = '\n[development.performance]\n"performance.auc" = 0.85\n"stability.concentration" = 0.45\n'


def obligors(seed: int = 3) -> pd.DataFrame:
    """One row per obligor and year. The year after the last holds the closing ratings, without outcomes."""
    rng, years = np.random.default_rng(seed), []
    ids, risk = np.arange(_OBLIGORS), rng.normal(size=_OBLIGORS)
    for year in range(_FIRST_YEAR, LAST_YEAR + 2):
        place = np.digitize(risk, _CUTS)
        grade, estimate = np.array(list(GRADE_PD))[place], np.array(list(GRADE_PD.values()))[place]
        truth = estimate * np.where((grade == _FAULT[0]) & (year == LAST_YEAR), _FAULT[1], 1)
        failed = rng.random(_OBLIGORS) < truth
        rows = {
            "id": [f"C{number:05d}" for number in ids],
            "year": year,
            "segment": np.array(["manufacturing", "services", "trade"])[ids % 3],
            "grade": grade,
            "pd": estimate,
            "ead": 10_000 * (10 + ids * 37 % 190),
            "override": (rng.random(_OBLIGORS) < 0.04).astype(int),
            "defaulted": pd.array(failed.astype(int) if year <= LAST_YEAR else [None] * _OBLIGORS, "Int8"),
        }
        years.append(pd.DataFrame(rows))
        gone = failed | (rng.random(_OBLIGORS) < 0.06)
        ids = np.where(gone, ids.max() + np.cumsum(gone), ids)
        drift = 0.96 * risk + 0.28 * rng.normal(size=_OBLIGORS)
        risk = np.where(gone, rng.normal(0.4, 1, _OBLIGORS), drift)
    return pd.concat(years, ignore_index=True)


def _with_model_grades(rows: pd.DataFrame) -> pd.DataFrame:
    """The same obligors, with the grade that each flagged one had from the model."""
    rng, grades = np.random.default_rng(5), np.array(list(GRADE_PD))
    final = np.searchsorted(grades, rows["grade"].to_numpy(str))
    model = final + rows["override"] * rng.choice([-2, -1, 1, 2], len(rows), p=[0.15, 0.4, 0.35, 0.1])
    model = np.where((model < 0) | (model >= len(grades)), 2 * final - model, model)
    reasons = pd.Series(rng.choice(["group support", "new information", "sector outlook"], len(rows)))
    return rows.assign(model_grade=grades[model], override_reason=reasons.where(rows["override"] == 1))


def _model(grades: dict[str, float]) -> str:
    return _MODEL.format("".join(f"{grade} = {value:g}\n" for grade, value in grades.items())) + _DEVELOPMENT


def files() -> dict[str, str]:
    rows = obligors()
    known = rows.dropna(subset="defaulted")
    counts = known.groupby(["year", "segment", "grade", "pd"], as_index=False).agg(
        obligors=("id", "size"), defaults=("defaulted", "sum")
    )
    snapshots = rows.assign(date=[f"{year - 1}-12-31" for year in rows["year"]], asset_class="corporate")
    failed = known.loc[known["defaulted"] == 1]
    dates = [f"{year}-{at % 12 + 1:02d}-15" for at, year in enumerate(failed["year"])]
    columns = ["id", "date", "segment", "grade", "pd", "ead", "override", "asset_class"]
    tables = {
        "obligors": rows,
        "counts": counts,
        "snapshots": snapshots[columns].assign(lgd=0.4, maturity=2.5),
        "defaults": failed[["id"]].assign(default_date=dates),
    }
    tables["overrides"] = _with_model_grades(rows)
    texts = {
        f"pd/{name}.csv": table.to_csv(index=False, lineterminator="\n") for name, table in tables.items()
    }
    return texts | {"pd/model.toml": _model(GRADE_PD), "pd/model-2.toml": _model(GRADE_PD | {"E": 0.05})}
