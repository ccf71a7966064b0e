"""Long workouts lose more, and one year's closures hold too few of them, or in a shrinking book too many."""

import math

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ...statistics.arrays import total_by
from ...statistics.workout_lengths import Lengths, YearWeights
from ...wording import listed
from ..parameter import Backtest
from ..samples.cases import AGE
from ..samples.groups import UNDATED, kept
from .weights import allow_for, correlation, periods, scaled_exposure, warn_of, weighed

KIND, FAULT = "open_workouts", "the workouts that are still open"
_SPAN = 4096  # months: more than lie between any two plausible dates
_AGES = 8  # more than the years in default at which an estimate is tested
_LONGEST = 600  # months; an older default's date is a placeholder


def _lengths(backtest: Backtest) -> tuple[Lengths, int]:
    """Of all workouts as they stood at the end of the period; and the month from which it counts."""
    every, settings, month_of = backtest.all_cases, backtest.settings, backtest.year_end.month_of
    if periods(backtest.cases.frame) != ["year"] and "id" in every:  # a case has a row for each age
        every = every.drop_duplicates(["id", "default_date"])
    started, closed = month_of(every["default_date"]), month_of(every["closed_date"])
    end = int(max(closed.max(), started.max()))
    if day := settings.extract_date:
        end = int(month_of(pd.Series([pd.Timestamp(day)])).iloc[0])
    end = min(end, (settings.year or 9999) * 12 + 11)
    stop = closed.mask(~(closed <= end), end + 1)
    every = every.assign(group=started * _SPAN + (stop - started), rows=1.0)[["group", "rows"]]
    groups = every.loc[started.between(end - _LONGEST, end)].groupby("group")["rows"].sum()
    month, length = np.divmod(groups.index.to_numpy().astype(np.intp), _SPAN)
    is_closed, origin = month + length <= end, int(month.min())
    length = np.minimum(length, end - month)
    return Lengths.of(month - origin, length, is_closed, groups.to_numpy(), end - origin), origin


def _by_year(rows: pd.DataFrame, lengths: Lengths, origin: int) -> dict[int, YearWeights]:
    groups = rows.assign(group=rows["year"] * _SPAN + rows["length"]).groupby("group")["count"].sum()
    years, length = np.divmod(groups.index.to_numpy().astype(np.intp), _SPAN)
    return {
        int(year): lengths.weights(
            year * 12 - origin,
            total_by(length[years == year], groups.to_numpy()[years == year], lengths.end + 1),
        )
        for year in np.unique(years)
    }


def _independent_share(rows: pd.DataFrame) -> pd.Series:
    """Uneven weights leave fewer independent rows: so many that their mean has the sandwich variance."""
    period = (rows["year"] - rows["year"].min()) * _AGES + rows.get(AGE, 0)
    w, gap = rows["weight"], rows["gap"]
    terms = {"w": w, "wd": w * gap, "wdd": w * gap * gap}
    terms |= {f"w{name}": w * term for name, term in terms.items()}
    sums = rows.assign(period=period, **terms).groupby("period")[list(terms)].sum()
    mean = sums["wd"] / sums["w"]
    spread = sums["wdd"] - mean * sums["wd"]
    sandwich = sums["wwdd"] - 2 * mean * sums["wwd"] + mean * mean * sums["ww"]
    kish = sums["w"] / sums["ww"]
    shares = (spread / sandwich).where((sandwich > 1e-12) & (spread < kish * sandwich), kish)
    return period.map({at: shares.get(at, 1.0) for at in range(int(period.max()) + 1)})


def _reweighed(rows: pd.DataFrame, years: dict[int, YearWeights]) -> pd.DataFrame:
    first, size = min(years), len(years[min(years)].weights)
    table = np.ones((max(years) - first + 1, size))
    for year, found in years.items():
        table[year - first] = found.weights
    weight = ((rows["year"] - first) * size + rows["length"]).map(dict(enumerate(table.ravel())))
    weight = kept(weight.fillna(1.0))
    rows = scaled_exposure(rows, weight).assign(weight=weight).loc[(weight > 0) & (rows["year"] > UNDATED)]
    return rows.assign(count=kept(rows["weight"] * _independent_share(rows)))


