"""A panel from firms' events and annual accounts."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ....errors import InputError
from ...checks import rules
from ...checks.columns import year_rules
from ...checks.inspection import Inspection
from ...estimation.term_structure.reading import filled
from ...intensity.spells import DEFAULT, EXIT, SURVIVAL, december, month_end, month_name, month_of, year_of
from ...statistics.arrays import Codes
from ...tables import Table
from . import insurers, rows
from .events import REHABILITATION, classify, event_key, to_middles

_TO_FEBRUARY = 2  # months from the end of a year until its accounts are known
_SILENT_START = 36  # months without any exit, after which the list of events looks shorter than the accounts


class _Fates(NamedTuple):
    """By firm: its class, the month in which that became known, and the one to which it is dated."""

    fate: Codes
    known: Codes
    dated: Codes


def _check(events: Table, accounts: Table, classes: Mapping[str, str], inspection: Inspection) -> None:
    to_middles(events, "date", "rehabilitation_date")
    classify(events, classes, inspection)
    if not accounts.has("year"):
        accounts.frame["year"] = accounts.frame["date"].dt.year.astype(float)
        accounts.mapping["year"] = accounts.mapping["date"]
    # To drop an event for a missing value would flatter the model.
    inspection.run(events, filled(events, "id", "date", "event"))
    inspection.run(accounts, filled(accounts, "id", "year"))
    once = rules.unique(accounts, ["id", "year"], "Keep the accounts as they were first published.")
    inspection.run(accounts, [once, *year_rules(accounts)])
    if events.has("rehabilitation_date"):
        in_order = rules.not_before(events, "date", "rehabilitation_date", "Correct the dates.")
        inspection.run(events, [in_order])
    inspection.finish()


def _match(events: Table, accounts: Table, inspection: Inspection) -> None:
    known = events.frame["id"].isin(accounts.frame["id"])
    fault = f"a firm without accounts in {accounts.source}"
    message = f"Most events are of {fault}. Check that both tables use the same identifiers."
    checks = [rules.holds("Has accounts", known, "leave_out", fault, role="id")]
    inspection.run(events, [*checks, rules.mostly("Most have accounts", known.astype(float), 0.5, message)])
    inspection.finish()


def _fates(events: Table, ids: pd.Index, first: Codes, until: int, inspection: Inspection) -> _Fates:
    """A firm's first default or exit ends it; within one month, the default."""
    frame = events.frame.assign(
        firm=ids.get_indexer(pd.Index(events.frame["id"])), month=month_of(events.frame["date"])
    )
    final = frame.loc[frame["class"] > SURVIVAL].sort_values(["month", "class"], kind="stable")
    ending = final.drop_duplicates("firm")
    firm = ending["firm"].to_numpy()
    fate, known = np.full(len(ids), SURVIVAL), np.full(len(ids), until + 1)
    fate[firm], known[firm] = ending["class"], ending["month"]
    dated = known.copy()
    names = [name for name in frame["event"].unique() if event_key(name) in map(event_key, REHABILITATION)]
    starts = frame.loc[frame["event"].isin(names), ["firm", "month"]]
    if events.has("rehabilitation_date"):
        given = frame.dropna(subset="rehabilitation_date")
        starts = pd.concat([starts, given[["firm"]].assign(month=month_of(given["rehabilitation_date"]))])
    led = starts.loc[(fate[starts["firm"]] == DEFAULT) & (starts["month"] <= known[starts["firm"]])]
    latest = led.groupby("firm")["month"].max()
    dated[latest.index] = latest
    own, is_default = frame["firm"].to_numpy(), frame["class"] == DEFAULT
    hidden = is_default & (fate[own] == EXIT)
    unseen = is_default & (fate[own] == DEFAULT) & (dated <= first)[own]
    fault = "a default after another exit"
    advice = "The exit ends the firm, and no default is counted. If it is the default's start, class it so."
    before_exit = rules.holds("Default before any exit", ~hidden, "warn", fault, advice, "event")
    fault = "a default before the firm's first accounts are known"
    seen = rules.holds("Seen before default", ~unseen, "warn", fault, "No PD counts it.", "date")
    inspection.run(events, [before_exit, seen])
    later = final.index.difference(ending.index)
    events.leave_out(frame.index.isin(later), "After the firm's default or exit")
    if len(ending) and ending["month"].min() - first.min() > _SILENT_START:
        inspection.warnings.append(
            f"The panel starts in {month_name(first.min())}, but the first default or exit is in "
            f"{month_name(ending['month'].min())}. If {events.source} starts late, fit with --first-year."
        )
    return _Fates(fate, known, dated)


def build(
    events: Table,
    accounts: Table,
    market: Table | None,
    classes: Mapping[str, str],
    until: int | None,
    stale_months: int,
    inspection: Inspection,
    *,
    recipe: bool,
) -> tuple[pd.DataFrame, int]:
    """The panel and its last month. With `recipe`, the covariates are the insurers' and not the columns."""
    _check(events, accounts, classes, inspection)
    if recipe and market is not None:
        insurers.check(accounts, market, inspection)
    _match(events, accounts, inspection)
    until = int(month_of(events.frame["date"]).max()) if until is None else until
    events.leave_out(month_of(events.frame["date"]) > until, "After the panel's end")
    owner, ids = pd.factorize(accounts.frame["id"])
    closed = december(0) + 12 * accounts.frame["year"].to_numpy(dtype=np.intp)
    published = closed + _TO_FEBRUARY
    if accounts.has("date"):  # a financial year may end in the next calendar year
        closed = np.where(accounts.frame["date"].isna(), closed, month_of(accounts.frame["date"]))
        published = np.maximum(published, december(0) + 12 * year_of(closed) + _TO_FEBRUARY)
    first = np.asarray(pd.Series(published).groupby(owner).min(), dtype=np.intp)
    if first.min() > until:
        raise InputError(
            f"The panel ends in {month_name(until)}, before any accounts are known. Check --as-of."
        )
    fate, known, dated = _fates(events, pd.Index(ids), first, until, inspection)

    # Until its default is known, a firm in rehabilitation still counts in what the other firms' rows say.
    firm, month = rows.spread(first, np.minimum(known - 1, until))
    width = max(until, published.max()) - first.min() + 1
    order = np.argsort(keys := owner * width + published, kind="stable")
    latest = order[np.searchsorted(keys[order], firm * width + month, side="right") - 1]
    books = accounts.frame.iloc[latest].reset_index(drop=True)
    closed = closed[latest]
    parts = [
        rows.outcomes(pd.Series(ids), firm, month, dated, fate, until),
        books.filter(["country"]).assign(statement_date=month_end(closed)),
        rows.self_excitation(first, known, fate, until).loc[month],
    ]
    if recipe and market is not None:
        parts.append(insurers.covariates(books, market, month, month - closed <= stale_months))
    else:
        parts.append(rows.spare_columns(accounts).iloc[latest])
        if market is not None:
            country = books["country"] if accounts.has("country") else None
            parts.append(rows.market_at(market, rows.spare_columns(market, "number"), month, country))

    late = (fate[owner] > SURVIVAL) & (accounts.frame["year"] > year_of(known[owner]))
    advice = "They are left out. Check the event, or give a firm that returns a new id."
    fault = "a year after the firm's default or exit"
    inspection.run(accounts, [rules.holds("Before the exit", ~late, "warn", fault, advice, "year")])
    unused = (published >= known[owner]) | (published > until)
    accounts.leave_out(unused, "Known only after the firm's last row")
    return rows.joined(*parts).loc[month < dated[firm]].reset_index(drop=True), until
