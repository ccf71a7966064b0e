"""What kind of values a column holds, from a few of its cells and before it has a role."""

import math
from collections import Counter
from collections.abc import Iterable

import pyarrow as pa

from . import limits
from .cells import MISSING_VALUES, NATIVE, Cells, distinct, filled, pick, spread
from .dates import counts_days, parse_date
from .labels import read_flags
from .numbers import parse_number

_CELLS = 1_000


def glimpse(cells: Cells, missing: Iterable[str] = ()) -> Counter[str]:
    """The texts of filled cells from all over the column, with their frequencies."""
    few = pick(cells, spread(len(cells), _CELLS))
    if len(cells) > _CELLS and not filled(few).any():
        few = cells.filter(filled(cells))[:_CELLS]
    places, texts = distinct(few)
    absent = MISSING_VALUES | {text.casefold() for text in missing} | {"-"}
    found = Counter(texts[place] for place in places)
    return Counter(
        {text: n for text, n in found.items() if text.removeprefix(NATIVE).casefold() not in absent}
    )


def number_in(text: str) -> float:
    """Under either decimal mark; NaN where it has none."""
    number = parse_number(text)
    return number.comma if math.isnan(number.point) else number.point


def _is_whole(text: str) -> bool:
    number = parse_number(text)
    return not number.percent and (number.point.is_integer() or number.comma.is_integer())


def is_date(text: str) -> bool:
    return any(parse_date(text)[:3])


def share_of_kind(texts: Counter[str], kind: str) -> float:
    """Of the cells, those that a role of this kind could hold."""
    if not texts:
        return 0.0
    if kind == "id":  # a handful of values are kinds of something, or the numbers of a sequence
        return float(len(texts) >= min(10, texts.total() / 4))
    if kind in ("label", "grade"):
        return float(len(texts) <= limits.GRADES)
    if kind == "flag":
        fits = ~read_flags(pa.array(list(texts)), set())[1]
    elif kind == "date":
        fits = [is_date(text) or (number_in(text) > 9_999 and counts_days([text])) for text in texts]
    elif kind == "integer":
        fits = map(_is_whole, texts)
    else:
        fits = (not math.isnan(number_in(text)) for text in texts)
    return sum(n for n, fit in zip(texts.values(), fits, strict=True) if fit) / texts.total()
