"""The mortgage market of a model, as results: supply, demand, equilibrium and the high-LTV rule."""

from typing import Any

import numpy as np

from ....models import mortgage_market as market
from ....models.mortgage_option import MortgageOption, price
from ...records import column
from ...results import Description, Result
from ...wording import listed
from .mortgage_loans import NO_RATE

SENIOR_LTV = 0.8  # of the usual split
LTVS = np.arange(50, 101, 5) / 100
_JUNIOR_CLTVS = np.array([0.81, 0.85, 0.9, 0.95, 1.0])
_PEAK_SPREADS = (0.01, 0.025, 0.045)  # over the senior's funding
_SEARCHED = np.arange(1, 1251) / 1000
REFERENCE_CLTV = 0.95

_NOTE = column("note", "Note", "text")
TESTS = {
    "mortgage.senior_rate": Description(
        title="Supply of senior loans",
        question="At what rate does a senior lender break even?",
        method="The rate at which the expected payoff equals the principal with its funding cost, which is "
        "higher on the whole loan above the high-LTV limit. Past some LTV no rate is enough.",
        statistic="Break-even rate",
        unit="rate",
        columns=[column("pd", "PD", "rate"), column("lgd", "LGD", "percent"), _NOTE],
    ),
    "mortgage.junior_rate": Description(
        title="Supply of junior loans",
        question="At what rate does a junior lender break even?",
        method="The same, behind a senior loan at its break-even rate.",
        statistic="Break-even rate",
        unit="rate",
        columns=[
            column("blended_rate", "Blended rate", "rate"),
            column("pd", "PD", "rate"),
            column("lgd", "LGD", "percent"),
            _NOTE,
        ],
    ),
    "mortgage.equilibrium": Description(
        title="Demand and equilibrium",
        question="At which CLTVs can borrower and lenders agree?",
        method="Demand is the blended rate at which the borrower's option on the house just repays the down "
        "payment with its cost. Equilibrium holds where the cheapest split of the two loans is at or under "
        "that rate. CLTVs up to 125% are searched in steps of 0.1 point.",
        statistic="Highest CLTV",
        unit="percent",
        columns=[column("lowest_cltv", "Lowest CLTV", "percent"), _NOTE],
    ),
    "mortgage.peak_profit": Description(
        title="Senior lender's profit",
        question="At a given rate, which LTV earns most?",
        method="Expected payoff less principal and funding cost, as a share of the house's value today.",
        statistic="Peak profit",
        unit="percent",
        columns=[column("ltv", "At LTV", "percent")],
    ),
    "mortgage.split_saving": Description(
        title="One loan or two",
        question="What does a split save under the high-LTV rule?",
        method="The break-even rate of a single loan less the blended rate of an 80% senior and a junior "
        "loan, with the higher funding cost above the high-LTV limit and without it.",
        statistic="Saving",
        unit="rate",
        columns=[
            column("single_rate", "One loan", "rate"),
            column("split_rate", "Two loans", "rate"),
            column("saving_without_rule", "Saving without the rule", "rate"),
            column("cheapest_ltv", "Cheapest senior LTV", "percent"),
            column("cheapest_rate", "Its blended rate", "rate"),
            _NOTE,
        ],
    ),
    "mortgage.trade_off": Description(
        title="Sensitivities and trade-offs",
        question="How far may the rate move for one more point of leverage, leaving each party as well off?",
        method="From the analytic derivatives, for an 80/15 loan at its break-even rates. The senior lender "
        "trades its rate for LTV. The junior lender and each borrower trade the junior rate for CLTV.",
        statistic="Change in rate",
        unit="rate",
        columns=[_NOTE],
    ),
}


def without_rule(model: MortgageOption) -> MortgageOption:
    return model.model_copy(update={"high_ltv_premium": 0.0})


def _figure(test: str, scope: dict[str, str], value: float, reason: str, **details: Any) -> Result:
    """Never grey: that a market has no such rate is an answer, and not a lack of data."""
    details["note"] = reason if np.isnan(value) else None
    return Result(test=test, scope=scope, statistic=value, verdict="info", reason=reason, details=details)


def _rate_text(rate: float) -> str:
    return NO_RATE if np.isnan(rate) else f"The lender breaks even at {rate:.3%}."


def _supply(model: MortgageOption) -> list[Result]:
    results = []
    for lien, ltvs, cltvs in (("senior", LTVS, LTVS), ("junior", SENIOR_LTV, _JUNIOR_CLTVS)):
        loans = price(model, ltvs, cltvs)
        own = getattr(loans, lien)
        for at, cltv in enumerate(cltvs):
            scope = {"ltv": f"{loans.senior.principal[at]:g}"}
            if lien == "junior":
                scope["cltv"] = f"{cltv:g}"
            details = {"pd": loans.pd[at], "lgd": own.lgd[at], "blended_rate": loans.blended_rate[at]}
            rate = own.rate[at]
            results.append(_figure(f"mortgage.{lien}_rate", scope, rate, _rate_text(rate), **details))
    return results


