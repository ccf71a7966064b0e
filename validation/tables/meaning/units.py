"""Units that change within a column, or that the outcomes belie."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ...wording import listed, rate
from ..roles import AMOUNTS
from .review import Review, level

_FEWEST = 3  # values that give a group its level
# How many times two groups must differ. Each is short of the unit's factor, as real levels differ too.
_PERCENT, _PD_PERCENT, _CENTS, _THOUSAND = 15, 30, 60, 250
_HIGH_PD = 0.125  # percents that are all under 1 average twice this or more
# A role's unit, and the typical values from which it is doubtful and from which it is impossible.
_UNITS = {"maturity": ("years", 12, 45), "sales": ("millions", 20_000, 200_000)}
_PDS = ("pd", "benchmark_pd")
_ALIKE = (("predicted_ead", "drawn_at_default"), ("drawn", "drawn_at_default"))
_SMALLER_UNIT = {"fraction": ("percents", "percent"), "percent": ("basis points", "bp")}


def _steps(review: Review, role: str, key: str, factor: float) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    """The groups below and above each step of `factor` or more in the role's level."""
    keys = review.profile[key].to_numpy()
    named = keys >= 0
    codes = np.unique(keys[named], return_inverse=True)[1]  # in the order of `review.groups`
    sizes, logs = (np.bincount(codes, review.profile[f"{role}_{s}"].to_numpy()[named]) for s in ("n", "log"))
    known = np.flatnonzero(sizes >= _FEWEST)
    order = known[np.argsort(logs[known] / sizes[known])]
    for place in np.flatnonzero(np.diff(logs[order] / sizes[order]) >= np.log(factor)) + 1:
        yield review.groups(key).iloc[order[:place]], review.groups(key).iloc[order[place:]]


def _in_two_units(review: Review, role: str, key: str, low: pd.DataFrame, high: pd.DataFrame) -> bool:
    """Whether a step is one of units. Some segments do lose little, and some are a hundred times safer."""
    if role in AMOUNTS:
        return min(low[f"{role}_n"].sum(), high[f"{role}_n"].sum()) >= 2 * _FEWEST
    if role not in _PDS:
        small = review.scales.get(role, "fraction") != "fraction" and level(low, role).max() <= 0.015
        return bool(small or level(high, role).min() > 5)
    if key != "segment":
        return True
    if role != "pd" or "defaults" not in low or low["defaults"].sum() < 5:
        return False
    safe, risky = (side["defaults"].sum() / side["obligors"].sum() for side in (low, high))
    return bool(risky < 3 * safe)


def within_columns(review: Review) -> None:
    by_segment = [*review.years, *review.among(["segment"])]
    searches = [(role, by_segment, _PERCENT) for role in review.roles("fraction")]
    searches += [(role, by_segment, _PD_PERCENT) for role in review.among(_PDS)]
    for role in review.among(AMOUNTS):  # what is paid or lost swings more than what is owed
        searches.append((role, review.years, _THOUSAND if role in ("amount", "loss") else _CENTS))
    for role, keys, factor in searches:
        steps = ((key, *step) for key in keys for step in _steps(review, role, key, factor))
        for _, low, high in [step for step in steps if _in_two_units(review, role, *step)][:1]:
            times = level(high.sum(), role) / level(low.sum(), role)
            cause = "in thousands, units or cents" if role in AMOUNTS else "as fractions and as percents"
            review.report(
                "block",
                f"{review.table.place(role)} is {times:,.0f} times smaller in {listed(sorted(low.index))} "
                f"than in {listed(sorted(high.index))}, as if written {cause}. Write all in one unit.",
                "units",
            )


def between_columns(review: Review) -> None:
    """An amount in thousands beside its like in units."""
    for pair in (pair for pair in _ALIKE if review.table.has(*pair)):
        sums = review.whole
        small, large = sorted(pair, key=lambda role: level(sums, role))
        times = level(sums, large) / level(sums, small)
        if times >= _THOUSAND and min(sums[f"{role}_n"] for role in pair) >= 2 * _FEWEST:
            review.report(
                "block",
                f"{review.table.place(small)} is {times:,.0f} times smaller than "
                f"'{review.table.mapping[large]}', as if it were in thousands. Write both in one unit.",
                "units",
            )


