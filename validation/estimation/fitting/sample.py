"""The development sample: checked defaults, their outcomes and their drivers."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ....errors import InputError
from ...checks import rules
from ...checks.inspection import Inspection
from ...policy import Policy
from ...scoring import input_column
from ...statistics.arrays import Floats
from ...tables import ReadSettings, Source, Table, missing_role_message, read_tables
from ...tables.lgd import OUTCOMES, period_role
from ...tables.matching import closest, suggest_columns
from ...tables.names import find_column, name_key
from ...wording import counted, listed
from ..workout.checking import require_columns

_AS_LABEL = ":label"
_OUTCOMES = ("realised_lgd", "recovery_rate", "loss", "completed_lgd", "cured", "closed_date")
_PRESENT_VALUES = ("pv_loss", "pv_recoveries", "pv_cure", "pv_costs", "pv_drawings", "pv_arrears")
_OF_WORKOUT = ("status", "lgd_to_date", "written_off", "defaults_joined", *_PRESENT_VALUES)
_NO_DRIVERS = ("id", "default_date", "prediction_date", "predicted_lgd", "downturn_lgd")


@dataclass
class Defaults:
    """`table.frame` holds the rows that are used, with each one's `outcome`."""

    table: Table
    inspection: Inspection
    policy: Policy

    @property
    def outcomes(self) -> Floats:
        return self.table.frame["outcome"].to_numpy()

    @property
    def closed(self) -> np.ndarray:
        return self.table.frame["realised_lgd"].notna().to_numpy()

    @property
    def least(self) -> int:
        return max(self.policy.limits("fit").min_rows, 2)

    @property
    def dates(self) -> pd.Series | None:
        """The day that puts a row in a year, as in a backtest. An open case has only its default date."""
        frame, role = self.table.frame, period_role(self.table)
        return None if role is None else frame.loc[:, role].fillna(frame.get("default_date", frame[role]))

    def warn(self, text: str) -> None:
        self.inspection.warnings.append(text)

    def require(self, name: str, values: pd.Series) -> None:
        """Leave out the rows that lack this value, and stop if they are many."""
        self.table.frame[name] = values
        self.inspection.require(self.table, [name], self.policy.limits("data").max_left_out)
        self.inspection.finish()
        if not self.closed.any():
            raise InputError(f"{self.table.source} has no closed case to estimate from.")

    def _after_default(self, name: str) -> bool:
        own = [self.table.mapping[role] for role in _OUTCOMES if role in self.table.mapping]
        return name_key(name) in map(name_key, (*_OUTCOMES, *_OF_WORKOUT, *own, "outcome"))

    def candidates(self) -> list[str]:
        barred = [self.table.mapping.get(role) for role in _NO_DRIVERS]
        return [name for name in self.table.columns if name not in barred and not self._after_default(name)]

    def driver(self, given: str, kind: str | None = None) -> tuple[str, pd.Series]:
        """A driver's name in the model, and its values. `NAME:label` reads numeric codes as labels."""
        table, name = self.table, given.removesuffix(_AS_LABEL)
        kind = "label" if name != given else kind
        if self._after_default(name):
            raise InputError(f"'{name}' is known only after the default, so it cannot be a driver.")
        if (header := name if name in table.mapping else find_column(name, table.columns)) is None:
            hint = suggest_columns(closest([name], table.columns), table.columns)
            raise InputError(f"{table.source} has no column '{name}'. {hint}")
        if header in _NO_DRIVERS or header in map(table.mapping.get, _NO_DRIVERS):
            raise InputError(f"'{name}' cannot be a driver. The file offers {listed(self.candidates(), 12)}.")
        values = input_column(table, header, kind)
        assert values is not None
        if kind is None and values.dtype.kind != "f" and not table.has(header):
            distinct = pd.Series(values.dropna().unique().astype(object))
            numeric = pd.Series(pd.to_numeric(distinct, errors="coerce")).notna()
            if len(distinct) > 20 and numeric.mean() > 0.9:
                table.read_column(header, "number")  # names the cell that keeps it from being a number
        if values.dtype.kind == "f" and np.isinf(values).any():
            rows = listed(values.index[np.isinf(values)])
            raise InputError(f"{table.source}, column '{header}': rows {rows} are infinite. Correct them.")
        return header, values