def _equilibrium(model: MortgageOption, cost: float) -> Result:
    agreed = np.r_[False, market.in_equilibrium(model, _SEARCHED, cost), False]
    edges = np.flatnonzero(np.diff(agreed)).reshape(-1, 2)
    ranges = _SEARCHED[edges - [0, 1]]
    spans = (f"{'up' if low == _SEARCHED[0] else f'from {low:.1%}'} to {high:.1%}" for low, high in ranges)
    text = f"A borrower whose cash costs {cost * 100:g}% " + (
        f"finds a loan at CLTVs {listed(spans)}." if len(ranges) else "finds no loan worth taking."
    )
    low, high = (ranges.min(), ranges.max()) if len(ranges) else (np.nan, np.nan)
    scope = {"borrower_cost": f"{cost:g}"}
    return _figure("mortgage.equilibrium", scope, high, text, lowest_cltv=low, ranges=ranges)


def _peak(model: MortgageOption, rate: float) -> Result:
    ltv, profit = market.peak_profit(model, rate)
    text = f"At {rate:.2%}, profit peaks at {profit:.2%} of the house's value, at an LTV of {ltv:.1%}."
    return _figure("mortgage.peak_profit", {"rate": f"{rate:g}"}, profit, text, ltv=ltv)


def _split(model: MortgageOption, cltv: float) -> Result:
    (single, split), plain = (
        price(m, [cltv, SENIOR_LTV], cltv).blended_rate for m in (model, without_rule(model))
    )
    (best_ltv,), (best,) = market.cheapest_split(model, np.array([cltv]))
    words = {f"a single {cltv:.0%} loan": single, f"80/{(cltv - SENIOR_LTV) * 100:.0f}": split}
    if lacking := [name for name, rate in words.items() if np.isnan(rate)]:
        text = f"There is no break-even rate for {' or '.join(lacking)}."
    else:
        rates = listed(f"{rate:.2%} on {name}" for name, rate in words.items())
        text = f"Lenders break even at {rates}."
    details = {"single_rate": single, "split_rate": split, "saving_without_rule": plain[0] - plain[1]}
    details |= {"cheapest_ltv": best_ltv, "cheapest_rate": best}
    return _figure("mortgage.split_saving", {"cltv": f"{cltv:g}"}, single - split, text, **details)


def reference_slopes(model: MortgageOption, cost: float) -> dict[str, dict[Any, float]]:
    """The sensitivities of the 80/15 loan. NaN if it has no break-even rate."""
    loan = price(model, SENIOR_LTV, REFERENCE_CLTV)
    rates = {"senior_rate": float(loan.senior.rate), "junior_rate": float(loan.junior.rate)}
    slopes = market.sensitivities(model, SENIOR_LTV, REFERENCE_CLTV, **rates, borrower_cost=cost)
    return {str(name): row.to_dict() for name, row in slopes.iterrows()}


def _trade_offs(model: MortgageOption, costs: list[float]) -> list[Result]:
    parties = [
        ("senior lender", costs[0], "senior_profit", "ltv", "senior_rate"),
        ("junior lender", costs[0], "junior_profit", "cltv", "junior_rate"),
        *((f"borrower at {cost * 100:g}%", cost, "net_worth", "cltv", "junior_rate") for cost in costs),
    ]
    results = []
    for party, cost, outcome, leverage, rate in parties:
        slopes = reference_slopes(model, cost)[outcome]
        change = -0.01 * slopes[leverage] / slopes[rate] if slopes[rate] else np.nan
        text = (
            "The 80/15 loan has no break-even rate at which to measure this."
            if np.isnan(change)
            else f"One more point of {leverage.upper()} is offset by {change * 100:+.3f} points on the "
            f"{rate.replace('_', ' ')}."
        )
        results.append(_figure("mortgage.trade_off", {"party": party}, change, text, derivatives=slopes))
    return results


def results(model: MortgageOption) -> list[Result]:
    costs = sorted(set(model.borrower_costs))
    return [
        *_supply(model),
        *(_equilibrium(model, cost) for cost in costs),
        *(_peak(model, round(model.senior_funding + spread, 10)) for spread in _PEAK_SPREADS),
        *(_split(model, cltv) for cltv in (0.85, 0.9, 0.92, 0.95, 1.0)),
        *_trade_offs(model, costs),
    ]
