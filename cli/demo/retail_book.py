"""Seeded, simulated books: the demo's data, and known truths for tests and benchmarks."""

import numpy as np
import pandas as pd

from ...validation.statistics.arrays import Floats

GRADE_LGD = {"1": 0.08, "2": 0.22, "3": 0.46, "4": 0.63, "5": 0.80}
LAST_YEAR = 2025
DISCOUNT_RATE = 0.05
# The planted fault: by how much grade 2 is underestimated, by the year in which the workout closes.
SHORTFALL = {LAST_YEAR - 1: 0.03, LAST_YEAR: 0.13}
_UNSEEN = ["final_date", "final_lgd"]  # how a workout will end, which no bank knows while it is open
_GRADE_CUTS = [-0.9, -0.1, 0.5, 1.1]
_SEGMENTS = {"car loan": "other_retail", "credit card": "revolving", "personal loan": "other_retail"}


def draw_lgd(rng: np.random.Generator, mean: Floats, at_ends: float = 0.12) -> Floats:
    """U-shaped outcomes with the given means; the share `at_ends` is exactly 0 or 1."""
    return np.where(rng.random(len(mean)) < at_ends, rng.random(len(mean)) < mean, rng.beta(mean, 1 - mean))


def _new_facilities(rng: np.random.Generator, first: int, n: int) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "id": [f"F{number:06d}" for number in range(first, first + n)],
            "segment": rng.choice(list(_SEGMENTS), n, p=[0.3, 0.3, 0.4]),
            "risk": rng.normal(size=n),
            "ead": rng.lognormal(9, 0.8, n),
            "pd": rng.choice([0.02, 0.04, 0.07, 0.18], n, p=[0.3, 0.3, 0.25, 0.15]),
        }
    )


def _snapshot(rng: np.random.Generator, book: pd.DataFrame, year: int) -> pd.DataFrame:
    risk, n = book["risk"].to_numpy(), len(book)
    grade = np.digitize(risk, _GRADE_CUTS)
    predicted = np.array(list(GRADE_LGD.values()))[grade]
    return pd.DataFrame(
        {
            "id": book["id"],
            "date": pd.Timestamp(year, 12, 31),
            "segment": book["segment"],
            "grade": np.array(list(GRADE_LGD))[grade],
            "score": (500 + 100 * risk).round().astype(int),
            "predicted_lgd": predicted,
            "ead": book["ead"].round().astype(int),
            "benchmark_lgd": np.clip(predicted + rng.normal(0, 0.07, n), 0.01, 0.99).round(2),
            "ltv": np.exp(-0.3 + 0.25 * risk + rng.normal(0, 0.1, n)).round(2),
            "months_on_book": rng.integers(1, 85, n),
            "pd": book["pd"],
            "asset_class": book["segment"].map(_SEGMENTS),
            "maturity": 2.5,
        }
    )


def _workouts(rng: np.random.Generator, cases: pd.DataFrame, year: int) -> pd.DataFrame:
    n = len(cases)
    start = pd.Timestamp(year, 1, 1) + pd.to_timedelta(rng.integers(0, 364, n), unit="D")
    end = pd.Series(start + pd.to_timedelta(rng.lognormal(4.9, 0.7, n).round(), unit="D"), index=cases.index)
    shortfall = end.dt.year.map(SHORTFALL).fillna(0) * (cases["grade"] == "2")
    realised = draw_lgd(rng, (cases["predicted_lgd"] + shortfall).to_numpy()).round(6)
    closed = end.dt.year <= LAST_YEAR
    dated = cases.assign(
        default_date=start,
        closed_date=end.where(closed),
        realised_lgd=np.where(closed, realised, np.nan),
        final_date=end,
        final_lgd=realised,
    )
    first = [
        "id",
        "default_date",
        "closed_date",
        "segment",
        "grade",
        "score",
        "predicted_lgd",
        "realised_lgd",
    ]
    return dated.loc[:, [*first, "ead", "benchmark_lgd", "ltv", "months_on_book", *_UNSEEN]]


def _retail(seed: int, facilities: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    rng = np.random.default_rng(seed)
    book, issued = _new_facilities(rng, 1, facilities), facilities
    snapshots, defaults = [_snapshot(rng, book, LAST_YEAR - 10)], []
    for year in range(LAST_YEAR - 9, LAST_YEAR + 1):
        fails = rng.random(len(book)) < book["pd"]
        known = snapshots[-1]  # each default carries the estimate of its year's start
        defaults.append(
            _workouts(rng, known.loc[known["id"].isin(book.loc[fails, "id"])].reset_index(drop=True), year)
        )
        book = book.loc[~fails & (rng.random(len(book)) > 0.1)]
        book = book.assign(risk=0.97 * book["risk"] + rng.normal(0, np.sqrt(1 - 0.97**2), len(book)))
        new = _new_facilities(rng, issued + 1, facilities - len(book))
        book, issued = pd.concat([book, new], ignore_index=True), issued + len(new)
        snapshots.append(_snapshot(rng, book, year))
    ordered = pd.concat(defaults).sort_values(["default_date", "id"], ignore_index=True)
    return ordered, pd.concat(snapshots, ignore_index=True)


def cash_flows(rng: np.random.Generator, cases: pd.DataFrame, rate: float = DISCOUNT_RATE) -> pd.DataFrame:
    """Flows that give each case its `final_lgd` by its `final_date`: a cost and up to three recoveries."""
    n, ead, lgd = len(cases), cases["ead"].to_numpy(), cases["final_lgd"].to_numpy()
    length = (cases["final_date"] - cases["default_date"]).dt.days.to_numpy()
    days = np.round(length[:, None] * np.column_stack([rng.random((n, 3)), np.ones((n, 2))]))
    cost = ead * rng.uniform(0.005, 0.03, n) * (rng.random(n) < 0.4) * (lgd > 0.01) * (lgd < 0.95)
    worth = np.column_stack([cost, (ead * (1 - lgd) + cost)[:, None] * rng.dirichlet([1, 1, 4], n)])
    # Rounded down, so that no loss is below zero.
    amounts = np.floor(100 * worth * (1 + rate) ** (days[:, :4] / 365)) / 100
    amounts = np.column_stack([amounts, ead * ~amounts.any(axis=1)])
    case, slot = np.nonzero(amounts > 0)
    return pd.DataFrame(
        {
            "id": cases["id"].to_numpy()[case],
            "date": cases["default_date"].to_numpy()[case] + days[case, slot].astype("timedelta64[D]"),
            "kind": np.array(["cost", "recovery", "recovery", "recovery", "write_off"])[slot],
            "amount": amounts[case, slot],
        }
    ).sort_values(["date", "id"], ignore_index=True)


def retail_book(seed: int = 3, facilities: int = 12_000) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Ten years of defaults, and the year-end snapshots that they came from."""
    return retail_ledgers(seed, facilities)[:2]


def retail_ledgers(
    seed: int = 3, facilities: int = 12_000
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """`retail_book`, and the cash flows of its defaults up to the end of the last year."""
    defaults, portfolio = _retail(seed, facilities)
    flows = cash_flows(np.random.default_rng([seed, 4]), defaults)
    return defaults.drop(columns=_UNSEEN), portfolio, flows.loc[flows["date"].dt.year <= LAST_YEAR]