def _choose_years(sample: Defaults, first: int | None, last: int | None) -> None:
    table = sample.table
    if (dates := sample.dates) is None:
        raise InputError(missing_role_message(table, OUTCOMES, "default_date") + " Choosing years needs it.")
    years = dates.dt.year
    outside = (years < (first or 0)) | (years > (last or 9999))
    if (outside | years.isna()).all():
        held = f"{years.min():.0f} to {years.max():.0f}" if years.count() else "no date"
        raise InputError(f"{table.source} has no row in the years chosen: it holds {held}.")
    table.leave_out(outside, "Outside the years chosen")
    if last and table.has("closed_date") and table.has("default_date"):
        sample.warn(
            f"Defaults that closed after {last} are left out, and slow workouts tend to cost more. "
            "`creditproof workout --as-of` completes them from what was known by then."
        )
    sample.require("date", dates)


def read_defaults(
    source: Source, reading: ReadSettings, policy: Policy, first: int | None = None, last: int | None = None
) -> Defaults:
    (table,) = read_tables([(source, OUTCOMES)], reading)
    return checked_defaults(table, Inspection([table]), policy, first, last)


def checked_defaults(
    table: Table, inspection: Inspection, policy: Policy, first: int | None = None, last: int | None = None
) -> Defaults:
    most = policy.limits("data").max_lgd
    require_columns(table, OUTCOMES, ("realised_lgd",), inspection)
    inspection.finish()
    checks = rules.readable(table)
    for role in filter(table.has, ("realised_lgd", "completed_lgd")):
        advice = "Check the column's unit and the exposure, or raise data.max_lgd in the policy."
        checks.append(rules.between(table, role, -most, most, "block", f"an LGD beyond ±{most:.0%}", advice))
    if table.has("id"):
        advice = "Keep one row per default; a facility that defaulted twice needs two default dates."
        checks.append(rules.unique(table, list(filter(table.has, ("id", "default_date"))), advice))
    if table.has("ead"):
        checks.append(rules.positive(table, "ead", "Correct or remove those rows."))
    advice = "Check that they are cures, and not missing values written as zero."
    checks.append(rules.few_zeros(table, "realised_lgd", policy.limits("data").zero_share, advice))
    inspection.run(table, checks)
    inspection.finish()

    sample, frame = Defaults(table, inspection, policy), table.frame
    is_open = (
        frame["closed_date"].isna()
        if table.has("closed_date")
        else frame.get("open", frame["realised_lgd"] * 0) == 1
    )
    frame["realised_lgd"] = frame["realised_lgd"].mask(is_open)  # the loss so far is no outcome
    if first or last:
        _choose_years(sample, first, last)
    frame = table.frame
    outcome = frame["realised_lgd"].fillna(frame.get("completed_lgd", np.nan))
    if (unfinished := outcome.isna() & is_open[frame.index]).any():
        table.leave_out(unfinished, "Workout still open")
        if not len(table.frame):
            raise InputError(
                f"{table.source}: no row has a closed_date. To ignore it, pass --map closed_date=."
            )
        sample.warn(
            f"Left out as still open: {counted(unfinished.sum(), 'case')}. Closed ones alone tend to "
            "understate the loss: use the realised.csv of `creditproof workout`, which completes the others."
        )
    table.mapping["outcome"] = table.mapping["realised_lgd"]
    sample.require("outcome", outcome.clip(lower=0) if policy.limits("workout").gains_as_zero else outcome)
    del table.mapping["outcome"]
    if completed := int((~sample.closed).sum()):
        table.decisions.append(f"The completed LGD stands in for {counted(completed, 'open case')}.")
    if gains := int((outcome.loc[table.frame.index] < sample.outcomes).sum()):
        table.decisions.append(f"Gains count as zero, in {counted(gains, 'row')}.")
    return sample
