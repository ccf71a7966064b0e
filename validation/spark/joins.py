"""Joins defaults to snapshots: for the estimate made before each, and for who defaulted in a cohort."""

from dataclasses import replace
from typing import Any

import pandas as pd

from ..backtest.parameters.pd import cohorts
from ..backtest.samples.groups import (
    among,
    first_within,
    kept,
    new_years_day,
    others_alike,
    repeated,
    settled,
    sums_within,
)
from ..backtest.steps.portfolio import look_up
from .frame import Frame
from .sql import by, grouped, with_columns
from .store import new_name
from .table import SparkTable
from .values import Values


@look_up.register
def _look_up(defaults: SparkTable, portfolio: SparkTable, latest: Values) -> Any:
    cases, snapshots = defaults.held, portfolio.held
    keys, names = cases.sql("id") | {"latest": latest.sql}, {role: new_name() for role in snapshots}
    held = snapshots.select(
        **snapshots.sql("id", "date"), **{new: snapshots[role].sql for role, new in names.items()}
    )
    pairs = cases.select(**keys).dropna().distinct().join(held, "id")
    # Any snapshot up to that day beats all later ones, of which the first wins.
    merit = "if(date <= latest, unix_date(date), -unix_date(date) - 10000000)"
    best = grouped(pairs, by(*keys), {"best": f"max_by(struct({', '.join(names.values())}), {merit})"})
    cases.store.attach(best.select(*keys, "best.*"), keys)
    return Frame(
        cases.store, cases.rows, {role: replace(snapshots[role], sql=new) for role, new in names.items()}
    )


@kept.register
def _kept(values: Values) -> Any:
    name = new_name()
    values.store.data = with_columns(values.store.data, **{name: values.sql})
    return values.like(name, values.kind)


@settled.register
def _settled(frame: Frame) -> Any:
    return frame.settled()


@among.register
def _among(frame: Frame, chosen: Frame) -> Any:
    return frame.where(f"({chosen.rows})")


@sums_within.register
def _sums_within(frame: Frame, keys: list[str], **terms: Values) -> Any:
    """By a window and not a join, which would double the plan of every later query."""
    peers, names = list(frame.sql(*keys).values()), {name: new_name() for name in terms}
    alone, window = (
        " OR ".join(f"{sql} IS NULL" for sql in peers),
        f"PARTITION BY {', '.join(peers)}, ({frame.rows})",
    )
    own = {names[name]: term.astype(float).sql for name, term in terms.items()}
    columns = {name: f"if({alone}, {sql}, sum({sql}) OVER ({window}))" for name, sql in own.items()}
    frame.store.data = frame.store.keep(with_columns(frame.store.data, **columns))
    return Frame(frame.store, frame.rows, {name: frame.values(new) for name, new in names.items()})


@others_alike.register
def _others_alike(frame: Frame, keys: list[str]) -> float:
    known = frame.select(**frame.sql(*keys)).dropna()
    sizes = grouped(known, by(*keys), {"n": "CAST(count(1) AS DOUBLE)"})
    return (sizes.selectExpr("sum(n * (n - 1))").collect()[0][0] or 0.0) / len(frame)


def _marked(frame: Frame, window: str) -> Values:
    name = new_name()
    frame.store.data = frame.store.keep(with_columns(frame.store.data, **{name: window}))
    return frame.values(name, "b")


@first_within.register
def _first_within(frame: Frame, keys: list[str], order: list[str]) -> Any:
    place = frame.place_within(keys, [f"{sql} DESC NULLS LAST" for sql in frame.sql(*order).values()])
    alone = " OR ".join(f"{sql} IS NULL" for sql in frame.sql(*keys).values())
    return _marked(frame, f"{place} = 1 OR {alone}")


@repeated.register
def _repeated(frame: Frame, keys: list[str], order: str, *, ties: str | None = None) -> Any:
    rising = [f"{sql} ASC NULLS LAST" for sql in frame.sql(order, ties or order).values()]
    return _marked(frame, f"{frame.place_within(keys, rising)} > 1")


@new_years_day.register
def _new_years_day(years: Values) -> Any:
    return years.like(f"if({years.sql} > 0, make_date(CAST({years.sql} AS INT), 1, 1), NULL)", "M")


@cohorts.at_year_start.register
def _at_year_start(frame: Frame, starts: Values) -> Any:
    date, year = frame["date"], frame["year"]
    away = f"abs(datediff({date.sql}, {starts.sql}))"
    days = frame.store.summary(
        frame.rows, {"year": year.sql, "away": away, "date": date.sql}, {"n": "count(1)"}
    )
    months = pd.to_datetime(days["date"]).dt.to_period("M")
    nearest = months[~days["year"].duplicated()]
    chosen = date.like(f"trunc({date.sql}, 'month')", "M").isin(nearest.dt.to_timestamp())
    if months.isin(nearest).sum() == len(nearest):  # one date in each month, so no obligor comes twice
        return chosen
    peers = ", ".join([*frame.sql("id", "facility").values(), year.sql, chosen.sql, f"({frame.rows})"])
    first = f"row_number() OVER (PARTITION BY {peers} ORDER BY {away}, {date.sql}) = 1"
    return chosen & _marked(frame, first)


@cohorts.match_defaults.register
def _match_defaults(ratings: SparkTable, events: SparkTable) -> cohorts.Matches:
    rated, cases = ratings.held, events.held
    until = cases.get("closed_date", cases["default_date"]).fillna(pd.Timestamp("2200-01-01"))
    real = cases.assign(real=cases.get("technical_default", 0.0))["real"] != 1
    held, date = new_name(), rated["date"].sql
    each = f"named_struct('start', {cases['default_date'].sql}, 'until', {until.sql}, 'real', {real.sql})"
    rated.store.attach(
        grouped(cases.select(**cases.sql("id"), one=each), by("id"), {held: "collect_list(one)"}),
        rated.sql("id"),
    )

    def any_case(condition: str) -> Values:
        return rated.values(
            f"if({held} IS NULL, false, coalesce(exists({held}, c -> {condition}), false))", "b"
        )

    still = any_case(f"c.real AND c.start <= {date} AND (c.until > {date} OR c.start = {date})")
    within = f"c.start > {date} AND c.start <= add_months({date}, 12)"
    keys, matched = cases.sql("id", "default_date"), new_name()
    pairs = rated.loc[~still].select(
        **rated.sql("id"), default_date=f"explode(filter({held}, c -> {within}).start)"
    )
    cases.store.attach(with_columns(pairs.distinct(), **{matched: "true"}), keys)
    return cohorts.Matches(
        defaulted=any_case(f"c.real AND {within}") & ~still,
        technical=any_case(f"NOT c.real AND {within}") & ~still,
        still=still,
        earlier=any_case(f"c.real AND c.start <= {date}"),
        matched=cases.values(f"coalesce({matched}, false)", "b"),
    )
