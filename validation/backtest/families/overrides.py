"""Overrides: how often people replace the model's grade, and which way."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...exhibits import BarChart, Exhibit, Series
from ...records import column
from ...results import Description, Finding, Result
from ...statistics import default_rates
from ...statistics.arrays import total_by
from ...verdicts.family import breached, finding, where
from ...verdicts.judging import Concern, Measurement, not_run, size_of, undefined
from ...wording import counted
from ..samples.groups import Part
from ..samples.overrides import CODE, OVERRIDDEN, REASON, UNKNOWN, OverrideCodes
from ..samples.sample import Sample, Scope
from ..samples.summaries import Summaries, remembered
from .definitions import EVERY_PARAMETER, FamilyOfTests, Test

RATE, DIRECTION = "overrides.rate", "overrides.direction"
_ACTIONS = {
    RATE: "Review the reasons: frequent overrides point to a driver that the model lacks.",
    DIRECTION: "Review the upgrades, which lower the estimates, and who may grant them.",
    "overrides.value": "Review the overrides against their outcomes, and tighten the rules for them.",
    "overrides.calibration": "Review these overrides against their outcomes, or limit their size.",
}


class Ratings(NamedTuple):
    """The book whose overrides are counted."""

    summaries: Summaries
    codes: OverrideCodes
    year: int | None
    design_effect: float = 1.0  # where no allowance has weighed its rows


@remembered
def ratings_of(sample: Sample) -> Ratings | None:
    """The portfolio if it records overrides in the year, as the sample may be its defaults alone."""
    portfolio = sample.portfolio_summaries if "portfolio" in sample.overrides else None
    if portfolio and portfolio.has(CODE) and (year := sample.year or portfolio.years[-1]) in portfolio.years:
        return Ratings(portfolio, sample.overrides["portfolio"], year, sample.design_effect)
    if "cases" in sample.overrides:
        return Ratings(sample.rated_cases, sample.overrides["cases"], sample.year)
    return None


def _parts(sample: Sample, ratings: Ratings) -> Iterator[tuple[Scope, pd.DataFrame]]:
    """The tally by code of the whole book, of each segment and of each year."""
    tally = ratings.summaries.by(CODE).grades()
    now = Part.during(ratings.year).of(tally)
    yield {}, now
    for name, code in sample.segments_in(now).items():
        yield {"segment": name}, now.loc[now["segment"] == code]
    years = [year for year in ratings.summaries.by(CODE).years if year <= (ratings.year or year)]
    if ratings.year is None and len(years) > 1:  # quiet years must not hide that the last one is not
        yield {"latest_year": str(years[-1])}, Part.during(years[-1]).of(tally)
    for year in years if sample.history and len(years) > 1 else ():
        yield {"year": str(year)}, Part.during(year).of(tally)


def _book(sample: Sample, ratings: Ratings) -> str:
    return "ratings in the portfolio" if ratings.summaries is sample.portfolio_summaries else "ratings"


def rate_in(sample: Sample, ratings: Ratings, scope: Scope, tally: pd.DataFrame) -> Measurement:
    status = ratings.codes.decode(tally["grade"]).status
    sizes = total_by(status, tally["count"].to_numpy(float), UNKNOWN + 1)
    overridden, unknown, known = sizes[OVERRIDDEN], sizes[UNKNOWN], sizes[:UNKNOWN].sum()
    if not known:
        return undefined(RATE, scope, "count", round(unknown), "No rating says whether it was overridden.")
    limits, level = sample.policy.limits(RATE), sample.policy.limits("significance").confidence
    rate, evidence = overridden / known, (overridden / ratings.design_effect, known / ratings.design_effect)
    low, high = default_rates.interval(*evidence, level)
    details = {"overridden": overridden, "unknown": unknown, "low": low, "high": high}
    if "ead" in tally and (exposure := tally["ead"][status != UNKNOWN].sum()):
        details["exposure_share"] = tally["ead"][status == OVERRIDDEN].sum() / exposure
    text = f"{rate:.1%} of the {_book(sample, ratings)} are overridden."
    if unknown:
        text += f" That leaves out {unknown / sizes.sum():.1%}, of which it is not known."
    pvalue = default_rates.at_least(*evidence, limits.amber)
    measured = Measurement(RATE, scope, "count", round(known), rate, pvalue, text, details)
    if unknown and (overridden + unknown) / sizes.sum() >= limits.amber:
        measured.doubt = "With those, the rate could be past the limit."
    concern = Concern("frequent", size_of(rate, limits.amber, limits.red), pvalue, "That is too many.")
    return measured.against(concern, evidence[1], sample.policy, sensitive=high < limits.red)


def _by_reason(ratings: Ratings, known: int) -> Iterator[Measurement]:
    tally = Part.during(ratings.year).of(ratings.summaries.by(REASON).grades())
    tally = tally.loc[tally["grade"] >= 0]
    for code, count in tally.groupby("grade")["count"].sum().sort_values(ascending=False).items():
        scope = {"reason": ratings.codes.reasons[int(str(code))]}
        text = f"{count / known:.1%} of the ratings are overridden for this reason."
        yield Measurement(
            RATE, scope, "count", known, count / known, None, text, {"overridden": count}, judged=False
        )


def _rates(sample: Sample) -> Iterator[Measurement]:
    if (ratings := ratings_of(sample)) is None:
        yield not_run(RATE, "a snapshot of the year under test, or the overrides in the table of defaults")
        return
    measurements = [rate_in(sample, ratings, scope, tally) for scope, tally in _parts(sample, ratings)]
    yield from measurements
    if ratings.codes.reasons and measurements[0].statistic:
        yield from _by_reason(ratings, measurements[0].n or 1)


def unseen_moves(sample: Sample, codes: OverrideCodes, tally: pd.DataFrame) -> str | None:
    """A doubt, if many overrides show no move: the model's grade is lacking, or was overwritten."""
    decoded, count = codes.decode(tally["grade"]), tally["count"].to_numpy(float)
    overridden, most = decoded.status == OVERRIDDEN, sample.policy.limits("data").max_left_out
    if (unknown := count[decoded.status == UNKNOWN].sum()) > most * count.sum():
        return f"The model's grade is not known for {unknown / count.sum():.0%} of the ratings."
    if (unseen := count[overridden & (decoded.notches == 0)].sum()) > most * count[overridden].sum():
        return f"{unseen / count[overridden].sum():.0%} of the overrides show no move on the scale."
    return None


