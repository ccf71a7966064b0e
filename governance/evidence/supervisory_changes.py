"""Which runs the corrections of the supervisory figures bear on. Each takes a pack's results and today's."""

from typing import Any

from ...validation.backtest.parameters.in_default import CLOSED_BEFORE, OFF_THE_AGES
from ...validation.backtest.parameters.pd.forms import NO_EXPOSURE
from ...validation.backtest.returns.tables import ANNEX, NOT_COMPUTED
from ...validation.backtest.steps import horizon
from ...validation.backtest.steps.portfolio import DIRECT_EAD, IN_DEFAULT
from ...validation.exhibits import DataTable
from ...validation.results import Analysis


def _annexed(analysis: Analysis, words: str) -> list[DataTable]:
    own = (table for table in analysis.annexes if table.test == ANNEX and table.rows)
    computed = (table for table in own if NOT_COMPUTED not in table.rows[0])
    return [table for table in computed if words in table.title]


def _reasons(analysis: Analysis) -> set[str]:
    return {reason for table in analysis.inputs for reason in table.left_out}


def other_snapshot(then: Analysis, now: Analysis) -> bool:
    stated = [text for text in now.assumptions if "(--horizon " in text]
    is_cohort = any("(--horizon cohort" in text for text in stated)
    is_stale = any(caveat.kind == horizon.STALE for caveat in now.caveats)
    other_rows = [table.rows_used for table in then.inputs] != [table.rows_used for table in now.inputs]
    return is_cohort or is_stale or (bool(stated) and other_rows)


def has_downturn(_: Analysis, now: Analysis) -> bool:
    return bool(now.ecb_return and now.ecb_return.has_downturn)


def other_classes(then: Analysis, now: Analysis) -> bool:
    def classes(analysis: Analysis) -> list[Any]:
        cuts = [[head.label for head in table.columns] for table in _annexed(analysis, "Contingency")]
        tests = _annexed(analysis, "Predictive ability")
        return [*cuts, *([row[table.columns[0].key] for row in table.rows] for table in tests)]

    return now.parameter != "ead" and classes(then) != classes(now)


def other_sample(then: Analysis, now: Analysis) -> bool:
    def sizes(analysis: Analysis) -> list[Any]:
        return [table.rows[-1]["Facilities"] for table in _annexed(analysis, "t-test")]

    return now.parameter != "ead" and sizes(then) != sizes(now)


def other_portfolio(then: Analysis, now: Analysis) -> bool:
    def totals(analysis: Analysis) -> list[Any]:
        tables = _annexed(analysis, "PSI")
        return [
            (t.title, len(t.rows), t.rows[-1].get("At the start"), t.rows[-1].get("At the end"))
            for t in tables
        ]

    return totals(then) != totals(now)


def has_single_case(_: Analysis, now: Analysis) -> bool:
    return any(row.get("Facilities") == 1 for table in _annexed(now, "t-test") for row in table.rows)


def is_ungraded(_: Analysis, now: Analysis) -> bool:
    return now.parameter == "pd" and not any("grade" in table.mapping for table in now.inputs)


def lacks_closing_ratings(_: Analysis, now: Analysis) -> bool:
    return now.parameter == "pd" and not _annexed(now, "Customer migrations")


def has_retired_grades(then: Analysis, now: Analysis) -> bool:
    def scales(analysis: Analysis) -> list[Any]:
        on_the_scale = ("stability.concentration", "transition.distance")
        return [result.details.get("grades") for result in analysis.results if result.test in on_the_scale]

    return scales(then) != scales(now)


def has_unrated(_: Analysis, now: Analysis) -> bool:
    return now.parameter == "pd" and any(reason.startswith("No ") for reason in _reasons(now))


def leaves_out_more(_: Analysis, now: Analysis) -> bool:
    return bool(_reasons(now) & {NO_EXPOSURE, DIRECT_EAD, IN_DEFAULT})


def has_both_approaches(then: Analysis, now: Analysis) -> bool:
    return now.parameter == "ead" and now.inputs[0].rows_used > then.inputs[0].rows_used


def off_the_anniversary(then: Analysis, now: Analysis) -> bool:
    """Its rows have dates of their own, and some were passed over."""
    is_dated = any("date" in table.mapping for table in now.inputs)
    return is_dated and bool((_reasons(then) | _reasons(now)) & {CLOSED_BEFORE, OFF_THE_AGES})
