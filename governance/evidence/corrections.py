"""The corrections of method since the first release. They explain what an earlier pack no longer gives."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from fnmatch import fnmatchcase

from ...validation.backtest.returns.ecb_tables import ANNEX
from ...validation.results import Analysis

VERDICT = "verdict"  # in place of a test, for a correction that changes the overall verdict alone
Condition = Callable[[Analysis, Analysis], bool]


@dataclass(frozen=True)
class Correction:
    tests: str  # names or patterns such as "performance.*", with commas between
    release: str  # the first that has it
    reason: str
    touches: Condition  # whether it bears on a run, given the pack's results and today's

    def covers(self, test: str) -> bool:
        return any(fnmatchcase(test, pattern) for pattern in self.tests.split(", "))

    def covers_family(self, family: str) -> bool:
        return any(fnmatchcase(family, pattern.partition(".")[0]) for pattern in self.tests.split(", "))


def _new_caveat(kind: str, *parameters: str) -> Condition:
    def bars_green(then: Analysis, now: Analysis) -> bool:
        greyed = (then.verdict, now.verdict) == ("green", "grey")
        return greyed and now.parameter in parameters and any(caveat.kind == kind for caveat in now.caveats)

    return bars_green


def _other_columns(parameters: tuple[str, ...], *roles: str) -> Condition:
    """One of `roles` now comes from elsewhere, in one of the tables."""

    def origins(analysis: Analysis) -> list[str | None]:
        return [table.mapping.get(role) for table in analysis.inputs for role in roles]

    return lambda then, now: now.parameter in parameters and origins(then) != origins(now)


def _initial_found(then: Analysis, now: Analysis) -> bool:
    def compared(analysis: Analysis) -> set[str]:
        return {r.test for r in analysis.results if r.details.get("initial_source") == "at development"}

    return now.parameter == "lgd" and bool(compared(now) - compared(then))


def _one_judged_p(then: Analysis, _: Analysis) -> bool:
    return any("judged_pvalue" in result.details for result in then.results)


_LOSSES, _DRAWINGS = ("lgd", "elbe", "lgd-in-default"), ("ccf", "ead")
_CHOSEN_ANEW = _other_columns(_DRAWINGS, "predicted_ccf", "predicted_ead", "grade", "score")
_DATED_ANEW = _other_columns(("lgd",), "year", "year (not used)")
_BENCHMARKED_ANEW = _other_columns(("ccf",), "benchmark_ccf", "benchmark_grade")
_OTHER_EAD, _EXTREME = _new_caveat("not_the_models", *_DRAWINGS), _new_caveat("extreme_cells", *_DRAWINGS)
_OPEN, _LATE = _new_caveat("open_workouts", *_LOSSES), _new_caveat("hindsight", *_LOSSES, *_DRAWINGS)

CORRECTIONS = (
    Correction("*", "0.2.0", "CCF and EAD choose their estimates by the same rule as LGD.", _CHOSEN_ANEW),
    Correction("*", "0.2.0", "A column of years dates an LGD file that has no dates.", _DATED_ANEW),
    Correction("benchmarking.*", "0.2.0", "A challenger replaces every other benchmark.", _BENCHMARKED_ANEW),
    Correction(f"performance.*, {ANNEX}", "0.2.0", "Initial values count under short names.", _initial_found),
    Correction("calibration.hoeffding", "0.2.0", "judged_pvalue is now in judged_pvalues.", _one_judged_p),
    Correction(VERDICT, "0.2.0", "An EAD that is not the named model's bars green.", _OTHER_EAD),
    Correction(VERDICT, "0.2.0", "An extreme CCF or EAD bars green.", _EXTREME),
    Correction(VERDICT, "0.2.0", "Most workouts being open bars green.", _OPEN),
    Correction(VERDICT, "0.2.0", "Hindsight is also found in default, and by year.", _LATE),
)


def _number(release: str) -> tuple[int, ...]:
    return tuple(int(part) for part in re.findall(r"\d{1,9}", release)[:3])


def is_earlier(then: Analysis, release: str) -> bool:
    """Whether an earlier release than this one made `then`. One that cannot be read is not."""
    return () < _number(then.environment.get("creditproof", "")) < _number(release)


def since(then: Analysis, now: Analysis) -> list[Correction]:
    """Those that came after the pack was made, and that bear on its run."""
    return [each for each in CORRECTIONS if is_earlier(then, each.release) and each.touches(then, now)]