def _direction(sample: Sample, ratings: Ratings, scope: Scope, tally: pd.DataFrame) -> Measurement:
    notches, count = ratings.codes.decode(tally["grade"]).notches, tally["count"].to_numpy(float)
    up = count[notches < 0].sum()
    down = count[notches > 0].sum()
    doubt = unseen_moves(sample, ratings.codes, tally)
    if not (moved := up + down):
        return Measurement(DIRECTION, scope, "count", 0, None, None, "No grade was moved.", doubt=doubt)
    limits, size = sample.policy.limits(DIRECTION), count @ np.abs(notches) / moved
    evidence = up / ratings.design_effect, moved / ratings.design_effect
    pvalue = default_rates.at_least(*evidence, 0.5)
    details = {"upgrades": up, "downgrades": down, "notches": size, "net_notches": count @ notches / moved}
    text = f"{up / moved:.0%} of {counted(moved, 'move')} are upgrades. The mean move is {size:.1f} notches."
    measured = Measurement(
        DIRECTION, scope, "count", round(moved), up / moved, pvalue, text, details, doubt=doubt
    )
    is_material = up - down >= limits.amber_net * count.sum()
    # Where the book leans a little, one of its parts would pass the limit by chance.
    if scope.keys() - {"year"}:
        pvalue = default_rates.at_least(*evidence, limits.amber)
    concern = Concern("upgrades", size_of(up / moved, limits.amber) if is_material else None, pvalue)
    return measured.against(concern, evidence[1], sample.policy)


def _directions(sample: Sample) -> list[Measurement]:
    if (ratings := ratings_of(sample)) is None:
        return []
    if ratings.codes.needs:
        return [not_run(DIRECTION, ratings.codes.needs)]
    return [_direction(sample, ratings, scope, tally) for scope, tally in _parts(sample, ratings)]


def _moves_chart(sample: Sample, results: list[Result]) -> Iterator[Exhibit]:
    if (ratings := ratings_of(sample)) is None or not results[0].n:
        return
    _, tally = next(_parts(sample, ratings))
    sizes = (
        tally["count"].groupby(ratings.codes.decode(tally["grade"]).notches).sum().drop(0, errors="ignore")
    )
    yield BarChart(
        test=DIRECTION,
        title="Overrides by their size",
        categories=[f"{abs(notches)} {'down' if notches > 0 else 'up'}" for notches in sizes.index],
        series=[Series(name="Overrides", y=(sizes / sizes.sum()).tolist())],
        x_label="Notches",
        y_label="Share of the moves",
    )


def _findings(_: Sample, results: list[Result]) -> Iterator[Finding]:
    openings = {
        RATE: "Overrides are frequent",
        DIRECTION: "Overrides are mostly upgrades",
        "overrides.value": "Overrides make the ranking worse",
        "overrides.calibration": "Overridden ratings do not hold",
    }
    for test, opening in openings.items():
        if breaches := breached(results, test):
            lead = min(breaches, key=lambda result: bool(result.scope))
            place = "" if "ratings" in lead.scope else where(lead)
            text = f"{opening}{place}. {lead.reason.removesuffix(' That is too many.')}"
            worst = lead.model_copy(update={"verdict": breaches[0].verdict})
            yield finding(worst, text, _ACTIONS[test], cause="overrides")


_RATE = Description(
    title="Override rate",
    question="How often is the model's grade replaced?",
    method="The share of ratings whose grade differs from the model's, or that are flagged as overridden, "
    "with Clopper and Pearson's interval. p is the exact binomial test against the amber limit. Where the "
    "portfolio records overrides it is counted, and else the sample.",
    threshold="Amber from {amber:percent}, red from {red:percent}. Reasons are not judged.",
    statistic="Overridden",
    unit="percent",
    columns=[
        column("low", "At least", "percent"),
        column("high", "At most", "percent"),
        column("exposure_share", "By exposure", "percent"),
    ],
    trend="statistic",
)
_DIRECTION = Description(
    title="Direction of overrides",
    question="Are overrides mostly upgrades?",
    method="The one-sided sign test of upgrades against downgrades. An upgrade is a move to a grade with a "
    "lower {estimate}, and a notch is one step on the scale.",
    threshold="Amber when {amber:percent} of the moves are upgrades, and they outnumber the downgrades by "
    "{amber_net:percent} of all ratings. A segment must be significantly past that limit.",
    statistic="Share of upgrades",
    unit="percent",
    columns=[
        column("upgrades", "Upgrades", "count"),
        column("downgrades", "Downgrades", "count"),
        column("notches", "Mean notches", "ratio"),
    ],
)
TESTS = (
    Test(RATE, EVERY_PARAMETER, _rates, _RATE),
    Test(DIRECTION, EVERY_PARAMETER, _directions, _DIRECTION, charts=_moves_chart),
)
FAMILY = FamilyOfTests("overrides", "Are overrides few, balanced, and of use?", _findings)
