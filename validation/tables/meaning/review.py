"""A table under review, with all that was said about it."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..faults import Effect, Fault
from ..grid import Request
from ..roles import AMOUNTS
from ..settings import Suspicion
from ..table import Table

ESTIMATES = ("predicted_lgd", "pd", "predicted_ccf", "elbe", "lgd_in_default")
SIGNED = ("loss", "realised_lgd", "predicted_lgd", "ead", "drawn", "drawn_at_default", "limit")
_GRADED = ("grade", "segment", "asset_class")
_DATES = ("closed_date", "default_date", "date")


@dataclass
class Review:
    table: Table
    request: Request
    mapped: set[str]  # the roles that the user gave a column
    scales: dict[str, str]  # by role: how its values were written
    currencies: dict[str, str]  # by role: the sign or code that its values bear
    currency: str | None = None  # of the table's amounts, once `currencies.py` has found one

    def roles(self, *kinds: str) -> list[str]:
        return [r.name for r in self.request.spec.roles if r.kind in kinds and self.table.has(r.name)]

    def among(self, names: Iterable[str]) -> list[str]:
        """Those of these roles that the table has, in its order."""
        return [role for role in self.table.frame if role in names]  # type: ignore[return-value]

    def report(self, effect: Effect, text: str, suspicion: Suspicion | None = None) -> None:
        self.table.faults.append(self.request.weighed(Fault(effect, text, suspicion)))

    @cached_property
    def profile(self) -> pd.DataFrame:
        """Sums by year, grade and segment, from which sizes and signs are judged in one pass.

        Each figure has ROLE_n, the values other than zero, and ROLE_log, the sum of their sizes' logs, which
        no outlier decides. A loss or balance has ROLE_size and ROLE_sum, without and with signs. An estimate
        has ROLE_rows, ROLE_root and ROLE_roots: its values, and the sums of their fourth and square roots.
        """
        rows = self.table.sample()
        keys = {role: rows[role].cat.codes for role in self.among(_GRADED)}
        keys |= {role: rows[role].dt.year for role in self.among(_DATES)}
        keys |= {role: rows[role] for role in self.among(["year"])}
        terms = {}
        for role in (*self.roles("fraction", "rate"), *self.among(AMOUNTS | {"maturity", "sales"})):
            values = rows[role].mask(rows[role].abs() > 1e100)
            size = values.abs()
            terms |= {f"{role}_n": size > 0, f"{role}_log": np.log(size.mask(size == 0))}
            if role in SIGNED:
                terms |= {f"{role}_size": size, f"{role}_sum": values}
            if role in ESTIMATES:
                roots = np.sqrt(size)
                terms |= {
                    f"{role}_rows": values.notna(),
                    f"{role}_root": np.sqrt(roots),
                    f"{role}_roots": roots,
                }
        if self.table.has("pd") and (outcome := self.among(["defaults", "defaulted"])):
            count = rows["obligors"] if self.table.has("obligors", "defaults") else 1.0
            weight = rows["sample_weight"] if self.table.has("sample_weight") else 1.0
            known = (rows[outcome[-1]].notna() & (rows["pd"] < 1)) * weight
            terms |= {"obligors": known * count, "defaults": known * rows[outcome[-1]]}
            terms |= {"expected": known * count * rows["pd"]}
        if self.table.has("pd"):
            terms |= {"performing": rows["pd"] < 1, "performing_pd": rows["pd"].mask(rows["pd"] >= 1)}
        return self.table.sums_by(keys, terms) if terms else pd.DataFrame()  # type: ignore[arg-type]

    @cached_property
    def whole(self) -> pd.Series:
        """The profile's sums over the whole table."""
        return self.profile.sum()

    def groups(self, key: str) -> pd.DataFrame:
        """The profile by one of its keys, each group under a name that completes "in ..."."""
        sums = self.profile.loc[self.profile[key] >= 0].groupby(key).sum()
        if key not in _GRADED:
            return sums.rename(index=lambda year: f"{year:.0f}")
        labels = self.table.frame[key].cat.categories
        return sums.rename(index=lambda code: f"{key.replace('_', ' ')} '{labels[int(code)]}'")

    @property
    def years(self) -> list[str]:
        """The profile's keys that are years."""
        return [key for key in (*_DATES, "year") if key in self.profile]


def level(sums: pd.DataFrame | pd.Series, role: str) -> Any:
    """The typical size of a figure's values other than zero, from the profile's sums."""
    return np.exp(sums[f"{role}_log"] / sums[f"{role}_n"])
