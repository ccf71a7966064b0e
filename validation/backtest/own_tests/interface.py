"""What a bank's own test is given, and how it describes itself."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any

import pandas as pd

from ...records import Unit
from ...verdicts.judging import Measurement

OWN = "own"  # the family of a test that joins none of ours


@dataclass(frozen=True)
class Cases:
    """Both tables are the test's own copies.

    They have `realised`, `predicted`, `count` and `year`. Where the data give them, they also have `grade`,
    `segment`, `ead`, `years_in_default` and each judged driver. A row stands for `count` independent cases.
    """

    test: str  # the name that its measurements carry
    parameter: str
    year: int | None  # under test; without one, all years are
    rows: pd.DataFrame  # of the period under test
    history: pd.DataFrame  # of that period and the years before it
    limits: SimpleNamespace  # the test's own, under the policy's


Measure = Callable[[Cases], Iterable[Measurement]]


@dataclass(frozen=True)
class Declaration:
    family: str = OWN
    parameters: Sequence[str] | None = None
    limits: Mapping[str, Any] = field(default_factory=dict)
    title: str | None = None
    statistic: str = "Statistic"
    unit: Unit = "number"


def own_test(
    *,
    family: str = OWN,
    parameters: Sequence[str] | None = None,
    limits: Mapping[str, float | str | bool] | None = None,
    title: str | None = None,
    statistic: str = "Statistic",
    unit: Unit = "number",
) -> Callable[[Measure], Measure]:
    """Describes a function from `Cases` to `Measurement`s. Its docstring is its question, then its method.

    `family` is the one that it can colour, such as "calibration". `parameters` are those that it is for, by
    default all. `limits` are its defaults, which the policy's [tests.NAME] overrides. `statistic` and `unit`
    head its column in the report.
    """
    named = [parameters] if isinstance(parameters, str) else parameters
    declaration = Declaration(family, named, dict(limits or {}), title, statistic, unit)

    def declare(measure: Measure) -> Measure:
        vars(measure)["declaration"] = declaration
        return measure

    return declare
