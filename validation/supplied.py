"""Which columns hold an external version's estimates. A table with several versions' has pd_v1 and pd_v2."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ..models.base import Model
from ..models.diff import same_estimates
from ..models.external import ESTIMATE, External
from .tables import ReadSettings, Source, TableSpec
from .tables.matching import is_named
from .tables.names import find_column, name_key
from .tables.peek import headers_of
from .tables.reader import request_for

_NUMBERED = re.compile(
    r"(?P<stem>.+?)[\s_.-]*v(?P<number>\d{1,9})(?:[\s_]*[(\[]?(?:%|pct|bps?)[)\]]?)?", re.IGNORECASE
)
_RATING = ("grade", "score")
# They go with the estimate, so one version's must not be taken for another's.
_COMPANIONS = {"lgd": ("downturn_lgd",), "ccf": ("predicted_ead",), "ead": ("predicted_ccf",)}


def version_named(header: str | None) -> int | None:
    found = _NUMBERED.fullmatch(header or "")
    return int(found["number"]) if found else None


@dataclass(frozen=True)
class Numbered:
    """A registered version, as far as its columns depend on it."""

    model: Model
    number: int
    named: Mapping[str, str] = field(default_factory=dict)  # columns by role, where the user names them

    @property
    def estimate(self) -> str:
        return ESTIMATE[self.model.parameter]

    @property
    def companions(self) -> tuple[str, ...]:
        return _COMPANIONS.get(self.model.parameter, ())

    @property
    def roles(self) -> tuple[str, ...]:
        """Those of which each version can have a column."""
        return self.estimate, *_RATING, *self.companions

    @property
    def supplied_column(self) -> str:
        """The name to give the column of what this version supplies."""
        return f"{'grade' if self.model.computes else self.estimate}_v{self.number}"

    def columns_among(self, headers: Sequence[str], spec: TableSpec) -> dict[str, str]:
        numbered = filter(None, map(_NUMBERED.fullmatch, headers))
        stems = {each["stem"]: each.string for each in numbered if int(each["number"]) == self.number}
        found = {}
        for role in filter(None, map(spec.role, self.roles)):
            for stem, header in stems.items():
                is_bare = role.name == self.estimate and name_key(stem) == name_key(self.model.parameter)
                if is_bare or is_named(stem, role):
                    found.setdefault(role.name, header)
            if header := find_column(self.named.get(role.name, ""), headers):
                found[role.name] = header
        return found


def reading_of(
    version: Numbered, tables: Sequence[tuple[Source, TableSpec]], reading: ReadSettings, *, is_for_it: bool
) -> ReadSettings:
    """`reading` with the version's own columns. Its --map wins over those only if it `is_for_it`."""
    mapping, is_external = dict(reading.map), isinstance(version.model, External)
    for key, column in reading.map.items() if not is_for_it else ():
        table, _, role = key.rpartition(".")
        is_anothers = role in version.roles and (version_named(column) or not column)
        if is_anothers and (table or is_external):
            del mapping[key]
    for source, spec in tables if is_external else ():
        mapped = request_for("", spec, reading, alone=True).wanted
        own = version.columns_among(headers_of(source, spec, reading, mapped), spec)
        if version.estimate in own:
            # The plain columns are then another version's. A scale needs the grades, and checks them.
            is_numbered = version.estimate not in version.named and not version.model.computes
            others = (*version.companions, *(_RATING if is_numbered else ()))
            own = dict.fromkeys(filter(spec.role, others), "") | own
        mapping |= {f"{spec.name}.{role}": own[role] for role in own if not (is_for_it and role in mapped)}
    return reading.model_copy(update={"map": mapping})


def are_told_apart(
    one: Numbered, other: Numbered, columns: Mapping[str, str], others: Mapping[str, str]
) -> bool:
    """Whether two versions that were read with these columns by role each have estimates of their own."""
    first, second = one.model, other.model
    if not (isinstance(first, External) and isinstance(second, External)) or same_estimates(first, second):
        return True
    if not (first.computes or second.computes):
        return columns.get(one.estimate) != others.get(one.estimate)
    # A new scale alone leaves every obligor in its grade.
    is_recalibration = (first.parameters, first.files) == (second.parameters, second.files)
    return is_recalibration or columns.get("grade") != others.get("grade")


def how_to_supply(live: Numbered, proposed: Numbered) -> str:
    role = "grade" if live.model.computes or proposed.model.computes else live.estimate
    return (
        f"Give each its own column, as {role}_v{live.number} and {role}_v{proposed.number}, or name the live "
        f"one's with --live-map {role}=COLUMN."
    )
