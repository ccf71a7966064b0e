"""The corrections of method since the first release. They explain what an earlier pack no longer gives."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from fnmatch import fnmatchcase

from ...validation.results import Analysis

VERDICT = "verdict"  # in place of a test, for a correction that changes the overall verdict alone
Condition = Callable[[Analysis, Analysis], bool]


@dataclass(frozen=True)
class Correction:
    tests: (
        str  # names or patterns such as "performance.*", with commas between; "ECB statistics" is the annex
    )
    release: str  # the first that has it
    reason: str
    touches: Condition  # whether it bears on a run, given the pack's results and today's

    def covers(self, test: str) -> bool:
        return any(fnmatchcase(test, pattern) for pattern in self.tests.split(", "))

    def covers_family(self, family: str) -> bool:
        return any(fnmatchcase(family, pattern.partition(".")[0]) for pattern in self.tests.split(", "))


def _new_caveat(kind: str, *parameters: str) -> Condition:
    return lambda _, now: now.parameter in parameters and any(caveat.kind == kind for caveat in now.caveats)


def _other_columns(parameters: tuple[str, ...], *roles: str) -> Condition:
    """One of `roles` now comes from elsewhere, in one of the tables."""

    def origins(analysis: Analysis) -> list[str | None]:
        return [table.mapping.get(role) for table in analysis.inputs for role in roles]

    return lambda then, now: now.parameter in parameters and origins(then) != origins(now)


def _initial_values_found(then: Analysis, now: Analysis) -> bool:
    def compared(analysis: Analysis) -> set[str]:
        return {r.test for r in analysis.results if r.details.get("initial_source") == "at development"}

    return now.parameter == "lgd" and bool(compared(now) - compared(then))


_LOSSES, _DRAWINGS = ("lgd", "elbe", "lgd-in-default"), ("ccf", "ead")
CORRECTIONS = (
    Correction(
        "calibration.hoeffding",
        "0.2.0",
        "The detail judged_pvalue is now given for each concern, in judged_pvalues.",
        lambda then, _: any("judged_pvalue" in result.details for result in then.results),
    ),
    Correction(
        "*",
        "0.2.0",
        "CCF and EAD choose their estimates and grades by the same rule as LGD.",
        _other_columns(_DRAWINGS, "predicted_ccf", "predicted_ead", "grade", "score"),
    ),
    Correction(
        "*",
        "0.2.0",
        "A column of years dates an LGD file that has no dates.",
        _other_columns(("lgd",), "year", "year (not used)"),
    ),
    Correction(
        "benchmarking.*",
        "0.2.0",
        "A challenger replaces the portfolio's own benchmark too.",
        _other_columns(("ccf",), "benchmark_ccf", "benchmark_grade"),
    ),
    Correction(
        "performance.*, ECB statistics",
        "0.2.0",
        "An LGD model's initial values also count under their short names.",
        _initial_values_found,
    ),
    Correction(
        VERDICT,
        "0.2.0",
        "An EAD that is not the named model's bars green.",
        _new_caveat("not_the_models", *_DRAWINGS),
    ),
    Correction(
        VERDICT, "0.2.0", "An extreme CCF or EAD bars green.", _new_caveat("extreme_cells", *_DRAWINGS)
    ),
    Correction(
        VERDICT, "0.2.0", "Most workouts being open bars green.", _new_caveat("open_workouts", *_LOSSES)
    ),
    Correction(
        VERDICT, "0.2.0", "Hindsight bars green in default too.", _new_caveat("hindsight", *_LOSSES[1:])
    ),
)


def _number(release: str) -> tuple[int, ...]:
    return tuple(int(part) for part in re.findall(r"\d{1,9}", release)[:3])


def is_earlier(then: Analysis, release: str) -> bool:
    """Whether an earlier release than this one made `then`. One that cannot be read is not."""
    return () < _number(then.environment.get("creditproof", "")) < _number(release)


def since(then: Analysis, now: Analysis) -> list[Correction]:
    """Those that came after the pack was made, and that bear on its run."""
    return [each for each in CORRECTIONS if is_earlier(then, each.release) and each.touches(then, now)]
