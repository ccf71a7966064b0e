"""Applies a registered version to a table."""

from pathlib import Path
from typing import Any

from ...errors import InputError
from ...models.pd_forward_intensity import PdForwardIntensity
from ...reports.files import replace_files, write_csv
from ...validation.checks.inspection import Inspection
from ...validation.scoring import model_inputs, unseen_labels
from ...validation.tables import ReadSettings, TableSpec, read_table
from ...validation.tables.panel import FIRM
from ...validation.tables.roles import DATE, GRADE, ID, Role
from ...validation.wording import counted, listed
from ..store.registry import Version


def score(
    version: Version, source: Path, reading: ReadSettings, out: Path, horizons: list[int] | None = None
) -> dict[str, Any]:
    """Write the estimates of every row to `out`, as CSV or Parquet. A row that cannot be scored has none."""
    if out.suffix.lower() not in (".csv", ".parquet"):
        raise InputError(f"--out names the file of estimates, which ends in .csv or .parquet, not {out}.")
    if out.resolve() == source.resolve():
        raise InputError(f"{out} is the input, and would be lost. Choose another --out.")
    model, inputs = version.model, version.model.inputs()
    if not model.computes:
        raise InputError(f"{version} is external, so only the system where it runs can score rows.")
    monthly = isinstance(model, PdForwardIntensity)
    if horizons and not monthly:
        raise InputError(f"{version} is a {model.kind} model, which has no horizons. Leave out --horizon.")
    # As roles, so that --map can name a driver, and text in a number is not taken for a missing value.
    roles = {"id": FIRM, "date": DATE} if monthly else {"id": ID}
    keys = list(roles)
    roles |= {name: GRADE if name == "grade" else Role(name, kind) for name, kind in inputs.items()}
    table = read_table(source, TableSpec("table", tuple(roles.values())), reading)
    inspection = Inspection([table])
    inspection.finish()
    columns = model_inputs(table, model)
    estimates = model.term_structure(columns, horizons or None) if monthly else model.predict(columns)
    unreadable = [row for name in inputs if name in table.unreadable for row in table.unreadable[name].index]
    estimates.loc[estimates.index.isin(unreadable)] = None
    unscored = estimates.index[estimates.iloc[:, 0].isna()].tolist()
    if len(unscored) == len(estimates):
        raise InputError(f"{version} can score no row of {table.source}. Check the columns {listed(inputs)}.")

    rows = table.frame.filter(keys).join(estimates).reset_index(names="row")

    def write(folder: Path) -> None:
        if out.suffix.lower() == ".csv":
            write_csv(rows, folder / out.name)
        else:
            rows.to_parquet(folder / out.name, index=False)

    replace_files(out.parent, write)
    warnings = [f"Left out: {why.lower()} ({len(numbers):,})." for why, numbers in table.left_out.items()]
    warnings += [
        f"{counted(own.sum(), 'row has', 'rows have')} {fault}." for own, fault in unseen_labels(table, model)
    ]
    if unscored:
        lacking = counted(len(unscored), "row")
        warnings.insert(0, f"{lacking} could not be scored, and no estimate is given: {listed(unscored)}.")
    return {
        "model": str(version),
        "sha256": version.sha256,
        "file": str(out),
        "rows": len(rows),
        "unscored": len(unscored),
        "decisions": table.decisions,
        "warnings": inspection.warnings + warnings,
    }
