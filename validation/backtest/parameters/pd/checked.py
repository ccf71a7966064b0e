"""Reads a PD backtest's input in any of its three forms, and leaves the obligors that can be tested."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from operator import or_

import numpy as np
import pandas as pd

from .....errors import InputError
from .....models.base import Model
from ....checks import rules
from ....checks.columns import drop_empty_columns, require_columns, year_rules
from ....checks.inspection import Inspection, inspect
from ....checks.rules import Rule
from ....policy import Policy
from ....tables import Source, Table
from ....tables.pd import OBLIGORS, RATINGS
from ...samples.groups import eve_of
from ...settings import BacktestSettings
from ...steps import intake
from ...steps.external_ratings import External, attach, ratings_source
from . import cohorts

_NEEDED = ("pd", "grade", "obligors", "defaults")
_FORMS = "Give one row per obligor with defaulted, or counts with obligors and defaults, or --portfolio."
_ONCE = "Keep one row per obligor and year, or name the obligor's own id with --map id=COLUMN."


@dataclass(frozen=True)
class Checked:
    """`table` has `year`, `pd`, `obligors` and `defaults`, whichever form it came in."""

    table: Table
    inspection: Inspection
    ratings: pd.DataFrame | None  # each obligor's at each year's start, also where the outcome is unknown
    process: dict[int, dict[str, int]]
    caveats: list[str]
    external: External | None = None


def _value_rules(table: Table) -> list[Rule]:
    frame, checks = table.frame, year_rules(table)
    for role in filter(table.has, ("pd", "benchmark_pd")):
        checks.append(
            rules.between(table, role, 0, 1, "block", "a PD outside 0 to 1", "For percents, use --scale.")
        )
    if table.has("pd"):
        advice = "A single default refutes it."
        checks.append(rules.holds("Above zero", frame["pd"] != 0, "warn", "a PD of zero", advice, "pd"))
    for role in filter(table.has, ("obligors", "defaults", "ead", "defaulted_ead")):
        checks.append(rules.positive(table, role, "Correct those rows.", or_zero=True))
    for part, whole in (("defaults", "obligors"), ("defaulted_ead", "ead")):
        if table.has(part, whole):
            fault, good = f"more {part} than {whole}", ~(frame[part] > frame[whole])
            checks.append(rules.holds(f"At most {whole}", good, "block", fault, "Are they swapped?", part))
    if table.has("ead"):
        fault, advice = "no exposure", "They stay in the sample, and weigh nothing by exposure."
        checks.append(rules.holds("Has an exposure", frame["ead"].notna(), "warn", fault, advice, "ead"))
    return checks


def _estimates(
    table: Table, inspection: Inspection, settings: BacktestSettings, policy: Policy, model: Model | None
) -> None:
    if table.has("pd"):  # being in default is a fact, which no model's PD undoes
        advice = "They are left out. If that PD was set after the default, give the one of the year's start."
        good = table.frame["pd"] != 1
        inspection.run(table, [rules.holds("Performing", good, "warn", "a PD of 1", advice, "pd")])
        table.leave_out(table.frame["pd"] == 1, cohorts.IN_DEFAULT)
    if not len(table.frame):
        raise InputError(
            f"{table.source}: every PD is 1, which means in default. For 1%, use --scale percent."
        )
    inspection.run(table, _value_rules(table) + intake.apply_challenger(table, settings, "pd", "pd"))
    if model is not None:
        tolerance, replace = (
            policy.values["pd"]["sample"]["estimate_tolerance"],
            settings.estimates == "model",
        )
        inspection.run(table, intake.apply_model(table, model, "pd", tolerance, replace=replace))
        table.leave_out(table.frame["pd"] == 1, cohorts.IN_DEFAULT)
    inspection.finish()


def _from_snapshots(events: Table, ratings: Table, inspection: Inspection, most: float) -> None:
    if not events.has("default_date") and events.has("date"):
        events.frame["default_date"], events.mapping["default_date"] = (
            events.frame["date"],
            events.mapping.pop("date"),
        )
    hints = {"id": "", "default_date": _FORMS}
    missing = {role: hint for role, hint in hints.items() if not events.has(role)}
    if len(events.frame) or missing:  # a low-default book may have no default at all
        require_columns(events, OBLIGORS, hints, inspection)
        # To drop a default for a missing value would flatter the model.
        filled = (
            rules.holds("Not missing", events.frame[r].notna(), "block", f"no {r}", "Complete them.", r)
            for r in hints
        )
        inspection.run(events, list(filled))
    inspection.run(ratings, [rules.unique(ratings, ["id", "date"], _ONCE.replace("year", "date"))])
    inspection.require(ratings, ["id", "date"], most)
    inspection.finish()
    cohorts.one_snapshot_a_year(ratings)
    events.mapping["pd"] = "(from the portfolio)"


def _date_rows(table: Table, inspection: Inspection) -> None:
    if table.has("date") and not table.has("year"):
        table.frame["year"] = cohorts.cohort_year(table.frame.loc[:, "date"])
        table.decisions.append("A row's year is that of its date; a date in December opens the next year.")
    if table.has("obligors"):
        keys = list(filter(table.has, ("year", "segment", "grade", "pd", "asset_class", "benchmark_grade")))
        fault, advice = f"the same {', '.join(keys)} and counts as another row", "They are added up."
        twice = table.frame.duplicated([*keys, "obligors", "defaults"], keep=False) & (
            table.frame["obligors"] > 1
        )
        inspection.run(table, [rules.holds("Given once", ~twice, "warn", fault, advice)])
    elif table.has("id"):
        inspection.run(table, [rules.unique(table, list(filter(table.has, ("id", "year"))), _ONCE)])
    inspection.finish()


def _apply_sample_rules(table: Table, policy: Policy) -> dict[int, dict[str, int]]:
    """Leave out what the ECB's instructions leave out, each obligor for its first fault, and count it."""
    frame, limits = table.frame, policy.limits("pd.sample")
    start = frame["date"] if table.has("date") else eve_of(frame["year"])
    faults: dict[str, pd.Series] = {}
    if table.has("rating_date"):
        frame["hindsight"] = frame["rating_date"] > start + pd.Timedelta(days=1)
        faults["outdated_ratings"] = frame["rating_date"] < start - pd.DateOffset(months=limits.rating_months)
    if table.has("outdated_rating"):
        faults["outdated_ratings"] = (frame["outdated_rating"] == 1) | faults.get("outdated_ratings", False)
    if table.has("statement_date"):
        oldest = start - pd.DateOffset(months=limits.statement_months)
        faults["outdated_statements"] = frame["statement_date"] < oldest
    faults |= {f"{r}s": frame[r] == 1 for r in filter(table.has, ("transferred_rating", "process_failure"))}
    counts, gone = {"obligors": frame["obligors"]}, frame.assign(gone=False)["gone"]
    for name, fault in faults.items():
        counts[name] = frame["obligors"] * (fault & ~gone)
        table.leave_out(fault[~gone], name.replace("_", " ").capitalize())
        gone = gone | fault
    for role in filter(table.has, ("override", "technical_default")):
        counts[f"{role}s"] = frame["obligors"] * ((frame[role] == 1) & ~gone)
    if table.has("technical_default"):
        table.frame["defaults"] = table.frame["defaults"].mask(table.frame["technical_default"] == 1, 0.0)
    totals = frame.assign(**counts).groupby("year")[list(counts)].sum().astype(int)
    return {
        int(year): {str(k): int(n) for k, n in row.items()}
        for year, row in zip(totals.index, totals.to_dict("records"), strict=True)
    }