def _doubt_closed_only(backtest: Backtest, lengths: Lengths, *, blind: bool) -> None:
    fault = (
        "it holds no open workout. If they were left out, the quick ones weigh too much: add them, with an "
        "empty closed_date."
    )
    warn_of(backtest, "Has open workouts", fault, "closed_date")
    # It shows the long workouts only if its closures span more time than nearly all of them take.
    if blind or lengths.shares[lengths.span // 2 + 1 :].sum() > backtest.policy.limits("data").max_unseen:
        text = (
            "The outcome depends on a workout's length, and the file has no open workout and a short "
            "history, so its closures may be no fair sample."
        )
        backtest.doubt(KIND, text, remedy="Add the open workouts, with an empty closed_date.")


def _doubt_unseen(backtest: Backtest, last: int, found: YearWeights) -> None:
    most = backtest.policy.limits("data").max_unseen
    if found.too_long > most:
        text = (
            f"{found.too_long:.0%} of the workouts stay open longer than the history can show, so their loss "
            "is guesswork."
        )
        backtest.doubt(KIND, text, remedy="Add older defaults, or test again when more workouts have closed.")
    elif found.too_short > most:
        text = f"Too few defaults are recent for the closures of {last} to hold the quick workouts."
        text += " The judged figures are those of the earlier years." * backtest.fairness.pooled
        remedy = "Test a year whose closures have workouts of all lengths."
        backtest.doubt(KIND, text, remedy=remedy)


def _weigh(backtest: Backtest, rows: pd.DataFrame, years: dict[int, YearWeights], link: float) -> None:
    fairness, last, most = backtest.fairness, max(years), backtest.policy.limits("data").max_unseen
    fairness.unfair_years |= {year for year, its in years.items() if its.too_short + its.too_long > most}
    fairness.pooled = years[last].too_short > most and len(years) > len(fairness.unfair_years)
    basis = (
        f"Long workouts end {'worse' if link > 0 else 'better'} than quick ones, so each closure is weighed "
        "by how seldom one of its length falls in its year."
    )
    if aside := sorted(fairness.unfair_years - (set() if fairness.pooled else {last})):
        basis += f" The closures of {listed(aside, 4)} lack too many lengths for their level to be judged."
    known = rows["length"].between(0, len(years[last].weights) - 1)
    allow_for(
        backtest, FAULT, _reweighed(rows.assign(length=rows["length"].mask(~known, np.nan)), years), basis
    )


def allow(backtest: Backtest) -> None:
    if backtest.dated_by != "closed_date" or not backtest.cases.has("default_date"):
        return
    rows, most = weighed(backtest), backtest.policy.limits("data").max_unseen
    month_of = backtest.year_end.month_of
    rows = rows.assign(length=month_of(rows["closed_date"]) - month_of(rows["default_date"]))
    is_timed = rows["length"].between(0, _LONGEST / 2) & (rows["year"] > UNDATED)
    timed = rows.filter([*periods(rows), "default_date", "length", "gap", "count"]).loc[is_timed]
    if len(timed) < backtest.policy.limits("evidence").min_rows or not len(backtest.tested(timed)):
        return
    lengths, origin = _lengths(backtest)
    timed = timed.loc[month_of(timed["default_date"]) >= origin]
    link, level = (
        correlation(timed["gap"], timed["length"]),
        backtest.policy.limits("significance").confidence,
    )
    # Where the outcome does not depend on the length, workouts of any length are a fair sample.
    related = abs(link) * math.sqrt(len(timed)) > ndtri((1 + level) / 2)

    if not backtest.all_cases["closed_date"].hasnans:
        if not related:
            return
        # Closures that span less time than workouts take cannot show how many defaults are missing.
        blind = (timed["length"] > lengths.span).mean() > most
        _doubt_closed_only(backtest, lengths, blind=blind)
        if blind:
            return
    years = _by_year(timed, lengths, origin)
    last = max(years)
    if related:
        _weigh(backtest, rows, years, link)
    if KIND not in backtest.remedies and (related or years[last].too_short <= most):
        _doubt_unseen(backtest, last, years[last])
