"""Amounts in more than one currency: within a column, between columns, or between tables."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...wording import listed
from ..glimpses import glimpse
from ..names import currency_in, word_set, words
from ..numbers import currency_code, is_currency
from ..roles import AMOUNTS
from ..table import Table
from .review import Review

_NAMES = word_set("currency ccy cur curr crcy waehrung whrg devise divisa moneda valuta waers 币种")
_UNCONVERTED = 5  # times by which the typical amounts of two currencies differ
# A sign that several currencies share.
_SIGNS = {
    "¥": {"JPY", "CNY", "RMB"},
    "kr": {"SEK", "NOK", "DKK"},
    "$": {"CAD", "AUD", "NZD", "HKD", "SGD", "MXN"},
}
_CONVERT = "Convert the amounts to one currency."


def _holds_currencies(table: Table, header: str) -> bool:
    """By its name, or by its values. CURR_BAL and CURR_RATING are of what is current."""
    own = words(header.replace("ä", "ae")) - {"code", "cd", "iso"}
    if len(own) == 1 and own <= _NAMES:
        return True
    texts = glimpse(table.cells[header][:200]) if header in table.cells else {}
    known = [is_currency(text.upper()) for text in texts]
    codes = "currency" in own and all(len(text) == 3 and text.isalpha() for text in texts)
    return bool(known) and (codes or sum(known) > len(known) / 2)


def _differ(one: str, other: str) -> bool:
    return one != other and other not in _SIGNS.get(one, ()) and one not in _SIGNS.get(other, ())


def _mixed(review: Review, header: str, labels: pd.Series, role: str) -> None:
    """The column may give the loan's currency beside amounts that are converted, so their sizes decide."""
    table, sizes = review.table, review.table.frame[role].abs()
    logs: Any = np.log(sizes.mask((sizes == 0) | np.isinf(sizes)))
    counts, sums = (term.groupby(labels.cat.codes).sum() for term in ((sizes > 0) * 1.0, logs))
    levels: Any = np.exp(sums / counts)[(counts >= 3) & (counts.index >= 0)]
    text = f"{table.source}, column '{header}' has the currencies {listed(labels.cat.categories)}"
    if len(levels) > 1 and levels.max() >= _UNCONVERTED * levels.min():
        high, low = (labels.cat.categories[int(code)] for code in (levels.idxmax(), levels.idxmin()))
        times = f"{levels.max() / levels.min():,.0f} times larger in {high} than in {low}"
        review.report("block", f"{text}, and '{table.mapping[role]}' is {times}. {_CONVERT}", "currency")
    else:
        added = f"'{table.mapping[role]}' is added up as it stands"
        review.report("warn", f"{text}, and {added}. That is right only if it has been converted.")


def within_table(review: Review) -> None:
    """Also sets the review's `currency`."""
    table, amounts = review.table, review.among(AMOUNTS)
    named = {role: currency_in(table.mapping.get(role, "")) for role in amounts}
    shown = {role: currency_code(name.upper()) for role, name in named.items() if name} | review.currencies
    for role, currency in shown.items():
        first = next(iter(shown))
        review.currency = shown[first]
        if _differ(currency, shown[first]):
            text = (
                f"{table.place(role)} is in the currency {currency}, and '{table.mapping[first]}' in "
                f"{shown[first]}."
            )
            review.report("block", f"{text} {_CONVERT}", "currency")
    if review.currency or not amounts:
        return
    if (header := next((header for header in table.spare if _holds_currencies(table, header)), None)) is None:
        return
    labels = table.read_column(header, "label")
    if len(labels.cat.categories) > 1:
        _mixed(review, header, labels, amounts[0])
    else:
        review.currency = next((currency_code(label.upper()) for label in labels.cat.categories), None)


def between_tables(reviews: Sequence[Review]) -> None:
    known = [review for review in reviews if review.currency]
    for own in known[1:]:
        first = known[0]
        if _differ(own.currency or "", first.currency or ""):
            text = (
                f"{own.table.source} is in the currency {own.currency}, and {first.table.source} in "
                f"{first.currency}."
            )
            own.report("block", f"{text} {_CONVERT}", "currency")