def _closing_year(table: Table, year: int | None) -> None:
    """A last year without any outcome only gives the ratings that close the year before."""
    years = table.frame.get("year")
    if years is not None and years.nunique() > 1 and years.max() != year:
        last = years == years.max()
        table.leave_out(last & (not table.frame["defaults"][last].count()), "Year not yet observed")


def _few_lost(table: Table, year: int | None, most: float) -> Rule:
    """Few rows may hold most of the defaults, or in counts most of the obligors: so rows are not enough."""
    frame, shares = table.frame, {}
    lacking = reduce(or_, (frame[role].isna() for role in filter(table.has, _NEEDED)))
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


def read_and_check(
    sources: Mapping[str, Source], settings: BacktestSettings, policy: Policy, model: Model | None
) -> Checked:
    intake.require_sources(sources, settings, model)
    specs = [spec for spec in (OBLIGORS, RATINGS) if spec.name in sources]
    inspection = inspect(
        [(sources[spec.name], spec) for spec in specs] + ratings_source(sources), settings.reading
    )
    own, table, most = (
        inspection.tables[0],
        inspection.tables[len(specs) - 1],
        policy.limits("data").max_left_out,
    )
    if table is not own and (own.has("obligors") or (own.has("defaulted") and not own.has("default_date"))):
        raise InputError(
            f"{own.source} already says who defaulted, so leave out --portfolio. With it, the input is a "
            "list "
            "of defaults, with id and default_date."
        )
    drop_empty_columns(table, inspection, ("pd", "defaulted", "defaults"))
    hints = dict.fromkeys(
        ("obligors", "defaults") if own.has("obligors") or own.has("defaults") else ["defaulted"], _FORMS
    )
    hints = {"defaulted": _FORMS} if own.has("defaulted") and not own.has("obligors") else hints
    hints = hints if table is own else {"id": "", "date": ""}
    hints |= {} if model and settings.estimates != "file" else {"pd": "Or give --model."}
    require_columns(table, specs[-1], hints, inspection)
    if table is not own:
        _from_snapshots(own, table, inspection, most)
    _estimates(table, inspection, settings, policy, model)
    if table is own:
        _date_rows(table, inspection)
    caveats, ratings = [], None
    if table.has("id", "year") and not table.has("obligors"):
        ratings = table.frame.filter(["id", "year", "grade", "pd", "segment", "ead"])
    if table is not own and len(table.frame):
        dates = own.frame.loc[:, "default_date"]
        cohorts.mark_defaults(table, own, inspection)
        inspection.finish()
        caveats = cohorts.keep_observed(table, dates, settings.year, inspection)
    if not table.has("obligors"):
        table.frame["obligors"], table.frame["defaults"] = 1.0, table.frame.get("defaulted", np.nan)
    outcome = "defaults" if "obligors" in table.mapping else "defaulted"
    _closing_year(table, settings.year)
    table.leave_out(table.frame["obligors"] == 0, "No obligors")
    needed = ["pd", "grade", "obligors", outcome] if outcome == "defaults" else ["pd", "grade", outcome]
    if len(table.frame):
        inspection.run(table, [_few_lost(table, settings.year, most)])
    intake.choose_year(table, inspection, settings.year, needed, most, "year or date")
    process = _apply_sample_rules(table, policy)
    intake.count_uses(table, inspection, settings.year)
    years = table.frame["year"]
    least = policy.limits("data").min_years
    short = (
        f"the history is short: it covers {years.nunique()} of the {least} years that the policy asks for."
    )
    checks = [rules.enough_distinct("Enough years", years, least, short, "year")]
    if table.has("hindsight"):
        fault, advice = (
            "a rating dated after the start of its year",
            "That is hindsight, and flatters the model.",
        )
        checks.append(
            rules.holds(
                "Rated before the year", ~table.frame["hindsight"], "warn", fault, advice, "rating_date"
            )
        )
    inspection.run(table, checks)
    external = attach([table], "PD", inspection, settings, policy)
    return Checked(table, inspection, ratings, process, caveats, external)
