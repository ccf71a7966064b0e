"""Whose LGD an exposure has: the bank's own estimate, or the supervisory value of the foundation approach."""

import pandas as pd

from ..tables import Role, Table
from ..tables.names import name_key
from ..tables.roles import names
from .formula import OWN, SUPERVISORY

LGD_SOURCE = Role("lgd_source", "label", names("lgd_approach irb_approach"))
SOURCE_NAMES = {
    **dict.fromkeys(names("own ownestimate advanced advancedirb airb irba"), OWN),
    **dict.fromkeys(names("supervisory regulatory foundation foundationirb firb irbf"), SUPERVISORY),
}


def marked_supervisory(table: Table) -> pd.Series:
    labels = table.frame.reindex(columns=["lgd_source"]).loc[:, "lgd_source"]
    marks = [label for label in labels.dropna().unique() if SOURCE_NAMES.get(name_key(label)) == SUPERVISORY]
    return labels.isin(marks)


def beside_supervisory(table: Table, lgds: dict[str, pd.Series]) -> dict[str, pd.Series]:
    """A model's LGDs, which replace no supervisory one. Each that it gives is an own estimate."""
    in_file = table.frame.reindex(columns=["predicted_lgd", "downturn_lgd", "lgd_source"])
    prescribed = in_file[["predicted_lgd", "downturn_lgd"]].max(axis=1)
    supervisory = marked_supervisory(table)
    columns = {role: values.mask(supervisory, prescribed) for role, values in lgds.items()}
    return columns | {"lgd_source": in_file.loc[:, "lgd_source"].astype(object).fillna(OWN)}
