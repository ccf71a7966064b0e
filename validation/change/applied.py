"""Each version of a change on the same exposures, with estimates that it computes or that are supplied."""

from dataclasses import dataclass

import pandas as pd

from ...models.external import External
from ..capital.exposures import exposures_spec, leave_out_supervisory, take_date
from ..checks.inspection import Inspection
from ..scoring import estimates_of
from ..supplied import Numbered, are_told_apart, reading_of, version_named
from ..tables import ReadSettings, Source, Table, read_table


@dataclass
class Applied:
    """One version on the exposures, each read with its own columns."""

    version: Numbered
    table: Table
    estimates: pd.DataFrame | None  # None unless every row has one

    @classmethod
    def to(cls, table: Table, version: Numbered) -> "Applied":
        estimates = estimates_of(table, version.model)
        is_whole = estimates is not None and not estimates.iloc[:, 0].hasnans
        return cls(version, table, estimates if is_whole else None)

    def is_apart_from(self, other: "Applied") -> bool:
        return are_told_apart(self.version, other.version, self.table.mapping, other.table.mapping)


def earlier_version(source: Source, reading: ReadSettings, version: Numbered, proposed: Applied) -> Applied:
    spec, table = exposures_spec(version.model), proposed.table
    if any(isinstance(each.model, External) for each in (version, proposed.version)):
        table = read_table(source, spec, reading_of(version, [(source, spec)], reading, is_for_it=False))
        take_date(table, Inspection([table]), None)
        leave_out_supervisory(table, version.model)
    return Applied.to(table, version)


def why_unusable(earlier: Applied, proposed: Applied, successor: Applied | None = None) -> str | None:
    """`earlier` is the live version; or with the live one as its `successor`, the last material one."""
    whose = "last material version" if successor else "live version"
    source, version = earlier.table.source, earlier.version
    is_missing = earlier.estimates is None and not version.model.computes
    if successor and not is_missing:
        # A column without a version's number holds today's values, and never those of a past version.
        is_numbered = version_named(earlier.table.mapping.get(version.estimate)) is not None
        is_missing = not (earlier.is_apart_from(successor) and (version.model.computes or is_numbered))
    if is_missing:
        return (
            f"{source} does not supply the {whose}'s estimate of every exposure, as "
            f"{version.supplied_column}."
        )
    if earlier.estimates is None or not earlier.table.frame.index.equals(proposed.table.frame.index):
        return f"The {whose} cannot score every exposure in {source}."
    if proposed.estimates is not None:
        has_downturn = {"downturn_lgd" in each for each in (earlier.estimates, proposed.estimates)}
        if len(has_downturn) > 1 and not (version.model.computes and proposed.version.model.computes):
            return f"Of the {whose} and the proposed one, only one has a downturn LGD in {source}."
    return None
