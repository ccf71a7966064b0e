"""The cases of EAD, ELBE and LGD in default, as their moments by year, age, grade and segment."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..backtest.samples.cases import AGE, CaseRows, case_rows
from ..statistics.arrays import Codes
from ..statistics.moments import Totals
from . import moments
from .frame import Frame

_KEYS = ("year", AGE, "grade", "segment")


@dataclass(frozen=True)
class CaseGroups(CaseRows):
    """Each of the `rows` is a group, with its plain sums. Its index is its place in `moments`."""

    moments: Totals

    def __len__(self) -> int:
        return int(self.rows["size"].sum())

    def totals(self, codes: Codes | None = None, size: int = 1) -> Totals:
        codes = np.zeros(len(self.rows), dtype=np.intp) if codes is None else codes
        return self.moments[self.rows.index.to_numpy()].merged(codes, size)

    def mean(self, side: str) -> float:
        return self.total(side) / len(self) if len(self) else np.nan

    def excess(self, *, amounts: bool) -> float:
        return self.rows["gap" if amounts else "gap_in_money"].sum(min_count=len(self.rows))


def _grouped(frame: Frame) -> CaseGroups:
    keys = {name: f"coalesce({sql}, -1)" for name, sql in frame.sql(*_KEYS).items()}
    count, ead = frame.sql("count").get("count", "1D"), frame.sql("ead")
    figures = {"size": "count(1)", "realised": "sum(y)", "predicted": "sum(p)", "gap": "sum(y - p)"}
    if ead:
        figures |= {"ead": "sum(ead)", "gap_in_money": "if(count(ead) = count(1), sum((y - p) * ead), NULL)"}
    sides = {"y": frame["realised"].sql, "p": frame["predicted"].sql}
    rows = frame.select(**keys, **ead, **sides, n=count, w=count, w2=count)
    groups, totals = moments.totals(rows, list(keys), figures)
    for name in keys.keys() & {"grade", "segment"}:
        groups[name] = pd.Categorical.from_codes(groups[name], pd.Index(frame[name].labels or ()))
    return CaseGroups(groups, totals)


@case_rows.register
def _case_rows(frame: Frame) -> CaseRows:
    read = frame.sql(*_KEYS, "realised", "predicted", "count", "ead")
    return frame.store.once(("cases", frame.rows, *read.items()), lambda: _grouped(frame))
