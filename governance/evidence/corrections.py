"""The corrections of method since the first release. They explain what an earlier pack no longer gives."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any

from ...validation.backtest.parameters.pd.facilities import ANOTHER_FACILITY
from ...validation.backtest.returns.tables import ANNEX
from ...validation.capital import notes
from ...validation.results import Analysis, Input, Result
from ...validation.tables.stray_rows import PART, TOTALS
from ...validation.tables.supervisory import ROLES
from . import supervisory_changes as changes

VERDICT = "verdict"  # in place of a test, for a correction that changes the overall verdict alone
Condition = Callable[[Analysis, Analysis], bool]


@dataclass(frozen=True)
class Correction:
    tests: str  # names or patterns such as "performance.*", with commas between
    release: str  # the first that has it
    reason: str
    touches: Condition  # whether it bears on a run, given the pack's results and today's
    places: str = ""  # a pattern for the figures of those tests that it can change; by default all

    def reaches(self, place: str) -> bool:
        return bool(re.search(self.places, place))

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


def _any_result(having: Callable[[Result], Any]) -> Condition:
    return lambda _, now: now.suite == "backtest" and any(map(having, now.results))


def _other_limits(result: Result) -> bool:
    """Its estimate is so low, or its PD so high, that the limits are no longer the plain ones."""
    estimate, pd = result.details.get("predicted"), result.details.get("pd")
    return (estimate is not None and estimate < 0.2 - 1e-9) or (pd is not None and pd > 0.25)


def _lasting(_: Analysis, now: Analysis) -> bool:
    """Over the years, some gap is large enough to be material."""
    yearly = [r for r in now.results if r.test in ("calibration.multi_year", "calibration.long_run")]
    return any(r.verdict in ("amber", "red") or (r.details.get("gap") or 0.0) >= 0.02 for r in yearly)


def _through_the_cycle(_: Analysis, now: Analysis) -> bool:
    return any("judged through the cycle" in text for text in now.assumptions)


def _other_doubts(_: Analysis, now: Analysis) -> bool:
    in_doubt = any(found.verdict == "grey" for found in now.findings)
    return in_doubt or any("judged_statistic" in result.details for result in now.results)


def _empty_driver(_: Analysis, now: Analysis) -> bool:
    return any(caveat.kind == "empty_driver" for caveat in now.caveats)


def _red_complete_year(_: Analysis, now: Analysis) -> bool:
    last = str(now.sample.last_date.year) if now.sample and now.sample.last_date else None
    on_a_year = (found.scope.get("year") for found in now.findings if found.verdict == "red")
    is_earlier_year = any(year not in (None, last) for year in on_a_year)
    return is_earlier_year and any(caveat.kind == "red_last_year" for caveat in now.caveats)


def _fewer_drivers(then: Analysis, now: Analysis) -> bool:
    def drivers(analysis: Analysis) -> set[str | None]:
        return {result.scope.get("driver") for result in analysis.results}

    return "drivers" not in then.settings and bool(drivers(then) - drivers(now))


def _by_obligor(_: Analysis, now: Analysis) -> bool:
    return any(ANOTHER_FACILITY in table.left_out for table in now.inputs)


def _read_otherwise(then: Analysis, now: Analysis) -> bool:
    """The reader took other columns or rows, or says that it read a value in another way."""

    def is_new(table: Input, role: str) -> bool:
        """Only the ECB's return reads it."""
        return role in ROLES and not any(
            role in old.mapping for old in then.inputs if old.table == table.table
        )

    def reading(analysis: Analysis) -> list[Any]:
        return [
            (
                {c for role, c in table.mapping.items() if role not in _SINCE and not is_new(table, role)},
                table.rows_read,
                table.left_out.keys() & _SUMS,
            )
            for table in analysis.inputs
        ]

    def said(analysis: Analysis) -> set[str]:
        return {*analysis.warnings, *(text for table in analysis.inputs for text in table.decisions)}

    return reading(then) != reading(now) or any(map(_REREAD.search, said(now) - said(then)))


def _fitted_classes(then: Analysis, _: Analysis) -> bool:
    by_class = [r for r in then.results if r.test in ("performance.clar", "performance.gauc")]
    return any(result.details.get("initial_source") == "at development" for result in by_class)


def _objects(family: str) -> Condition:
    """A family that the pack lacks now finds a fault, or bars green."""

    def objects(then: Analysis, now: Analysis) -> bool:
        in_doubt = any(found.test.startswith(f"{family}.") for found in now.findings)
        return family not in then.families and in_doubt

    return objects


