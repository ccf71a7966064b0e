"""A simulated book with every asset class, for `creditproof capital`."""

import numpy as np
import pandas as pd

from ....validation.capital.formula import INSTITUTIONS, OWN, SUPERVISORY, WHOLESALE

# Exposures, and the typical PD, LGD and size.
_CLASSES = {
    "corporate": (60, 0.008, 0.40, 900_000),
    "sme": (60, 0.02, 0.38, 250_000),
    "financial": (10, 0.003, 0.45, 800_000),
    "bank": (10, 0.001, 0.45, 1_500_000),
    "sovereign": (5, 0.0003, 0.45, 4_000_000),
    "mortgage": (200, 0.006, 0.12, 220_000),
    "revolving": (80, 0.03, 0.65, 4_000),
    "other_retail": (75, 0.025, 0.45, 15_000),
}


def files() -> dict[str, str]:
    rng = np.random.default_rng(5)
    counts, *typical = zip(*_CLASSES.values(), strict=True)
    classes = np.repeat(list(_CLASSES), counts)
    default_rate, lgd, ead = (np.repeat(values, counts) for values in typical)
    n = len(classes)
    defaulted = rng.random(n) < 2 * default_rate
    lgd = (lgd * rng.uniform(0.7, 1.3, n)).round(2)
    supervisory = np.isin(classes, INSTITUTIONS)
    book = {
        "id": [f"E{number:03d}" for number in range(1, n + 1)],
        "asset_class": classes,
        "pd": np.where(defaulted, 1, (default_rate * rng.lognormal(0, 0.6, n)).round(4)),
        "lgd_source": np.where(supervisory, SUPERVISORY, OWN),
        "predicted_lgd": np.where(supervisory, 0.45, lgd),
        "downturn_lgd": np.where(supervisory, np.nan, (lgd + 0.06).round(2)),
        "ead": (ead * rng.lognormal(0, 0.5, n)).round().astype(int),
        "maturity": np.where(np.isin(classes, WHOLESALE), rng.uniform(1, 5, n).round(1), np.nan),
        "sales": np.where(classes == "sme", rng.uniform(2, 50, n).round(1), np.nan),
        "elbe": np.where(defaulted & ~supervisory, lgd, np.nan),
    }
    return {"capital.csv": pd.DataFrame(book).to_csv(index=False, lineterminator="\n")}
