"""The same records more than once: in monthly views or snapshots, under an id of any name or none."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...wording import counted
from ..cells import distinct, filled, spread
from ..dates import parse_date
from ..glimpses import glimpse, is_date, number_in
from ..names import words
from ..roles import AMOUNTS
from .review import Review

_PERIODS = {
    "month",
    "mth",
    "quarter",
    "qtr",
    "period",
    "snapshot",
    "week",
    "monat",
    "mois",
    "stichtag",
    "load",
}
_MOST_PERIODS = 400
_MOST_KEYS = 8
_TELLING = 0.2  # share of the rows that repeat another
_OUTCOMES = ("realised_lgd", "realised_ccf", "drawn_at_default")
_SAMPLE = 20_000


def _codes(*columns: object) -> np.ndarray:
    """One number for each combination of values."""
    joint = np.int64(0)
    for column in columns:
        codes, levels = pd.factorize(column, use_na_sentinel=False)  # type: ignore[call-overload]
        joint = pd.factorize(joint * len(levels) + codes)[0]
    return np.asarray(joint)


def _repeated(*columns: object) -> int:
    codes = _codes(*columns)
    return len(codes) - int(codes.max()) - 1


def _shuffled(values: np.ndarray) -> np.ndarray:
    return np.random.default_rng(0).permutation(values)


def _periods(review: Review) -> Iterator[tuple[str, np.ndarray, np.ndarray | None]]:
    """The columns that may date a view, each with its codes and perhaps its years."""
    table = review.table
    if table.has("date"):
        dates = table.frame["date"]
        yield table.mapping["date"], _codes(dates), (dates.dt.year + (dates.dt.month == 12)).to_numpy()
    for header in table.spare:
        named = bool(words(header) & _PERIODS)
        if not (named or all(map(is_date, glimpse(table.cells[header][:20]) or [""]))):
            continue
        if len(glimpse(table.cells[header])) <= (_MOST_PERIODS if not named else 60):
            places, texts = distinct(table.cells[header])
            years = np.array([max(parse_date(text)[:3]) + 16 for text in texts]) // 365.2425
            yield header, places, years[places] if years.any() else None


def _identities(review: Review) -> Iterator[tuple[str, np.ndarray]]:
    """What may tell records apart: a column of codes, or the figures themselves."""
    table, found = review.table, 0
    for role in review.among(["id"]):
        yield (
            f"'{table.mapping[role]}'",
            _codes(*(table.frame[own] for own in review.among(["id", "facility"]))),
        )
    for header in table.spare:
        texts = glimpse(table.cells[header])
        whole = all(np.isnan(number := number_in(text)) or number.is_integer() for text in texts)
        if whole and len(texts) >= max(10, texts.total() / 50) and filled(table.cells[header]).all():
            yield f"'{header}'", distinct(table.cells[header])[0]
            if (found := found + 1) == _MOST_KEYS:
                break
    if figures := review.among({*AMOUNTS, *_OUTCOMES}):
        yield "figures", _codes(*(table.frame[role] for role in figures))


def _occasion(review: Review, years: np.ndarray | None) -> np.ndarray:
    """That on which a record may be there once: a default's day, or an obligor's year."""
    frame, own = review.table.frame, review.among(["default_date", "year"])
    if review.request.spec.record == "obligor":
        own = review.among(["year"])
        if not own and years is not None:
            return _codes(years)
    return _codes(np.zeros(len(frame)), *(frame[role] for role in own))


def _as_counts(review: Review, header: str, period: np.ndarray, occasion: np.ndarray) -> bool:
    """Counts have no identity, but views of one book are about the same size."""
    frame = review.table.frame
    cells = _codes(
        occasion, *(frame[role] for role in review.among(["segment", "grade"]) or review.among(["pd"]))
    )
    sizes = frame["obligors"].groupby([cells, period]).sum()
    typical = sizes.groupby(level=0).transform("median")
    if len(sizes) < (1 + _TELLING) * (cells.max() + 1):
        return False
    steady = ((sizes - typical).abs() <= 0.25 * typical).mean() >= 0.5
    review.report(
        "block" if steady else "doubt",
        f"{review.table.source}, column '{header}': a year has counts of several dates, like monthly or "
        "quarterly views of the same obligors, who would be counted again in each. Keep one cohort a year, "
        "with its defaults of twelve months.",
        "repeats",
    )
    return True


def _in_views(review: Review, header: str, period: np.ndarray, occasion: np.ndarray) -> bool:
    """A record comes again in other periods and never in the same one, though chance would have it so."""
    table = review.table
    for name, identity in _identities(review):
        record = _codes(identity, occasion)
        again = len(record) - int(record.max()) - 1
        if again < _TELLING * len(record) / 2:
            continue
        within, by_chance = _repeated(record, period), _repeated(record, _shuffled(period))
        if by_chance >= 5 and within <= by_chance / 10:
            kept = "default" if review.request.spec.record == "default" else "obligor and year"
            review.report(
                "block",
                f"{table.source}: {counted(again, 'row')} repeat the {name} of another under a different "
                f"'{header}', like duplicates from several snapshots. Keep one row per {kept}.",
                "repeats",
            )
            return True
    return False


def _as_twins(review: Review) -> None:
    """Rows that agree in all their figures, far more often than their values would by chance."""
    table, amounts = review.table, review.among(AMOUNTS)
    if table.has("id") or table.has("obligors") or not amounts or table.frame[amounts[0]].count() < 20:
        return
    others = [role for role in table.frame if role != amounts[0]]
    sizes = table.frame[amounts[0]].to_numpy()
    # Twins have one amount, so a long table is cut by amounts and not by position.
    chosen = sizes <= np.nanquantile(sizes[spread(len(sizes), _SAMPLE)], min(_SAMPLE / len(sizes), 1))
    rest = _codes(np.zeros(chosen.sum()), *(table.frame[role][chosen] for role in others))
    twins, by_chance = (_repeated(rest, each) for each in (sizes[chosen], _shuffled(sizes[chosen])))
    if twins - by_chance >= _TELLING * len(rest) and twins >= 2 * by_chance:
        review.report(
            "doubt",
            f"{table.source}: {twins / len(rest):.0%} of the rows have the same figures as another, like "
            "duplicates. Remove them, or name the column that tells them apart with --map id=COLUMN.",
            "repeats",
        )


def look_for(review: Review) -> None:
    table = review.table
    if not (review.request.spec.record and table.cells and len(table.frame) > 1):
        return
    counts = table.has("obligors")
    for header, period, years in _periods(review):
        if period.max() and (_as_counts if counts else _in_views)(
            review, header, period, _occasion(review, years)
        ):
            return
    _as_twins(review)
