"""The retail book at each quarter's end of the last year, as production rated it."""

import numpy as np
import pandas as pd

from ..retail_book import GRADE_LGD, LAST_YEAR, retail_book

_OVERRIDDEN = (0.03, 0.04, 0.06, 0.10, 0.15)  # the planted fault: overrides grow from quarter to quarter
_UPGRADES = (0.5, 0.5, 0.6, 0.7, 0.8)
_REASONS = ("collateral revalued", "guarantee", "workout officer's view")
_COLUMNS = ["id", "date", "segment", "model_grade", "grade", "override_reason", "score", "predicted_lgd"]
_COLUMNS += ["ead", "ltv", "months_on_book", "rating_date"]


def _on_the_way(rng: np.random.Generator, start: pd.DataFrame, end: pd.DataFrame) -> list[pd.DataFrame]:
    """Each facility leaves, enters or is rated anew in a quarter of its own."""
    ids = start.index.union(end.index)
    turn = pd.Series(rng.integers(1, 5, len(ids)), ids)
    return [
        pd.concat([start.loc[turn[start.index] > quarter], end.loc[turn[end.index] <= quarter]])
        .assign(quarter_rated=lambda rows, now=quarter: turn[rows.index] - 4 * (turn[rows.index] > now))
        .sort_index()
        for quarter in range(5)
    ]


def quarters(seed: int = 3) -> pd.DataFrame:
    """Five snapshots. At the two year ends, the model's grades are those of portfolio.csv."""
    rng, portfolio = np.random.default_rng([seed, 5]), retail_book(seed)[1].set_index("id")
    start, end = (portfolio.loc[portfolio["date"].dt.year == year] for year in (LAST_YEAR - 1, LAST_YEAR))
    ids, snapshots = start.index.union(end.index), []
    luck = pd.DataFrame(rng.random((len(ids), 3)), ids, ["overridden", "upgraded", "reason"])
    eve = pd.Period(f"{LAST_YEAR - 1}Q4")
    for quarter, rows in enumerate(_on_the_way(rng, start, end)):
        own, model = luck.loc[rows.index], rows["grade"].astype(int)
        move = np.where(own["upgraded"] < _UPGRADES[quarter], -1, 1) * (
            own["overridden"] < _OVERRIDDEN[quarter]
        )
        final = (model + move).clip(1, len(GRADE_LGD)).astype(str)
        reason = pd.Series(np.take(_REASONS, (own["reason"] * len(_REASONS)).astype(int)), rows.index)
        days = {at: (eve + at).end_time.date() for at in range(-3, 5)}
        rated = rows.assign(
            date=days[quarter],
            model_grade=rows["grade"],
            grade=final,
            override_reason=reason.where(final != rows["grade"]),
            predicted_lgd=final.map(GRADE_LGD),
            rating_date=rows["quarter_rated"].map(days),
        )
        snapshots.append(rated.reset_index()[_COLUMNS])
    return pd.concat(snapshots, ignore_index=True)


def files() -> dict[str, str]:
    return {"quarters.csv": quarters().to_csv(index=False, lineterminator="\n")}
