"""A panel from one row per loan."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ...checks import rules
from ...checks.inspection import Inspection
from ...estimation.term_structure.reading import filled
from ...intensity.spells import DEFAULT, NOT_YET_KNOWN, SURVIVAL, month_of
from ...tables import Table
from . import rows
from .events import classify, to_middles


def _check(loans: Table, classes: Mapping[str, str], inspection: Inspection) -> None:
    to_middles(loans, "start_date", "end_date")
    classify(loans, classes, inspection)
    ended = loans.frame["end_date"].notna()
    dated = ended | (loans.frame["class"] <= SURVIVAL)
    named = ~ended | (loans.frame["class"] != NOT_YET_KNOWN)
    undated = "a default or an exit without a date"
    running = "Write current for a loan that still runs."
    checks = [
        *filled(loans, "id", "start_date"),
        rules.unique(loans, ["id"], "Keep one row per loan. For a list of firms' events, add --accounts."),
        rules.not_before(loans, "end_date", "start_date", "Correct the dates."),
        rules.holds("Exit is dated", dated, "block", undated, "Complete them.", "end_date"),
        rules.holds("End has an event", named, "block", "an end_date and no event", running, "event"),
    ]
    inspection.run(loans, checks)
    inspection.finish()


def build(
    loans: Table, market: Table | None, classes: Mapping[str, str], until: int | None, inspection: Inspection
) -> tuple[pd.DataFrame, int]:
    """The panel and its last month. A loan whose event is a survival is lost to view at its end."""
    _check(loans, classes, inspection)
    frame = loans.frame
    if until is None:  # a running loan's end_date may be its maturity, of which nothing is known yet
        facts = pd.concat([frame["start_date"], frame["end_date"][frame["class"] > SURVIVAL]])
        until = int(month_of(facts).max())
    loans.leave_out(month_of(frame["start_date"]) > until, "Starts after the panel's end")
    frame = loans.frame
    brief = frame["end_date"].notna() & (month_of(frame["end_date"]) == month_of(frame["start_date"]))
    fault = "a default in the month of its start"
    advice = "No month's end finds it performing, so no PD counts it."
    lost = brief & (frame["class"] == DEFAULT)
    inspection.run(loans, [rules.holds("Seen before default", ~lost, "warn", fault, advice, "end_date")])
    loans.leave_out(brief, "Ends in the month of its start")
    frame = loans.frame
    first = month_of(frame["start_date"])
    fates = np.maximum(frame["class"].to_numpy(), SURVIVAL)
    ends = np.where(frame["end_date"].isna(), until + 1, month_of(frame["end_date"]))
    loan, month = rows.spread(first, np.minimum(ends - 1, until))
    own = pd.concat([frame.filter(["country"]), rows.spare_columns(loans)], axis=1).iloc[loan]
    age = (month - first[loan]).astype(float)
    parts = [
        rows.outcomes(frame["id"], loan, month, ends, fates, until),
        own,
        pd.DataFrame({"months_on_book": age, "log_months_on_book": np.log1p(age)}),
        rows.self_excitation(first, ends, fates, until).loc[month],
    ]
    if market is not None:
        country = own["country"] if loans.has("country") else None
        parts.append(rows.market_at(market, rows.spare_columns(market, "number"), month, country))
    return rows.joined(*parts), until
