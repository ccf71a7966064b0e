"""The corrections of method since the first release. They explain what an earlier pack no longer gives."""

import re
from dataclasses import dataclass
from fnmatch import fnmatchcase

from ...validation.backtest.returns.tables import ANNEX
from ...validation.capital import notes
from ...validation.results import Analysis
from . import conditions as when
from . import supervisory_changes as changes
from .conditions import Condition

VERDICT = "verdict"  # in place of a test, for a correction that changes the overall verdict alone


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


def _of_capital(reason: str, touches: Condition) -> Correction:
    """It moves what follows from the LGD and the weight: never a count, an EAD or a PD."""
    places = r" (statistic|lgd|rwa|risk_weight|expected_loss)$| y\["
    return Correction("capital.*", "0.4.0", reason, touches, places)


def _of_the_annex(reason: str, touches: Condition, places: str = "") -> Correction:
    return Correction(ANNEX, "0.4.0", reason, touches, places)


# Colours, the p-values behind them, findings, and the charts that show these. Never a textbook figure.
_JUDGEMENT = r"^overall |^finding on |: verdict|judged_pvalue|adjusted_pvalue|significant| intervals:"
_FINDINGS = r"^finding on "
CORRECTIONS = (
    Correction("*", "0.2.0", "CCF and EAD choose their estimates by the same rule as LGD.", when.CHOSEN_ANEW),
    Correction("*", "0.2.0", "A column of years dates an LGD file that has no dates.", when.DATED_ANEW),
    Correction(
        "benchmarking.*", "0.2.0", "A challenger replaces every other benchmark.", when.BENCHMARKED_ANEW
    ),
    Correction(
        f"performance.*, {ANNEX}", "0.2.0", "Initial values count under short names.", when.initial_found
    ),
    Correction(
        "calibration.hoeffding", "0.2.0", "judged_pvalue is now in judged_pvalues.", when.one_judged_p
    ),
    Correction(VERDICT, "0.2.0", "An EAD that is not the named model's bars green.", when.OTHER_EAD),
    Correction(VERDICT, "0.2.0", "An extreme CCF or EAD bars green.", when.EXTREME),
    Correction(VERDICT, "0.2.0", "Most workouts being open bars green.", when.OPEN),
    Correction(VERDICT, "0.2.0", "Hindsight is also found in default, and by year.", when.LATE),
    Correction(
        VERDICT, "0.2.0", "An impossible estimate bars green.", when.new_caveat("extreme_cells", *when.LOSSES)
    ),
    Correction(
        VERDICT,
        "0.2.0",
        "Rows that seem absent or repeated bar green.",
        when.new_caveat("suspect_table", *when.ALL),
    ),
    Correction(
        f"stability.driver_psi, {VERDICT}",
        "0.2.0",
        "An empty driver is not green.",
        when.empty_driver,
        _JUDGEMENT,
    ),
    Correction(
        VERDICT,
        "0.2.0",
        "An outcome that is an estimate bars green.",
        when.new_caveat("outcome_is_estimate", *when.ALL),
    ),
    Correction(
        VERDICT,
        "0.2.0",
        "Labels that an estimator never saw bar green.",
        when.new_caveat("unseen_labels", "lgd"),
    ),
    Correction(VERDICT, "0.2.0", "A new year's first rows hide no red one.", when.red_complete_year),
    Correction("stability.driver_*", "0.2.0", "An account number is no driver.", when.fewer_drivers),
    Correction("*", "0.2.0", "A PD file by facility is tested by obligor.", when.by_obligor),
    Correction("*", "0.2.0", "The reader looks at what rows and columns mean.", when.read_otherwise),
    Correction(
        "*", "0.2.0", "The verdict allows for an unfair or leaked sample.", when.other_doubts, _JUDGEMENT
    ),
    Correction(
        "calibration.*, performance.auc, stability.ks_realised",
        "0.2.0",
        "Years that swing are judged through the cycle.",
        when.through_the_cycle,
        _JUDGEMENT,
    ),
    Correction(
        "calibration.multi_year, calibration.long_run",
        "0.2.0",
        "A lasting bias can be red, and must be beyond chance.",
        when.lasting,
        _JUDGEMENT,
    ),
    Correction(
        "calibration.*, homogeneity.*",
        "0.2.0",
        "Limits follow the level of the estimate.",
        when.any_result(when.other_limits),
        _JUDGEMENT,
    ),
    Correction(
        "homogeneity.tukey",
        "0.2.0",
        "A grade with a PD of zero can be out of order.",
        when.ZERO_PD,
        _JUDGEMENT,
    ),
    Correction("performance.*", "0.2.0", "The floors allow for tied outcomes.", when.TIED, _JUDGEMENT),
    Correction(
        "performance.clar, performance.gauc",
        "0.2.0",
        "A fall is measured on like classes.",
        when.fitted_classes,
        f"{_JUDGEMENT}|pvalue|initial|skill_lost",
    ),
    Correction(
        "*", "0.2.0", "One cause has one finding.", lambda then, _: then.suite == "backtest", _FINDINGS
    ),
    Correction(VERDICT, "0.3.0", "Overrides are tested.", when.objects("overrides")),
    Correction(
        VERDICT, "0.3.0", "The samples must represent the portfolio.", when.objects("representativeness")
    ),
    Correction(
        "stability.driver_*",
        "0.3.0",
        "A column on overrides is no driver.",
        when.other_columns(when.ALL, *when.OVERRIDES),
    ),
    Correction(
        f"stability.overrides, {ANNEX}",
        "0.3.0",
        "A grade other than the model's is an override, whatever the flag says.",
        lambda then, now: now.parameter == "pd" and when.MODEL_GRADED(then, now),
    ),
    Correction(
        "*", "0.3.0", "Beside the model's grade, the final one is the grade.", when.graded_by_the_final
    ),
    _of_capital(
        "An LGD floor binds only own estimates for corporates and retail, outside default.",
        when.noted_otherwise(notes.LGD_FLOOR),
    ),
    _of_capital("In default, a supervisory LGD is all expected loss.", when.noted_otherwise(notes.NO_WEIGHT)),
    _of_capital("A model's LGD replaces no supervisory one.", when.supervisory_kept),
    _of_capital(
        "Under Basel II, the mean LGD of mortgages has a floor, and an exposure in default is not scaled.",
        when.noted_otherwise(notes.MEAN_FLOOR, notes.NOT_SCALED),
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
        when.other_columns(("lgd",), "downturn_lgd"),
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
        when.other_columns(("pd",), "moved_to_other_model"),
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
    Correction(
        VERDICT,
        "0.5.0",
        "Repeated rows bar green where their id or date is blank.",
        when.new_caveat("suspect_table", *when.ALL),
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
