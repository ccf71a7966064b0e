"""Brings a PD backtest's input, in any of its three forms, to rows with `year`, `obligors` and `defaults`."""

import numpy as np
import pandas as pd

from .....errors import InputError
from ....checks import rules
from ....checks.columns import require_columns
from ....checks.rules import Rule
from ....tables import Table
from ....tables.advice import suggestions
from ....tables.pd import OBLIGORS, RATINGS
from ...parameter import Backtest
from ...steps.estimates import FROM_PORTFOLIO, compare_with_portfolio
from ...steps.populations import latest_snapshot
from . import cohorts, facilities, loan_tape, rating_process

_NEEDED = ("pd", "grade", "obligors", "defaults")
_FORMS = (
    "Give one row per obligor with defaulted, or counts with obligors and defaults, or loans with start_date "
    "and default_date, or --portfolio."
)
_ONCE = (
    "Keep one row per obligor and year, or name the obligor's own id with --map id=COLUMN. A file by "
    "facility needs --map facility=COLUMN too."
)
NO_EXPOSURE = "No exposure and no commitment"
RATING_COLUMNS = ["id", "year", "grade", "pd", "segment", "ead"]


def _from_snapshots(backtest: Backtest, events: Table, ratings: Table) -> None:
    """The snapshots become the cases, and the first table is the list of their defaults."""
    inspection = backtest.inspection
    if events.has("obligors") or (events.has("defaulted") and not events.has("default_date")):
        raise InputError(
            f"{events.source} already says who defaulted, so leave out --portfolio. With it, the input is a "
            "list of defaults, with id and default_date."
        )
    require_columns(ratings, RATINGS, {"id": "", "date": ""}, inspection)
    if events.has("date") and not events.has("default_date"):
        events.put("default_date", events.frame["date"], events.mapping.pop("date"))
    hints = {"id": "", "default_date": _FORMS}
    if len(events.frame) or not events.has(*hints):  # a low-default book may have no default at all
        require_columns(events, OBLIGORS, hints, inspection)
        # To drop a default for a missing value would flatter the model.
        filled = [
            rules.present("Not missing", events.frame[r], "block", f"no {r}", "Complete them.", r)
            for r in hints
        ]
        inspection.run(events, filled)
    inspection.run(
        ratings,
        [
            rules.unique(
                ratings, list(filter(ratings.has, ("id", "facility", "date"))), _ONCE.replace("year", "date")
            )
        ],
    )
    inspection.require(ratings, ["id", "date"], backtest.policy.limits("data").max_left_out)
    inspection.finish()
    backtest.today = latest_snapshot(ratings)
    cohorts.one_snapshot_a_year(ratings, backtest.year_end)
    if len(events.frame) and events.has("pd"):
        eve, advice = events.frame["default_date"] - pd.Timedelta(days=1), "The portfolio's are tested."
        compare_with_portfolio(backtest, events, ratings, eve, "the year's start", advice)
    events.mapping["pd"] = FROM_PORTFOLIO
    backtest.cases, backtest.portfolio = ratings, None


def _has_counts(table: Table) -> bool:
    """Or seems to, so that the advice on its missing columns is for the right form."""
    if table.has("obligors") or table.has("defaulted") or table.has("defaults"):
        return table.has("obligors") or not table.has("defaulted")
    return set(suggestions(table, OBLIGORS, ["defaulted", "obligors", "defaults"])) == {
        "obligors",
        "defaults",
    }


def arrange(backtest: Backtest) -> None:
    own = backtest.cases
    if backtest.portfolio:
        _from_snapshots(backtest, own, backtest.portfolio)
    elif loan_tape.is_one(own):
        loan_tape.mark_defaults(backtest, own)
    elif _has_counts(own):
        backtest.needed |= {"obligors": _FORMS, "defaults": _FORMS}
    else:
        backtest.needed["defaulted"] = _FORMS
    table = backtest.cases
    if table.has("date") and not table.has("year"):
        table.frame["year"] = cohorts.cohort_year(table.frame.loc[:, "date"], backtest.year_end)
        table.decisions.append("A row's year is that of its date; one in a year's last month opens the next.")
    if table.has("drawn", "undrawn") and not table.has("original_exposure"):
        table.frame["original_exposure"] = table.frame["drawn"] + table.frame["undrawn"]
    if table.has("pd") and len(table.frame):  # being in default is a fact, which no model's PD undoes
        advice = "They are left out. If that PD was set after the default, give the one of the year's start."
        performing = rules.other_than("Performing", table.frame["pd"], 1, "warn", "a PD of 1", advice, "pd")
        backtest.inspection.run(table, [performing])
        cohorts.leave_out_defaulted(backtest, table.frame["pd"] == 1)
        if not len(table.frame):
            raise InputError(
                f"{table.source}: every PD is 1, which means in default. For 1%, use --scale percent."
            )


def derive(backtest: Backtest) -> None:
    table = backtest.cases
    if table.has("pd"):  # the model's grade for obligors in default
        cohorts.leave_out_defaulted(backtest, table.frame["pd"] == 1)


def pd_range(_: Backtest, table: Table) -> list[Rule]:
    fault, advice = "a PD outside 0 to 1", "For percents, use --scale."
    return [
        rules.between(table, role, 0, 1, "block", fault, advice)
        for role in filter(table.has, ("pd", "benchmark_pd"))
    ]