def _pds_alone(review: Review, remedy: str) -> None:
    """Without defaults to compare with, only their level tells: in the whole book, or in a part of it."""
    if review.table.has("default_date") and not review.table.frame["default_date"].hasnans:
        return None  # a list of defaults, whose PDs are high
    is_tested = review.request.spec.record or not review.request.alone  # then the verdict will show it
    whole = review.whole.to_frame("the book").T
    for key in ("", *review.among(["segment", "asset_class"])[::-1]):
        groups = review.groups(key) if key else whole
        means = (groups["performing_pd"] / groups["performing"])[groups["performing"] >= 10]
        if (highest := means.max()) >= _HIGH_PD:
            text = f"{review.table.place('pd')}: the mean PD is {rate(highest)} in {means.idxmax()}."
            if key:
                remedy = "If those are percents, write all in one unit."
            # A segment may be the watch list.
            plain = highest >= 2 * _HIGH_PD and key != "segment" and not is_tested
            return review.report("block" if plain else "warn", f"{text} {remedy}", "units")


def pds_against_defaults(review: Review) -> None:
    """PDs in percent that are all under 1 look like fractions, and basis points under 100 like percents."""
    table, scale = review.table, review.scales.get("pd", "")
    stated = review.request.settings.scales.keys() & {"pd", "*"}
    if scale not in _SMALLER_UNIT or stated or not table.has("pd"):
        return
    sums, (unit, setting) = review.whole, _SMALLER_UNIT[scale]
    options = (review.request.option("scale", f"pd={each}") for each in (setting, scale))
    remedy = f"They may be {unit}. Say which: {' or '.join(options)}."
    if not sums.get("obligors"):
        return _pds_alone(review, remedy)
    mean, expected, defaults = sums["expected"] / sums["obligors"], sums["expected"], sums["defaults"]
    if not 0.03 <= mean <= 0.7 or expected - defaults < 5 * np.sqrt(expected) or expected < 2 * defaults:
        return
    observed = rate(defaults / sums["obligors"])
    text = f"{table.place('pd')}: the mean PD is {rate(mean)} and the default rate {observed}."
    least = table.extremes(["pd"])["pd"][0]
    # No scale begins at 3%, though many begin at 0.03%. No margin is twentyfold.
    if (least >= 0.03 and mean >= 0.15) or 0 < 20 * defaults <= expected:
        review.report("block", f"{text} {remedy}")
    elif mean >= 0.1 or expected >= 10 * defaults:
        review.report("warn", f"{text} {remedy}")


def in_years_and_millions(review: Review) -> None:
    for role in review.among(_UNITS):
        unit, doubtful, impossible = _UNITS[role]
        if (typical := level(review.whole, role)) >= doubtful:
            text = f"{review.table.place(role)} is typically {typical:,.0f}, and is read in {unit}."
            review.report(
                "block" if typical >= impossible else "warn", f"{text} Convert it if it is not.", "units"
            )


def flows_against_exposures(reviews: Sequence[Review]) -> None:
    tables = {review.table.name: review for review in reviews}
    flows, defaults = tables.get("cashflows"), tables.get("defaults")
    if not (flows and defaults and flows.table.has("amount") and defaults.table.has("ead")):
        return
    amounts, exposures = flows.table.sample()["amount"].abs(), defaults.table.frame["ead"]
    paid, owed = amounts.mean() * len(flows.table.frame), exposures.sum()
    if len(flows.table.frame) >= max(10, len(exposures) / 2) and 0 < paid * _THOUSAND <= owed:
        text = f"The flows in {flows.table.source} are {owed / paid:,.0f} times smaller than the exposures"
        flows.report("block", f"{text}, as if they were in thousands. Write both in one unit.", "units")
