"""Which of two policies is the stricter, key by key."""

import math
from collections.abc import Iterator
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

from . import Policy, flatten
from .own_tests import RUN, TESTS

# Patterns of keys. The first table that has a key decides; for a key in none, the direction is not known.
_NO_BEARING = (
    "format name version change.source change.as_of change.references.* capital.regimes.*.version "
    "governance.due_warning_days governance.keep_inputs fit.*"
)
_LOWER_IS_LAXER = (
    "homogeneity.anova.amber term_structure.accuracy_ratio.amber evidence.min_rows data.min_years "
    "*.min_expected *.anova.min_defaults term_structure.min_defaults *.min_scope *.two_signatures_* "
    "*_floor.* *_floor *.scaling change.notice_months change.material_rank_correlation "
    "*.confidence recalibration.* workout.history.* downturn.add_on_*"
)
_HIGHER_IS_LAXER = (
    "*.amber* *.serious* *.conservative *.max_* *_share *tolerance *.min_rows_to_breach *.min_undrawn "
    "*.binomial.correlation *.binomial.decides change.*_rwa change.material_grade_psi "
    "governance.validation_months validation.*"
)


class Shift(NamedTuple):
    """A key whose value differs. `laxer` is None where that may work either way."""

    key: str
    old: Any
    new: Any
    laxer: bool | None


def _is_among(key: str, patterns: str) -> bool:
    return any(fnmatchcase(key, pattern) for pattern in patterns.split())


def _lax_direction(key: str, defaults: dict[str, Any]) -> int:
    """1 where a higher value lets more pass, -1 where a lower one does, and 0 where it is not known."""
    section, _, name = key.rpartition(".")
    amber = f"{section}.{name.replace('red', 'amber', 1)}" if name.startswith("red") else key
    red = "red".join(amber.rsplit("amber", 1))
    if red != amber and red in defaults:  # red lies beyond amber, so moving that way is laxer
        return 1 if defaults[red] > defaults[amber] else -1
    if _is_among(key, _LOWER_IS_LAXER):
        return -1
    return int(_is_among(key, _HIGHER_IS_LAXER))


def _size(key: str, value: Any) -> float:
    return math.inf if key == "governance.max_waiver_days" and not value else value


def _of_own_tests(old: Policy, new: Policy) -> Iterator[Shift]:
    """To drop one loosens the policy. Which way its limits work, only its code knows."""
    for name in sorted(old.own_tests.keys() | new.own_tests.keys()):
        before, after = ({RUN: False} | policy.own_tests.get(name, {}) for policy in (old, new))
        if before[RUN] != after[RUN]:
            yield Shift(f"{TESTS}.{name}.{RUN}", before[RUN], after[RUN], laxer=before[RUN])
            continue
        for key in sorted(before.keys() | after.keys()):
            if before.get(key) != after.get(key):
                yield Shift(f"{TESTS}.{name}.{key}", before.get(key), after.get(key), None)


def shifts(old: Policy, new: Policy) -> list[Shift]:
    before, defaults, found = dict(flatten(old.values)), dict(flatten(Policy.load().values)), []
    for key, value in flatten(new.values):
        if key in defaults and value != before[key] and not _is_among(key, _NO_BEARING):
            direction = 0 if isinstance(value, str) else _lax_direction(key, defaults)
            laxer = direction * (_size(key, value) - _size(key, before[key])) > 0 if direction else None
            found.append(Shift(key, before[key], value, laxer))
    return found + list(_of_own_tests(old, new))
