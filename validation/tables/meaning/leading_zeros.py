"""Identifiers that lost their leading zeros in some of a table's periods."""

import numpy as np
import pandas as pd

from ...wording import counted
from .review import Review


def restore(review: Review) -> None:
    """007 and 7 are one where no period has both. Otherwise the table itself tells them apart."""
    table, periods = review.table, review.among(["date", "year"])
    if not (table.cells and table.has("id") and periods) or review.request.spec.joins_later:
        return
    ids = table.frame["id"]
    padded = ids.str.startswith("0").to_numpy(bool, na_value=False)
    if padded.all() or not padded.any():
        return
    longest = pd.Series(ids[padded & ids.str.isdecimal().to_numpy(bool, na_value=False)].unique())
    longest = longest.set_axis(pd.Index(longest.str.lstrip("0")))
    restored = ids.map(longest[~longest.index.duplicated(keep=False)]).mask(padded)
    lost, period = restored.notna().to_numpy(), table.frame[periods[0]]
    if not lost.any() or np.isin(period[lost].unique(), period[padded].unique()).any():
        return
    table.frame["id"] = restored.fillna(ids).astype("str")
    review.report(
        "warn",
        f"{table.place('id')}: {counted(lost.sum(), 'row')} lost the leading zeros that other periods have, "
        f"so '{ids[lost].iloc[0]}' is read as '{restored[lost].iloc[0]}'.",
    )
