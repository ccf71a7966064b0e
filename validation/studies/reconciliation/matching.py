"""Reads and checks the two tables, and pairs their contracts."""

import pandas as pd

from ...checks import rules
from ...checks.inspection import Inspection
from ...estimation.workout.checking import require_columns
from ...policy import Policy
from ...tables import ReadSettings, Source, Table, TableSpec, read_tables
from ...tables.lgd import ACCELERATED, DEFAULT_DATE, PRODUCT, WRITTEN_OFF, YEAR
from ...tables.roles import EAD, ID, NO_SEGMENT, SEGMENT

SIDES = ("estimation", "warehouse")
_ROLES = (ID, DEFAULT_DATE, YEAR, PRODUCT, SEGMENT, EAD, ACCELERATED, WRITTEN_OFF)
SPECS = [TableSpec(side, _ROLES, marks=("id",)) for side in SIDES]


def _when(table: Table) -> list[str]:
    return list(filter(table.has, ("default_date", "year")))[:1]


def _check(table: Table, inspection: Inspection) -> None:
    advice = "Keep one row per default; a contract that defaulted twice needs two default dates."
    checks = [*rules.readable(table), rules.unique(table, ["id", *_when(table)], advice)]
    if table.has("ead"):
        checks.append(rules.positive(table, "ead", "Correct or remove those rows.", or_zero=True))
    inspection.run(table, checks)


def _side(table: Table, keys: list[str]) -> pd.DataFrame:
    frame = table.frame.sort_values(_when(table) or ["id"], kind="stable")
    rows = frame.filter(["id", "year", "ead", "accelerated"]).assign(row=frame.index)
    if table.has("default_date"):
        rows["year"] = frame["default_date"].dt.year.astype(float)
    if table.has("accelerated", "written_off"):  # a loan that is written off has fallen due
        rows["accelerated"] = rows["accelerated"].mask(frame["written_off"] == 1, 1.0)
    for role in list(filter(table.has, ("product", "segment")))[:1]:
        rows["product"] = frame[role].astype(object)
    # A contract's several defaults of one year are paired in their order.
    rows["turn"] = rows.groupby(keys).cumcount()
    return rows.rename(columns=lambda name: name if name in (*keys, "turn") else f"{table.name}_{name}")


def paired(
    estimation: Source, warehouse: Source, reading: ReadSettings, policy: Policy
) -> tuple[pd.DataFrame, Inspection]:
    """One row for each contract of either table. Its columns from one of them begin with that one's name."""
    tables = read_tables(list(zip((estimation, warehouse), SPECS, strict=True)), reading)
    inspection = Inspection(tables)
    for table, spec in zip(tables, SPECS, strict=True):
        require_columns(table, spec, ("id",), inspection)
    inspection.finish()
    dated = all(map(_when, tables))
    for table in tables:
        _check(table, inspection)
        needed = ["id", *_when(table)] if dated else ["id"]
        inspection.require(table, needed, policy.limits("data").max_left_out)
    inspection.finish()
    keys = ["id", "year"] if dated else ["id"]
    tables[0].decisions.append(f"Contracts are matched by {'id and year of default' if dated else 'id'}.")
    rows = pd.merge(*(_side(table, keys) for table in tables), how="outer", on=[*keys, "turn"])
    for name in ("year", "product"):
        if own := [rows[f"{side}_{name}"] for side in SIDES if f"{side}_{name}" in rows]:
            rows[name] = own[0].fillna(own[-1])
    if "product" in rows:
        rows["product"] = rows["product"].fillna(NO_SEGMENT)
    if "year" in rows:
        rows["year"] = rows["year"].astype("Int64")
    return rows.assign(matched=rows["estimation_row"].notna() & rows["warehouse_row"].notna()), inspection


def unmatched(rows: pd.DataFrame) -> pd.DataFrame:
    alone = rows.loc[~rows["matched"]]
    here = alone["estimation_row"].notna()
    known = {side: rows.loc[rows[f"{side}_row"].notna(), "id"] for side in SIDES}
    elsewhere = alone["id"].isin(known["warehouse"]).where(here, alone["id"].isin(known["estimation"]))
    return alone.filter(["id", "year", "product"]).assign(
        only_in=here.map({True: "estimation", False: "warehouse"}),
        row=alone["estimation_row"].fillna(alone["warehouse_row"]).astype(int),
        ead=alone.reindex(columns=[f"{side}_ead" for side in SIDES]).max(axis=1),
        note=elsewhere.map({True: "The other table has this id with another default", False: ""}),
    )
