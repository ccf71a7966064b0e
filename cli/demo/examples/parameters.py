"""Simulated input for the backtests of CCF, EAD, ELBE and LGD in default, and the file that runs them all."""

import numpy as np
import pandas as pd

from ..retail_book import LAST_YEAR, draw_lgd

GRADE_CCF = {"1": 0.2, "2": 0.4, "3": 0.6, "4": 0.8}
_ELBE_SHORTFALL = 3, 0.12  # so many years after default, the ELBE is too low by this much
_ALL = f"""\
# Run with: creditproof backtest models.toml
# Each entry takes the keys of a backtest's own TOML file. The data are simulated.
year = {LAST_YEAR}
out = "all-models"

[report]
bank = "Demo bank (simulated data)"
""" + "".join(
    f'\n[[models]]\nname = "{name}"\nparameter = "{parameter}"\ndefaults = "{file}"\n'
    for name, parameter, file in (
        ("retail-lgd", "lgd", "defaults.csv"),
        ("corporate-pd", "pd", "pd/obligors.csv"),
        ("cards-ccf", "ccf", "ccf/defaults.csv"),
        ("overdrafts-ead", "ead", "ead/defaults.csv"),
        ("retail-elbe", "elbe", "in-default/estimates.csv"),
        ("retail-lgd-in-default", "lgd-in-default", "in-default/estimates.csv"),
    )
)


def _days(rng: np.random.Generator, n: int, years: int) -> pd.DatetimeIndex:
    """Over the last so many years."""
    return pd.Timestamp(LAST_YEAR, 12, 31) - pd.to_timedelta(rng.integers(0, 365 * years, n), "D")


def _credit_lines(rng: np.random.Generator, n: int, prefix: str) -> pd.DataFrame:
    grade, limit = rng.choice(list(GRADE_CCF), n), 500 * rng.integers(2, 20, n)
    used = np.where(rng.random(n) < 0.03, 1.0, rng.uniform(0, 0.9, n))
    ids = [f"{prefix}{number:04d}" for number in range(n)]
    lines = pd.DataFrame({"id": ids, "grade": grade, "limit": limit, "drawn": (limit * used).round()})
    return lines.assign(predicted_ccf=lines["grade"].map(GRADE_CCF))


def _defaulted_lines(rng: np.random.Generator, n: int, prefix: str) -> pd.DataFrame:
    lines = _credit_lines(rng, n, prefix).assign(default_date=_days(rng, n, 3))
    drawn = draw_lgd(rng, lines["predicted_ccf"].to_numpy()) * (lines["limit"] - lines["drawn"])
    return lines.assign(drawn_at_default=(lines["drawn"] + drawn).round())


def _in_default(rng: np.random.Generator, n: int) -> pd.DataFrame:
    closed, lasted = _days(rng, n, 2), rng.gamma(2, 1.3, n) + 0.1
    cases = pd.DataFrame({"id": [f"W{number:04d}" for number in range(n)], "closed_date": closed})
    cases["default_date"] = closed - pd.to_timedelta((365.25 * lasted).round(), "D")
    level, ead, seen = rng.choice([0.2, 0.35, 0.5], n), rng.lognormal(9, 0.7, n), []
    for age in (0, 1, 3, 5, 7):
        truth = level + 0.05 * age
        elbe = (truth - _ELBE_SHORTFALL[1] * (age == _ELBE_SHORTFALL[0])).round(2)
        rows = cases.assign(years_in_default=age, ead=(ead * 0.9**age).round(), elbe=elbe)
        rows = rows.assign(lgd_in_default=(truth + 0.05).round(2), realised_lgd=draw_lgd(rng, truth).round(4))
        seen.append(rows.loc[lasted > age + 0.01])
    return pd.concat(seen).sort_values(["id", "years_in_default"])


def _model(grades: dict[str, float]) -> str:
    return 'kind = "ccf-grades"\n\n[grades]\n' + "".join(
        f"{grade} = {ccf}\n" for grade, ccf in grades.items()
    )


def files() -> dict[str, str]:
    rng = np.random.default_rng(11)
    cards, overdrafts = _defaulted_lines(rng, 2400, "K"), _defaulted_lines(rng, 2400, "O")
    undrawn = overdrafts["limit"] - overdrafts["drawn"]
    overdrafts["predicted_ead"] = (overdrafts["drawn"] + overdrafts.pop("predicted_ccf") * undrawn).round()
    tables = {
        "ccf/defaults.csv": cards,
        "ccf/exposures.csv": _credit_lines(rng, 400, "P").assign(pd=0.03, lgd=0.65, asset_class="revolving"),
        "ead/defaults.csv": overdrafts.drop(columns=["limit", "drawn"]),
        "in-default/estimates.csv": _in_default(rng, 2400),
    }
    texts = {name: rows.to_csv(index=False, lineterminator="\n") for name, rows in tables.items()}
    models = {"ccf/model.toml": _model(GRADE_CCF), "ccf/model-2.toml": _model(GRADE_CCF | {"4": 0.83})}
    return texts | models | {"models.toml": _ALL}