def _given_once(backtest: Backtest, table: Table) -> list[Rule]:
    if table.has("obligors", "defaults"):
        keys = ["year", "segment", "grade", "pd", "asset_class", "benchmark_grade", "model_grade", "override"]
        keys = list(filter(table.has, keys))
        twice = table.frame.duplicated([*keys, "obligors", "defaults"], keep=False) & (
            table.frame["obligors"] > 1
        )
        fault = f"the same {', '.join(keys)} and counts as another row"
        return [rules.holds("Given once", ~twice, "warn", fault, "They are added up.")]
    if table.has("id") and table.name != RATINGS.name:
        return [
            rules.unique(
                table, list(filter(table.has, (*facilities.distinct_by(backtest, table), "year"))), _ONCE
            )
        ]
    return []


def row_rules(backtest: Backtest, table: Table) -> list[Rule]:
    frame, checks = table.frame, pd_range(backtest, table)
    if table.has("pd"):
        advice = "A single default refutes it."
        checks.append(rules.other_than("Above zero", frame["pd"], 0, "warn", "a PD of zero", advice, "pd"))
    for role in filter(table.has, ("obligors", "defaults", "ead", "defaulted_ead")):
        checks.append(rules.positive(table, role, "Correct those rows.", or_zero=True))
    if table.has("sample_weight"):
        checks.append(rules.positive(table, "sample_weight", "Remove the rows that stand for no obligor."))
    for part, whole in (("defaults", "obligors"), ("defaulted_ead", "ead")):
        if table.has(part, whole):
            fault = f"more {part} than {whole}"
            checks.append(
                rules.at_least(
                    f"At most {whole}", frame[whole], frame[part], "block", fault, "Are they swapped?", part
                )
            )
    if table.has("ead"):
        fault, advice = "no exposure", "They stay in the sample, and weigh nothing by exposure."
        checks.append(rules.present("Has an exposure", frame["ead"], "warn", fault, advice, "ead"))
    return checks + _given_once(backtest, table)


def _closing_year(table: Table, year: int | None) -> None:
    """A last year without any outcome only gives the ratings that close the year before."""
    years = table.frame.get("year")
    if years is not None and years.nunique() > 1 and years.max() != year:
        last = years == years.max()
        table.leave_out(last & (not table.frame["defaults"][last].count()), "Year not yet observed")


def _few_lost(table: Table, year: int | None, most: float) -> Rule:
    """Few rows may hold most of the defaults, or in counts most of the obligors: so rows are not enough."""
    frame, shares = table.frame, {}
    lacking = rating_process.lacking(frame, _NEEDED)
    tested = frame["year"] == year if year and table.has("year") else lacking | ~lacking
    for name in ("defaults", "obligors"):
        lost = frame.loc[lacking & tested][name].sum()
        shares[name] = lost and lost / frame.loc[tested][name].sum()
    worst = max(shares, key=shares.__getitem__)
    message = (
        f"{shares[worst]:.0%} of the {worst} are in rows without a PD, a grade or an outcome, and leaving "
        "them out would distort the default rate. Complete the rows with the rating of the year's start, or "
        "raise data.max_left_out in the policy."
    )
    good = ~lacking if shares[worst] > most + 1e-12 else lacking | ~lacking
    return rules.mostly("Few defaults left out", np.where(good, 1.0, 0.0), 1.0, message)


def follow_obligors(backtest: Backtest) -> None:
    """Gives each row its obligors and defaults, and leaves out the years that are not observed."""
    table, inspection, year = backtest.cases, backtest.inspection, backtest.settings.year
    inspection.finish()
    if table.has("id", "year") and not table.has("obligors"):
        backtest.ratings = table.frame.filter([*RATING_COLUMNS, "obligor", "facility"])
    if (events := inspection.tables[0]) is not table and len(table.frame):
        dates = backtest.default_dates = events.frame.loc[:, "default_date"]
        backtest.known_until = table.frame["date"].max()
        cohorts.mark_defaults(backtest, events)
        inspection.finish()
        backtest.performing = table.frame.filter(cohorts.BOOK_COLUMNS)
        stated = backtest.settings.extract_date
        backtest.doubt("incomplete_year", *cohorts.keep_observed(table, dates, year, stated, inspection))
    elif table.has("default_date", "defaulted"):
        backtest.default_dates = table.frame["default_date"][table.frame["defaulted"] == 1]
    if backtest.performing is None:
        backtest.performing = table.frame.filter(cohorts.BOOK_COLUMNS)
    outcome = ["obligors", "defaults"]
    if not table.has("obligors"):
        table.frame["obligors"] = 1.0
        table.frame["defaults"] = table.frame.get("defaulted", np.nan)
        outcome = ["defaulted"]
        facilities.reduce_to_obligors(backtest)
    backtest.needed = dict.fromkeys(["pd", "grade", *outcome], "")
    _closing_year(table, year)
    table.leave_out(table.frame["obligors"] == 0, "No obligors")
    if table.has("original_exposure"):
        table.leave_out(table.frame["original_exposure"] == 0, NO_EXPOSURE)
    backtest.customers = table.frame.assign()
    if len(table.frame):
        inspection.run(table, [_few_lost(table, year, backtest.policy.limits("data").max_left_out)])