def _graded_by_the_final(then: Analysis, now: Analysis) -> bool:
    return _MODEL_GRADED(then, now) and _other_columns(_ALL, "grade")(then, now)


def _noted_otherwise(*words: str) -> Condition:
    """A note on capital that starts with one of `words` is new, gone, or counts other rows."""

    def note(analysis: Analysis) -> list[str]:
        return [text for text in analysis.warnings if text.startswith(words)]

    return lambda then, now: now.suite == "capital" and note(then) != note(now)


def _supervisory_kept(then: Analysis, now: Analysis) -> bool:
    had_the_models = then.facts.get("LGD used", "").startswith("The model's")
    return had_the_models and "supervisory" in now.facts.get("LGD used", "")


def _of_capital(reason: str, touches: Condition) -> Correction:
    """It moves what follows from the LGD and the weight: never a count, an EAD or a PD."""
    places = r" (statistic|lgd|rwa|risk_weight|expected_loss)$| y\["
    return Correction("capital.*", "0.4.0", reason, touches, places)


def _of_the_annex(reason: str, touches: Condition, places: str = "") -> Correction:
    return Correction(ANNEX, "0.4.0", reason, touches, places)


# Colours, the p-values behind them, findings, and the charts that show these. Never a textbook figure.
_JUDGEMENT = r"^overall |^finding on |: verdict|judged_pvalue|adjusted_pvalue|significant| intervals:"
_FINDINGS = r"^finding on "
_TIED = _any_result(lambda result: result.details.get("ceiling", 1.0) < 1)
_ZERO_PD = _any_result(lambda result: result.details.get("pd") == 0)
_LOSSES, _DRAWINGS = ("lgd", "elbe", "lgd-in-default"), ("ccf", "ead")
_ALL = (*_LOSSES, *_DRAWINGS, "pd")
_OVERRIDES = ("model_grade", "override", "override_reason")
# Their corrections are listed apart.
_SINCE = ("obligor", "facility", "year", "year (not used)", "lgd_source", *_OVERRIDES)
_SUMS = {TOTALS, PART}
_REREAD = re.compile(
    "signs are turned|placeholder for no date|as in a pivot table|lost the leading zeros|count as open"
    "|dates its flows by|basis points, divided|are one label|local midnights|merged cells"
)
_CHOSEN_ANEW = _other_columns(_DRAWINGS, "predicted_ccf", "predicted_ead", "grade", "score")
_DATED_ANEW = _other_columns(("lgd",), "year", "year (not used)")
_BENCHMARKED_ANEW = _other_columns(("ccf",), "benchmark_ccf", "benchmark_grade")
_MODEL_GRADED = _other_columns(_ALL, "model_grade")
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
    Correction(
        VERDICT, "0.2.0", "An impossible estimate bars green.", _new_caveat("extreme_cells", *_LOSSES)
    ),
    Correction(
        VERDICT, "0.2.0", "Rows that seem absent or repeated bar green.", _new_caveat("suspect_table", *_ALL)
    ),
    Correction(
        f"stability.driver_psi, {VERDICT}",
        "0.2.0",
        "An empty driver is not green.",
        _empty_driver,
        _JUDGEMENT,
    ),
    Correction(
        VERDICT,
        "0.2.0",
        "An outcome that is an estimate bars green.",
        _new_caveat("outcome_is_estimate", *_ALL),
    ),
    Correction(
        VERDICT, "0.2.0", "Labels that an estimator never saw bar green.", _new_caveat("unseen_labels", "lgd")
    ),
    Correction(VERDICT, "0.2.0", "A new year's first rows hide no red one.", _red_complete_year),
    Correction("stability.driver_*", "0.2.0", "An account number is no driver.", _fewer_drivers),
    Correction("*", "0.2.0", "A PD file by facility is tested by obligor.", _by_obligor),
    Correction("*", "0.2.0", "The reader looks at what rows and columns mean.", _read_otherwise),
    Correction("*", "0.2.0", "The verdict allows for an unfair or leaked sample.", _other_doubts, _JUDGEMENT),
    Correction(
        "calibration.*, performance.auc, stability.ks_realised",
        "0.2.0",
        "Years that swing are judged through the cycle.",
        _through_the_cycle,
        _JUDGEMENT,
    ),
    Correction(
        "calibration.multi_year, calibration.long_run",
        "0.2.0",
        "A lasting bias can be red, and must be beyond chance.",
        _lasting,
        _JUDGEMENT,
    ),
    Correction(
        "calibration.*, homogeneity.*",
        "0.2.0",
        "Limits follow the level of the estimate.",
        _any_result(_other_limits),
        _JUDGEMENT,
    ),
    Correction(
        "homogeneity.tukey", "0.2.0", "A grade with a PD of zero can be out of order.", _ZERO_PD, _JUDGEMENT
    ),
    Correction("performance.*", "0.2.0", "The floors allow for tied outcomes.", _TIED, _JUDGEMENT),
    Correction(
        "performance.clar, performance.gauc",
        "0.2.0",
        "A fall is measured on like classes.",
        _fitted_classes,
        f"{_JUDGEMENT}|pvalue|initial|skill_lost",
    ),
    Correction(
        "*", "0.2.0", "One cause has one finding.", lambda then, _: then.suite == "backtest", _FINDINGS
    ),
    Correction(VERDICT, "0.3.0", "Overrides are tested.", _objects("overrides")),
    Correction(VERDICT, "0.3.0", "The samples must represent the portfolio.", _objects("representativeness")),
    Correction(
        "stability.driver_*",
        "0.3.0",
        "A column on overrides is no driver.",
        _other_columns(_ALL, *_OVERRIDES),
    ),
    Correction(
        f"stability.overrides, {ANNEX}",
        "0.3.0",
        "A grade other than the model's is an override, whatever the flag says.",
        lambda then, now: now.parameter == "pd" and _MODEL_GRADED(then, now),
    ),
    Correction("*", "0.3.0", "Beside the model's grade, the final one is the grade.", _graded_by_the_final),
    _of_capital(
        "An LGD floor binds only own estimates for corporates and retail, outside default.",
        _noted_otherwise(notes.LGD_FLOOR),
    ),
    _of_capital("In default, a supervisory LGD is all expected loss.", _noted_otherwise(notes.NO_WEIGHT)),
    _of_capital("A model's LGD replaces no supervisory one.", _supervisory_kept),
    _of_capital(
        "Under Basel II, the mean LGD of mortgages has a floor, and an exposure in default is not scaled.",
        _noted_otherwise(notes.MEAN_FLOOR, notes.NOT_SCALED),
    ),
    Correction(
        "*", "0.4.0", "A default takes the snapshot of its horizon, and no older one.", changes.other_snapshot
    ),
    Correction(
        "*",
        "0.4.0",
        "Rows without an exposure, in default or under a direct EAD have no grade.",
        changes.leaves_out_more,
    ),
    Correction(
        "*", "0.4.0", "An EAD backtest takes direct EADs and CCFs together.", changes.has_both_approaches
    ),
    Correction(
        "*",
        "0.4.0",
        "An age in default counts from the default's anniversary.",
        changes.off_the_anniversary,
    ),
    Correction(
        "calibration.downturn*",
        "0.4.0",
        "The portfolio gives its downturn LGD with its estimate.",
        _other_columns(("lgd",), "downturn_lgd"),
    ),
    Correction(
        f"stability.concentration, transition.*, {ANNEX}",
        "0.4.0",
        "A retired grade is not on the scale.",
        changes.has_retired_grades,
    ),
    Correction(
        "stability.outdated_*, stability.transferred_ratings, stability.process_failures",
        "0.4.0",
        "A customer without a rating is counted, as a failure of the process.",
        changes.has_unrated,
    ),
    _of_the_annex("The LGD tested is that of own funds, with its downturn.", changes.has_downturn),
    _of_the_annex("The classes are the model's, and not the sample's.", changes.other_classes),
    _of_the_annex("Only a direct EAD is tested as one, and in sums.", lambda _, now: now.parameter == "ead"),
    _of_the_annex("Every closed workout counts, and every defaulted facility once.", changes.other_sample),
    _of_the_annex("The portfolio is that of the period's start and end.", changes.other_portfolio, ": PSI"),
    _of_the_annex(
        "A move to another model is no migration.",
        _other_columns(("pd",), "moved_to_other_model"),
        r"^2\.5\.5\.[12]",
    ),
    _of_the_annex("One case has no deviation.", changes.has_single_case, " s$"),
    _of_the_annex("The AUC is on the grades of the Jeffreys test.", changes.is_ungraded, "AUC: "),
    _of_the_annex(
        "Migrations are those of the year itself.", changes.lacks_closing_ratings, r"^2\.5\.5\.[12]"
    ),
    _of_the_annex(
        "Exposure is the original exposure, and not the EAD.",
        lambda _, now: now.parameter == "pd",
        "[Ee]xposure$",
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
