"""Whether each column can have the role that it was given."""

from itertools import combinations

from ..matching import map_option, quoted
from ..names import CUMULATIVE, words
from ..roles import NUMERIC_KINDS
from ..table import sums_by
from .review import ESTIMATES, Review

OUTCOME_ROLES = {
    "realised_lgd",
    "recovery_rate",
    "loss",
    "realised_ccf",
    "drawn_at_default",
    "defaulted",
    "defaults",
}
# Each may well be the estimate or the outcome under another name.
_SECOND_NAMES = {
    "score": set(ESTIMATES),
    "downturn_lgd": {"predicted_lgd"},
    "completed_lgd": {"realised_lgd"},
}
_ORDERED = 0.5  # share of the estimates' variance that a grade must explain


def one_role_each(review: Review) -> None:
    table, measured = review.table, review.roles(*NUMERIC_KINDS, "flag")
    for one, other in combinations(review.among(review.mapped), 2):
        if table.mapping[one] != table.mapping[other]:
            continue
        harmless = other in _SECOND_NAMES.get(one, ()) or one in _SECOND_NAMES.get(other, ())
        harmful = {one, other} <= set(measured) or bool({one, other} & OUTCOME_ROLES)
        text = f"{table.place(one)} is given two roles, {one} and {other}."
        if harmful and not harmless:
            review.report("block", f"{text} One column cannot be both: name another for one of them.")
        else:
            review.report("warn", text)


def _explained(review: Review, estimate: str) -> float | None:
    """The share of the estimates' variance that the grades explain: in all, or within years and segments."""

    graded = review.profile.loc[review.profile["grade"] >= 0]
    terms = {name: graded[f"{estimate}_{name}"] for name in ("rows", "root", "roots")}

    def variance(keys: list[str]) -> float | None:
        sums = sums_by({key: graded[key] for key in keys}, terms)
        rows, root, roots = (sums[name].to_numpy()[sums["rows"].to_numpy() > 0] for name in terms)
        freedom = rows.sum() - len(rows)
        return (roots - root**2 / rows).sum() / freedom if freedom >= 10 else None

    shares = []
    for within in ([], review.among(["segment"]), [*review.among(["segment"]), *review.years[-1:]]):
        whole, left = variance(within), variance([*within, "grade"])
        if whole is not None and left is not None and whole > 1e-10:
            shares.append(1 - left / whole)
        if shares and shares[-1] >= _ORDERED:
            break
    return max(shares, default=None)


def grade_orders_estimates(review: Review) -> None:
    """A borrower's rating is no LGD grade, whatever it is called."""
    table, estimates = review.table, review.among(ESTIMATES)
    if not (table.has("grade") and estimates) or "grade" in review.mapped:
        return
    if table.has("pd") and estimates[0] != "pd":  # a book for capital has a grade for one of its parameters
        return
    shares = [_explained(review, estimate) for estimate in estimates]
    if any(share is None or share >= _ORDERED for share in shares):
        return
    text = f"{table.place('grade')} does not order the estimates in '{table.mapping[estimates[0]]}'"
    option = map_option(f"{table.name}.grade", table.mapping["grade"])
    if "grade" in table.loose:
        review.report("warn", f"{text}, so it is not taken as their grade. If it is that, give {option}.")
        table.release("grade")
    elif len(table.frame["grade"].cat.categories) > 1:
        off = map_option(f"{table.name}.grade", "").removesuffix('""')
        review.report("warn", f"{text}. If it is another model's grade, turn it off with {off}.")


def weight_is_of_sampling(review: Review) -> None:
    """A bare "weight" may be a risk weight. In a sample, survivors weigh far more than defaulters."""
    table = review.table
    if "sample_weight" not in table.loose or "sample" in "".join(words(table.mapping["sample_weight"])):
        return
    weights = table.frame["sample_weight"]
    if table.has("defaulted") and weights.min() > 0 and weights.nunique() <= len(weights) / 10:
        survivors, defaulters = (weights[table.frame["defaulted"] == flag].mean() for flag in (0, 1))
        if survivors >= 1.5 * defaulters:
            return
    table.release("sample_weight")


def amounts_are_no_running_totals(review: Review) -> None:
    for role in review.among(["amount", "defaults"]):
        if words(review.table.mapping[role]) & CUMULATIVE:
            text = f"{review.table.place(role)} is named as a running total, and its rows are added up."
            review.report("block", f"{text} Give each row its own figure.", "columns")


def better_names(review: Review) -> None:
    """Warns where a role went to a loose name while a spare column bears its own."""
    table = review.table
    for role in review.among(table.loose):
        if role in ("id", "date", "year") or words(role) <= words(table.mapping[role]):
            continue
        if rivals := [header for header in table.spare if words(role) <= words(header)]:
            text = f"{table.place(role)} is taken as {role}, and {quoted(rivals[:3], 'or')} is not."
            review.report(
                "warn", f"{text} If that is wrong, give {map_option(f'{table.name}.{role}', rivals[0])}."
            )
