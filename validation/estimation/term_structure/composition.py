"""Describes a panel: its firms, defaults and exits by year and country, and each covariate."""

import numpy as np
import pandas as pd

from ...exhibits import DataTable
from ...intensity.drivers import is_label
from ...intensity.spells import DEFAULT, EXIT, Spells, year_of
from ...records import column
from ...results import Description, Result
from ...verdicts.family import Family
from ...wording import counted

_EVENTS, _COVARIATES = "panel.events", "panel.covariates"
_TESTS = {
    _EVENTS: Description(
        title="Firms, defaults and exits",
        question="How much is there to learn from?",
        method="A firm or loan counts in every year in which it is at risk for a month or more, and an event "
        "in the year to which it is dated. The rate divides the defaults by the years at risk, which are "
        "the months at risk over 12.",
        statistic="Defaults",
        unit="count",
        columns=[column("firms", "Firms", "count"), column("other_exits", "Other exits", "count")],
    ),
    _COVARIATES: Description(
        title="Covariates",
        question="What do the covariates look like?",
        method="Over all firm-months, before any winsorising.",
        statistic="Covariates",
        unit="count",
    ),
}
_FIGURES = {
    "mean": "Mean",
    "std": "Deviation",
    "min": "Lowest",
    "25%": "25%",
    "50%": "Median",
    "75%": "75%",
    "max": "Highest",
}


def _by_year(spells: Spells, country: pd.Series | None) -> list[DataTable]:
    columns = {"year": year_of(spells.month + 1), "firm": spells.firm}
    columns |= {"defaults": spells.ends_in(DEFAULT, 1), "other_exits": spells.ends_in(EXIT, 1)}
    rows = pd.DataFrame(columns)
    groupings = [["year"]]
    if country is not None:
        rows["country"] = country.astype("category").array
        groupings = [["country"], ["year"], ["year", "country"]] if country.nunique() > 1 else groupings
    tables, rows = [], rows.loc[spells.ahead > 0]
    for keys in groupings:
        groups = rows.groupby(keys, observed=True, dropna=False)
        sums = groups.agg(
            months=("firm", "size"),
            firms=("firm", "nunique"),
            defaults=("defaults", "sum"),
            other_exits=("other_exits", "sum"),
        )
        sums["share"] = sums["defaults"] / (sums["months"] / 12)
        sums = sums.drop(columns="months").reset_index().astype(dict.fromkeys(keys, "str"))
        shown = [column(key, key.capitalize(), "text") for key in keys]
        shown += [column("firms", "Firms", "count"), column("defaults", "Defaults", "count")]
        shown.append(column("other_exits", "Other exits", "count"))
        records = [{str(key): value for key, value in row.items()} for row in sums.to_dict("records")]
        shown.append(column("share", "Defaults per year at risk", "rate"))
        tables.append(DataTable(test=_EVENTS, title=f"By {' and '.join(keys)}", columns=shown, rows=records))
    return tables


def _summary(covariates: pd.DataFrame) -> DataTable:
    rows = []
    for name, values in covariates.items():
        row = {"covariate": str(name), "missing": values.isna().mean()}
        if is_label(values):
            row["covariate"] = f"{name} ({counted(values.nunique(), 'label')})"
        else:
            figures = values.where(np.isfinite(values)).describe()
            row |= {key: figures[key] for key in _FIGURES}
        rows.append(row)
    columns = [column("covariate", "Covariate", "text"), column("missing", "Missing", "percent")]
    columns += [column(key, label) for key, label in _FIGURES.items()]
    return DataTable(test=_COVARIATES, title="Summary of each covariate", columns=columns, rows=rows)


def composition(
    spells: Spells, covariates: pd.DataFrame, country: pd.Series | None
) -> tuple[Family, dict[str, str]]:
    """The family `panel`, which is not judged, and the facts for a report's first screen."""
    defaults, exits = (spells.firms(spells.fate == fate) for fate in (DEFAULT, EXIT))
    firms, size = spells.firms(), len(spells)
    text = (
        f"The panel has {counted(size, 'monthly row')} of {counted(firms, 'firm')}, with "
        f"{counted(defaults, 'default')} and {counted(exits, 'other exit')}."
    )
    details = {"firms": firms, "other_exits": exits}
    count = covariates.shape[1]
    described = f"It has {counted(count, 'covariate')}."
    results = [
        Result(test=_EVENTS, n=size, statistic=defaults, verdict="info", reason=text, details=details),
        Result(test=_COVARIATES, n=size, statistic=count, verdict="info", reason=described),
    ]
    family = Family("panel", "The panel", "What do the data hold?", _TESTS, results)
    family.exhibits += _by_year(spells, country)
    if count:
        family.exhibits.append(_summary(covariates))
    facts = {"Firm-months": size, "Firms": firms, "Defaults": defaults, "Other exits": exits}
    return family, {name: f"{value:,}" for name, value in facts.items()}
