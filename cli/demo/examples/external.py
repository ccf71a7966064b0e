"""A simulated rating system that runs in SAS. Version 1's PDs are too low, and version 2 mends that."""

import numpy as np
import pandas as pd
from scipy.special import expit

from ..retail_book import LAST_YEAR

NAME = "sas-ratings"
_OBLIGORS, _YEARS = 2000, 5
_INTERCEPTS = {1: -4.6, 2: -3.9}  # the second is the true one
_SLOPE = 1.1
_MODEL = """\
kind = "external"
parameter = "pd"
description = "Simulated: SAS, in the monthly rating job"
files = ["score-{version}.sas", "methodology.md"]

[parameters]
intercept = {intercept}
slope = {slope}
"""
_CODE = "data rated;\n  set obligors;\n  pd = 1 / (1 + exp(-({intercept} + {slope} * risk_score)));\nrun;\n"
_METHODOLOGY = "# Corporate ratings (simulated)\n\nThe one-year PD is a logit of the risk score.\n"


def _obligors(seed: int = 1) -> pd.DataFrame:
    """`pd` is what production gave, under version 1. The owner has added version 2's beside it."""
    rng, rows = np.random.default_rng(seed), _OBLIGORS * _YEARS
    score = rng.normal(size=rows)
    live, proposed = (expit(intercept + _SLOPE * score).round(6) for intercept in _INTERCEPTS.values())
    return pd.DataFrame(
        {
            "id": [f"S{number:05d}" for number in range(rows)],
            "year": np.repeat(np.arange(LAST_YEAR - _YEARS + 1, LAST_YEAR + 1), _OBLIGORS),
            "ead": 10_000 * rng.integers(10, 200, rows),
            "pd": live,
            "pd_v2": proposed,
            "defaulted": (rng.random(rows) < proposed).astype(int),
        }
    )


def files() -> dict[str, str]:
    rows = _obligors()
    book = rows.loc[rows["year"] == LAST_YEAR, ["id", "ead", "pd", "pd_v2"]]
    tables = {"obligors": rows, "portfolio": book.assign(lgd=0.4, maturity=2.5, asset_class="corporate")}
    texts = {f"{name}.csv": table.to_csv(index=False, lineterminator="\n") for name, table in tables.items()}
    for version, intercept in _INTERCEPTS.items():
        values = {"version": version, "intercept": intercept, "slope": _SLOPE}
        texts[f"model-{version}.toml"] = _MODEL.format(**values)
        texts[f"score-{version}.sas"] = _CODE.format(**values)
    texts["methodology.md"] = _METHODOLOGY
    return {f"external/{name}": text for name, text in texts.items()}
