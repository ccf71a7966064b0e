"""The same records more than once: in monthly views or snapshots, under an id of any name or none."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from ...wording import counted, listed
from ..cells import distinct, filled, spread
from ..dates import parse_date
from ..glimpses import glimpse, is_date, number_in
from ..names import word_set, words
from ..roles import AMOUNTS
from ..table import joint_codes
from .review import Review

_PERIODS = word_set("month mth quarter qtr period snapshot week monat mois stichtag load")
_MOST_PERIODS = 400
_TO_JANUARY = 16  # days: a view in late December opens the next year
_MOST_KEYS = 8
_TELLING = 0.2  # share of the rows that repeat another
_OUTCOMES = ("realised_lgd", "realised_ccf", "drawn_at_default")
_SAMPLE = 20_000


def _repeated(*columns: object) -> int:
    codes = joint_codes(*columns)
    return len(codes) - int(codes.max()) - 1


def _shuffled(values: np.ndarray) -> np.ndarray:
    return np.random.default_rng(0).permutation(values)


class _Views(NamedTuple):
    """A column with a few values, each of which may be one view of the book."""

    header: str
    codes: np.ndarray
    is_period: bool
    years: np.ndarray | None = None


def _views(review: Review) -> Iterator[_Views]:
    table = review.table
    if table.has("date"):
        dates = table.frame["date"]
        yield _Views(
            table.mapping["date"],
            joint_codes(dates),
            True,
            (dates.dt.year + (dates.dt.month == 12)).to_numpy(),
        )
    for header in table.spare:
        dated = all(map(is_date, glimpse(table.cells[header][:20]) or [""]))
        is_period = dated or bool(words(header) & _PERIODS)
        # Under an id that we know, a repeat is refused by a check of its own.
        if (is_period or not table.has("id")) and len(glimpse(table.cells[header])) <= (
            _MOST_PERIODS if dated else 60
        ):
            places, texts = distinct(table.cells[header])
            if len(texts) <= _MOST_PERIODS:
                years = np.array([max(parse_date(text)[:3]) + _TO_JANUARY for text in texts]) // 365.2425
                yield _Views(header, places, is_period, years[places] if dated else None)


def _identities(review: Review) -> Iterator[tuple[str, np.ndarray]]:
    """What may tell records apart: a column of codes, or the figures themselves."""
    table, found = review.table, 0
    if table.has("id"):
        yield (
            f"'{table.mapping['id']}'",
            joint_codes(*(table.frame[own] for own in review.among(["id", "facility"]))),
        )
    for header in table.spare:
        texts = glimpse(table.cells[header])
        whole = all(np.isnan(number := number_in(text)) or number.is_integer() for text in texts)
        if whole and len(texts) >= max(10, texts.total() / 50) and filled(table.cells[header]).all():
            yield f"'{header}'", distinct(table.cells[header])[0]
            if (found := found + 1) == _MOST_KEYS:
                break
    if figures := review.among({*AMOUNTS, *_OUTCOMES}):
        yield "figures", joint_codes(*(table.frame[role] for role in figures))


def _occasion(review: Review, years: np.ndarray | None) -> np.ndarray:
    """That on which a record may be there once: a default's day, or an obligor's year."""
    frame, own = review.table.frame, review.among(["default_date", "year"])
    if review.request.spec.record == "obligor":
        own = review.among(["year"])
        if not own and years is not None:
            return joint_codes(years)
    return joint_codes(np.zeros(len(frame)), *(frame[role] for role in own))


def _as_counts(review: Review, views: _Views) -> bool:
    """Counts have no identity. Views at other dates are about the same size, and other views exactly so."""
    frame, labels = review.table.frame, review.among(["segment", "grade"]) or review.among(["pd"])
    cells = joint_codes(_occasion(review, views.years), *(frame[role] for role in labels))
    sizes = frame["obligors"].groupby([cells, views.codes]).sum()
    if len(sizes) < (1 + _TELLING) * (cells.max() + 1):
        return False
    typical = sizes.groupby(level=0).transform("median")
    steady = ((sizes - typical).abs() <= 0.25 * typical).mean() >= 0.5
    # Round numbers that agree may well be those of a made-up book.
    copied = (
        (sizes == typical).mean() >= 0.9 and len(sizes) >= 2 * (cells.max() + 1) and (sizes % 10 > 1).any()
    )
    if views.is_period or copied:
        review.table.use(views.header)
        review.report(
            "block" if steady else "doubt",
            f"{review.table.source}, column '{views.header}': a year has counts under several of its values, "
            "like monthly or other views of the same obligors, who would be counted again in each. Keep one "
            "cohort a year, with its defaults of twelve months.",
            "repeats",
        )
    return bool(views.is_period or copied)


def _in_views(review: Review, views: _Views, identities: Callable[[], list[tuple[str, np.ndarray]]]) -> bool:
    """A record comes again in other views and never in the same one, though chance would have it so."""
    table, occasion = review.table, _occasion(review, views.years)
    for name, identity in identities():
        record = joint_codes(identity, occasion)
        records = int(record.max()) + 1
        if len(record) - records < _TELLING * len(record) / 2:
            continue
        # Facilities are numbered too, but not every obligor has them all, and they end differently.
        if not (views.is_period or 0.9 <= len(record) / records / (views.codes.max() + 1) <= 1.1):
            continue
        outcomes = joint_codes(record, *(table.frame[role] for role in review.among(_OUTCOMES)))
        copied = outcomes.max() < 1.1 * records
        within, by_chance = _repeated(record, views.codes), _repeated(record, _shuffled(views.codes))
        if (views.is_period or copied) and by_chance >= 5 and within <= by_chance / 10:
            kept = "default" if review.request.spec.record == "default" else "obligor and year"
            review.report(
                "block",
                f"{table.source}: {counted(len(record) - records, 'row')} repeat the {name} of another under "
                f"a different '{views.header}', like duplicates from several snapshots. Keep one row per "
                f"{kept}.",
                "repeats",
            )
            return True
    return False


def _as_twins(review: Review) -> None:
    """Rows that agree in all their figures, far more often than their values would by chance.

    The check for duplicates finds them by their id and date, so this is for those that lack either.
    """
    table, amounts = review.table, review.among(AMOUNTS)
    frame, keys = table.frame, review.among(["id", "default_date", "year"]) if table.has("id") else []
    gaps = [role for role in keys if frame[role].hasnans]
    if (keys and not gaps) or table.has("obligors") or not amounts or frame[amounts[0]].count() < 20:
        return
    others = [role for role in frame if role not in (amounts[0], *gaps)]
    sizes = frame[amounts[0]].to_numpy()
    # Twins have one amount, so a long table is cut by amounts and not by position.
    chosen = sizes <= np.nanquantile(sizes[spread(len(sizes), _SAMPLE)], min(_SAMPLE / len(sizes), 1))
    rest = joint_codes(np.zeros(chosen.sum()), *(frame[role][chosen] for role in others))
    known = frame[gaps].notna().all(axis=1).to_numpy()[chosen] & bool(keys)

    def unseen_twins(sizes: np.ndarray) -> int:
        told_apart = _repeated(rest[known], sizes[known]) if known.any() else 0
        return _repeated(rest, sizes) - told_apart

    twins, by_chance = unseen_twins(sizes[chosen]), unseen_twins(_shuffled(sizes[chosen]))
    if twins - by_chance >= _TELLING * len(rest) and twins >= 2 * by_chance:
        remedy = "name the column that tells them apart with --map id=COLUMN"
        if gaps:
            remedy = f"fill the empty cells of {listed(repr(table.mapping[role]) for role in gaps)}"
        review.report(
            "doubt",
            f"{table.source}: {twins / len(rest):.0%} of the rows have the same figures as another, like "
            f"duplicates. Remove them, or {remedy}.",
            "repeats",
        )


def look_for(review: Review) -> None:
    table = review.table
    if not (review.request.spec.record and table.cells and len(table.frame) > 1):
        return

    @cache
    def identities() -> list[tuple[str, np.ndarray]]:
        """Those of which some value comes twice, and no more often than there can be views."""
        found = _identities(review)
        return [
            (name, codes)
            for name, codes in found
            if len(codes) / _MOST_PERIODS <= codes.max() < len(codes) - 1
        ]

    for views in (views for views in _views(review) if views.codes.max()):
        if _as_counts(review, views) if table.has("obligors") else _in_views(review, views, identities):
            return
    _as_twins(review)
