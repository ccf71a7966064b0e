"""Losses and balances that a ledger writes with a minus sign."""

from ...wording import listed
from .review import SIGNED, Review

_FEWEST = 5
_NEARLY_ALL = 0.8  # the net share: nine tenths of the size is negative
_SLIGHT = 0.05  # cures end with slight gains, so a book of them may have an LGD under zero


def turn(review: Review) -> None:
    table = review.table
    for role in review.among(SIGNED):
        if review.profile[f"{role}_sum"].sum() == review.profile[f"{role}_size"].sum():
            continue
        base = "ead_size" if role == "loss" and table.has("ead") else f"{role}_n"
        parts = [review.profile.sum().to_frame("").T]
        parts += [review.groups(key) for key in (*review.years, *review.among(["segment"]))]
        whole, *groups = (
            part.loc[
                (part[f"{role}_n"] >= _FEWEST)
                & (-part[f"{role}_sum"] > _NEARLY_ALL * part[f"{role}_size"])
                & (part[f"{role}_size"] > _SLIGHT * part[base])
            ]
            for part in parts
        )
        negative = next((list(each.index) for each in groups if len(each)), None)
        if len(whole) and not review.request.accepts("units"):
            table.frame[role] = 0 - table.frame[role]
            option = review.request.option("accept", "units")
            text = f"{table.place(role)}: the figures are written as negative, so their signs are turned."
            review.report("warn", f"{text} If they are gains or credits, give {option}.")
        elif negative:
            text = f"{table.place(role)} is negative in {listed(negative)}, as if it had a minus sign there."
            review.report("block", f"{text} Write all with one sign.", "units")
