"""Moves between grades since the previous snapshot and since the baseline."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from ..backtest.families import transition
from ..backtest.families.definitions import EVERY_PARAMETER, Test
from ..backtest.samples import snapshots
from ..backtest.samples.groups import Part, tally
from ..backtest.samples.sample import Scope
from ..backtest.samples.summaries import remembered
from ..exhibits import Exhibit
from ..results import Finding, Result
from ..verdicts.family import breached, finding
from ..verdicts.judging import Measurement, not_run, undefined
from .drift import against_references, since
from .sample import Snapshots

_A_YEAR = 400  # days, with room for a month's slip. The limits are those of a year's moves.
_QUESTIONS = {"transition.distance": "How far have {members} moved?"}


@remembered
def _moves(sample: Snapshots, then: int) -> pd.DataFrame:
    start, end = (
        Part.during(at).of(sample.rows, ["id", "date", "grade", "ead"]) for at in (then, sample.latest)
    )
    return tally(snapshots.Snapshots(sample.rows, None).followed(start, end), ["grade", "end"])


def _compare(
    test: str, of_matrix: Callable, sample: Snapshots, scope: Scope, then: int
) -> Iterator[Measurement]:
    if needs := transition.order_needs(sample):
        yield not_run(test, needs)
        return
    matrices = list(transition.matrices(sample, scope, _moves(sample, then)))
    if not matrices:
        yield undefined(test, scope, "count", 0, f"No {sample.words.member} is in both snapshots.")
    unjudged = ""
    if (sample.dates[-1] - sample.dates[then - 1]).days > _A_YEAR:
        unjudged = "Moves over more than a year are not judged."
    elif test == "transition.immobility" and not sample.scale.own:
        unjudged = "That is not judged, as these classes are no grades of the model."
    for measured in (each for moves in matrices for each in of_matrix(sample, test, moves)):
        if unjudged:
            text = f"{measured.text} {unjudged}"
            measured = replace(measured, text=text, concerns=[], doubt=None, judged=False)
        yield measured


def _heat_maps(sample: Snapshots, _: list[Result]) -> Iterator[Exhibit]:
    latest = sample.day(sample.latest)
    for _scope, then in () if transition.order_needs(sample) else sample.references:
        period = f"{sample.day(then)} to {latest}"
        yield next(
            transition.heat_maps(
                sample.scale.names, period, _moves(sample, then), f"On {latest}", defaults=False
            )
        )


def _findings(_: Snapshots, results: list[Result]) -> Iterator[Finding]:
    for lead in breached(results)[:1]:
        text = f"Grades have not migrated in an orderly way {since(lead)}. {lead.reason}"
        yield finding(lead, text, "Check for a change in the economy, the rating process or its data.")


def _test(name: str, of_matrix: Callable, **more: Any) -> Test:
    usual = next(test.description for test in transition.TESTS if test.name == name)
    description = usual.model_copy(
        update={
            "question": _QUESTIONS.get(name, usual.question),
            "method": usual.method.replace("Entries, exits and defaults", "Entries and exits").replace(
                ", overall and per starting grade", ""
            ),
            "threshold": usual.threshold.removesuffix(" Single grades are not judged."),
            "columns": [each for each in usual.columns if each.key != "defaults"],
            "trend": None,
        }
    )
    measure = partial(against_references, name, partial(_compare, name, of_matrix))
    return Test(name, EVERY_PARAMETER, measure, description, **more)


TESTS = (
    _test("transition.distance", transition.distance_moved, charts=_heat_maps),
    _test("transition.immobility", transition.immobility),
    _test("transition.symmetry", transition.symmetry),
)
FAMILY = replace(transition.FAMILY, findings=_findings)
