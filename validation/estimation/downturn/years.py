"""The yearly history of default rates and LGD: as given, or summed up from defaults."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ....errors import InputError
from ...checks import rules
from ...checks.inspection import Inspection
from ...policy import Policy
from ...tables import ReadSettings, Role, Source, Table, TableSpec, missing_role_message, read_tables
from ...tables.lgd import OUTCOMES, REALISED_LGD, YEAR
from ...tables.roles import NO_SEGMENT, SEGMENT, names
from ...wording import listed
from ..fitting.sample import checked_defaults
from ..workout.checking import require_columns

_DIGITS = "Write all four digits."
_PERCENTS = "For percents, use --scale."
SHARES = ("share_above", "share_below")
_SHARES = tuple(Role(name, "fraction") for name in SHARES)
_RATE = Role("default_rate", "rate", names("dr odr observed_default_rate annual_default_rate"), ("rate",))
_LGD = Role("lgd", "fraction", ("realised_lgd", "mean_lgd", "average_lgd", *REALISED_LGD.synonyms))
_COUNT = Role("defaults", "integer", names("n_defaults default_count number_of_defaults"), names("n count"))
YEARLY = TableSpec("years", (YEAR, SEGMENT, _RATE, _LGD, _COUNT, *_SHARES), marks=("default_rate",))
RATES = TableSpec("default_rates", (YEAR, SEGMENT, _RATE), marks=("default_rate",))
DEFAULTS = replace(OUTCOMES, roles=(*OUTCOMES.roles, YEAR, *_SHARES))


def _keys(frame: pd.DataFrame) -> list[str]:
    return ["year", "segment"] if "segment" in frame else ["year"]


def _check_years(table: Table, spec: TableSpec, inspection: Inspection, policy: Policy) -> None:
    hint = " For a table of defaults, add --default-rates FILE." if spec is YEARLY else ""
    needed = ["year", "default_rate", "lgd"] if spec is YEARLY else ["year", "default_rate"]
    columns = (rules.has_column(role, missing_role_message(table, spec, role) + hint) for role in needed)
    inspection.run(table, [rules.has_rows(), *columns])
    inspection.finish()
    frame, most = table.frame, policy.limits("data").max_lgd
    checks = [
        *rules.readable(table),
        rules.unique(table, _keys(frame), f"Keep one row per year and segment.{hint}"),
        rules.between(table, "year", 1900, 2200, "block", "a year outside 1900 to 2200", _DIGITS),
        rules.between(table, "default_rate", 0, 1, "block", "a rate outside 0 to 1", _PERCENTS),
    ]
    if table.has("lgd"):
        checks.append(rules.between(table, "lgd", -most, most, "block", f"an LGD beyond ±{most:.0%}"))
    if table.has("defaults"):
        checks.append(rules.positive(table, "defaults", "Correct the rows.", or_zero=True))
    inspection.run(table, checks)
    inspection.finish()
    if table.has("defaults", "lgd"):
        table.leave_out(frame["defaults"] == 0, "A year without defaults")
    if not len(table.frame):
        raise InputError(f"{table.source} has no year with a default.")
    if table.has("defaults"):
        needed.append("defaults")
    inspection.require(table, needed, policy.limits("data").max_left_out)
    inspection.finish()


def _labelled(frame: pd.DataFrame) -> pd.DataFrame:
    if "segment" not in frame:
        return frame
    return frame.assign(segment=frame["segment"].astype(object).fillna(NO_SEGMENT))


def from_yearly(source: Source, reading: ReadSettings, policy: Policy) -> tuple[pd.DataFrame, Inspection]:
    (table,) = read_tables([(source, YEARLY)], reading)
    inspection = Inspection([table])
    _check_years(table, YEARLY, inspection, policy)
    if not table.has("defaults"):
        inspection.warnings.append(f"{table.source} has no column of defaults, so every row weighs the same.")
    return _labelled(table.frame), inspection


def from_defaults(
    source: Source, rates_source: Source, reading: ReadSettings, policy: Policy
) -> tuple[pd.DataFrame, Inspection]:
    """One row for each default, with the default rate of its year."""
    table, rates = read_tables([(source, DEFAULTS), (rates_source, RATES)], reading)
    inspection = Inspection([table, rates])
    _check_years(rates, RATES, inspection, policy)
    dated = "year" if table.has("year") and not table.has("default_date") else "default_date"
    require_columns(table, DEFAULTS, (dated, "segment") if rates.has("segment") else (dated,), inspection)
    sample = checked_defaults(table, inspection, policy)
    sample.require(dated, table.frame.loc[:, dated])
    frame = table.frame
    rows = frame.filter(["segment", *SHARES]).assign(
        year=frame["year"] if dated == "year" else frame["default_date"].dt.year.astype(float),
        lgd=sample.outcomes,
        defaults=1.0,
    )
    known = _labelled(rates.frame)
    rows = _labelled(rows).merge(known, how="left", on=_keys(known))
    if not rows["default_rate"].count():
        raise InputError(f"{rates.source} has no rate for any year in which {table.source} has a default.")
    if len(without := np.unique(rows.loc[rows["default_rate"].isna(), "year"].astype(int))):
        inspection.warnings.append(
            f"{rates.source} has no rate for the defaults of {listed(without)}. They count in the long-run "
            "LGD, but not in the regression, and they are no downturn years unless named."
        )
    higher = known["default_rate"] > rows["default_rate"].max()
    if len(worse := np.unique(known.loc[higher, "year"].astype(int))):
        inspection.warnings.append(
            f"{table.source} has no defaults of {listed(worse)}, when default rates were higher than in any "
            "year that it covers. The downturn LGD may be too low."
        )
    return rows, inspection


def by_year(rows: pd.DataFrame) -> pd.DataFrame:
    """`default_rate`, `lgd` and `defaults`, by year."""
    year = rows["year"].astype(int)
    count = rows.get("defaults", pd.Series(1.0, index=rows.index))
    rate = rows["default_rate"]
    sums = pd.DataFrame({"defaults": count, "lost": count * rows["lgd"], "rated": count.where(rate > 0)})
    sums = sums.assign(obligors=sums["rated"] / rate).groupby(year).sum(min_count=1)
    low, high = rate.groupby(year).min(), rate.groupby(year).max()
    # Segments with rates of their own are pooled through the obligors that those rates imply.
    pooled = sums["rated"] / sums["obligors"] if "defaults" in rows else rate.groupby(year).mean()
    rate = low.where(low == high, pooled)
    lgd = sums["lost"] / sums["defaults"]
    return pd.DataFrame({"default_rate": rate, "lgd": lgd, "defaults": sums["defaults"]})
