"""Losses and balances that a ledger writes with a minus sign."""

import pandas as pd

from ...wording import listed
from .review import SIGNED, Review

_FEWEST = 5
_NEARLY_ALL = 0.8  # the net share: nine tenths of the size is negative
_SLIGHT = 0.05  # cures end with slight gains, so a book of them may have an LGD under zero


def _signed(review: Review, role: str, groups: pd.DataFrame, sign: int) -> list[str]:
    """The groups in which the figures are material, and nearly all have this sign."""
    base = "ead_size" if role == "loss" and review.table.has("ead") else f"{role}_n"
    size = groups[f"{role}_size"]
    material = (groups[f"{role}_n"] >= _FEWEST) & (size > _SLIGHT * groups[base])
    return list(groups.index[material & (sign * groups[f"{role}_sum"] > _NEARLY_ALL * size)])


def turn(review: Review) -> None:
    table = review.table
    for role in review.among(SIGNED):
        if review.whole[f"{role}_sum"] == review.whole[f"{role}_size"]:
            continue
        turned = _signed(review, role, review.whole.to_frame().T, -1) and not review.request.accepts("units")
        keys = (*review.years, *review.among(["segment"]))
        odd = next(
            filter(None, (_signed(review, role, review.groups(key), 1 if turned else -1) for key in keys)),
            None,
        )
        if odd:
            text = f"{table.place(role)} is negative {'except ' * bool(turned)}in {listed(odd)}."
            review.report("block", f"{text} Write all its figures with one sign.", "units")
        elif turned:
            table.frame[role] = 0 - table.frame[role]
            option = review.request.option("accept", "units")
            text = f"{table.place(role)}: the figures are written as negative, so their signs are turned."
            review.report("warn", f"{text} If they are gains or credits, give {option}.")
