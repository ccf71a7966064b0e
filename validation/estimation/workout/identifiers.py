"""Finds each flow's facility by its identifier."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...tables import Table
from ...tables.agreement import respell_ids
from ...tables.lookup import positions


def facilities(flows: Table, defaults: Table, ids: pd.Index) -> np.ndarray:
    """Each flow's place in `ids`, or -1. Those that are not found are tried in other spellings."""
    places = positions(flows.frame.loc[:, "id"], ids)
    if len(lost := np.flatnonzero(places < 0)):
        spelt = pd.Series(ids[np.bincount(places + 1, minlength=len(ids) + 1)[1:] > 0])
        part = replace(
            flows, frame=pd.concat([flows.frame["id"].iloc[lost], spelt], ignore_index=True).to_frame("id")
        )
        respell_ids(part, "id", defaults)
        places[lost] = positions(part.frame["id"].iloc[: len(lost)], ids)
    return places
