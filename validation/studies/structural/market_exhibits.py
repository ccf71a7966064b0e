"""The mortgage market of a model, as charts and surfaces."""

from collections.abc import Mapping

import numpy as np

from ....models import mortgage_market as market
from ....models.house_price import Floats
from ....models.mortgage_option import MortgageOption, price
from ...exhibits import DataTable, Exhibit, HeatMap, LineChart, Series
from ...records import column
from .market_results import LTVS, SENIOR_LTV, reference_slopes, without_rule

_FINE = np.arange(200, 401) / 400
_SPREADS = np.arange(0, 10) * 0.005  # the rows of a surface, over the lender's funding
_OF_HOUSE = "In percent of the house's value today."
_OUTCOMES = {
    "pd": "PD",
    "net_worth": "Net worth",
    "senior_profit": "Senior profit",
    "junior_profit": "Junior profit",
}


def _curves(
    test: str, title: str, x: Floats, axis: str, rates: Mapping[str, Floats], caption: str
) -> LineChart:
    return LineChart(
        test=f"mortgage.{test}",
        title=title,
        caption=caption,
        series=[Series(name=name, x=x.tolist(), y=y.tolist()) for name, y in rates.items()],
        x_label=axis,
        y_label="Rate",
        x_unit="percent",
        y_unit="rate",
    )


def _surface(test: str, title: str, rates: Floats, ratios: Floats, axis: str, values: Floats) -> HeatMap:
    return HeatMap(
        test=f"mortgage.{test}",
        title=title,
        caption=_OF_HOUSE,
        rows=[f"{rate:.2%}" for rate in rates.ravel()],
        columns=[f"{ratio:.0%}" for ratio in ratios],
        values=values.tolist(),
        row_label="Rate",
        column_label=axis,
        unit="points",
    )


def _rates(model: MortgageOption, costs: list[float]) -> list[Exhibit]:
    ends, high = "A curve ends where there is no such rate.", _FINE[_FINE > SENIOR_LTV]
    single, plain = (price(each, _FINE, _FINE).blended_rate for each in (model, without_rule(model)))
    cheapest = market.cheapest_split(model, _FINE)[1]
    juniors = {
        f"Behind {ltv:.0%} LTV": price(model, ltv, _FINE).junior.rate for ltv in (0.7, SENIOR_LTV, 0.9)
    }
    demands = {f"Demand, cash at {cost * 100:g}%": market.demand(model, _FINE, cost) for cost in costs}
    choice = {
        "One loan": single[_FINE > SENIOR_LTV],
        "One loan, without the rule": plain[_FINE > SENIOR_LTV],
        "80% senior and a junior": price(model, SENIOR_LTV, high).blended_rate,
        "Cheapest split": cheapest[_FINE > SENIOR_LTV],
    }
    rule = (
        f"Senior funding costs {model.high_ltv_premium * 100:g} points more above {model.high_ltv:.0%} LTV."
    )
    agree = "Borrower and lenders can agree where demand is at or above supply."
    supply = {"Supply, cheapest split": cheapest}
    return [
        _curves(
            "senior_rate", "Senior break-even rate", _FINE, "LTV", {"Senior loan": single}, f"{rule} {ends}"
        ),
        _curves("junior_rate", "Junior break-even rate", _FINE, "CLTV", juniors, ends),
        _curves("equilibrium", "Supply and demand", _FINE, "CLTV", supply | demands, f"{agree} {ends}"),
        _curves(
            "split_saving", "Blended rate of one loan and of two", high, "CLTV", choice, f"{rule} {ends}"
        ),
    ]


def _surfaces(model: MortgageOption, costs: list[float]) -> list[Exhibit]:
    rates = model.senior_funding + _SPREADS[:, None]
    junior_rates = model.junior_funding + 2 * _SPREADS[:, None]
    cltvs = np.arange(82, 101, 2) / 100
    senior = price(model, LTVS, LTVS, rates).senior.profit
    junior = price(model, SENIOR_LTV, cltvs, junior_rate=junior_rates).junior.profit
    drawn: list[Exhibit] = [
        _surface("peak_profit", "Senior lender's profit", rates, LTVS, "LTV", senior),
        _surface("junior_rate", "Junior lender's profit behind 80% LTV", junior_rates, cltvs, "CLTV", junior),
    ]
    blended = model.senior_funding - 0.015 + _SPREADS[:, None]
    for cost in costs:
        title = f"Net worth by blended rate, for a borrower whose cash costs {cost * 100:g}%"
        worth = market.net_worth(model, LTVS, blended, cost)
        drawn.append(_surface("equilibrium", title, blended, LTVS, "CLTV", worth))
    return drawn


def _sensitivities(model: MortgageOption, cost: float) -> DataTable:
    labels = {
        cause: cause.upper() if "ltv" in cause else cause.replace("_", " ").capitalize()
        for cause in market.CAUSES
    }
    return DataTable(
        test="mortgage.trade_off",
        title="Derivatives for the 80/15 loan",
        caption="Points of change for one more point of each column, the others fixed. Net worth is for a "
        f"borrower whose cash costs {cost * 100:g}%.",
        columns=[column("outcome", "Figure", "text"), *(column(key, label) for key, label in labels.items())],
        rows=[{"outcome": _OUTCOMES[name]} | row for name, row in reference_slopes(model, cost).items()],
    )


def exhibits(model: MortgageOption) -> list[Exhibit]:
    costs = sorted(set(model.borrower_costs))
    return [*_rates(model, costs), *_surfaces(model, costs), _sensitivities(model, costs[0])]
