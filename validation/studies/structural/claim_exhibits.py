"""The waterfall's charts: a firm's structure and payoffs, its recovery, and the downturn add-ons."""

import numpy as np
import pandas as pd

from ....models.capital_structure import PARTS
from ....models.firm_recovery import CEILING, Recovery
from ....models.lgd_waterfall import DEVIATION, SHIFT, LgdWaterfall, Waterfalls
from ...exhibits import Exhibit, HeatMap, IntervalChart, LineChart, Series
from .claim_figures import Figures, firm_names
from .claim_results import fed_lgd

MOST_DRAWN = 3  # firms
_PER_CHART, _MOST_CLAIMS = 6, 24
_RECOVERY = "Enterprise value over liabilities"
_STEPS = np.arange(20) * 0.05


def _structure(paid: Waterfalls, firm: int, name: str) -> list[Exhibit]:
    structure, layers = paid.structure, paid.layers
    own = np.flatnonzero(structure.firm[layers.row] == firm)
    rows, start, end = layers.row[own], layers.start[own], layers.end[own]
    claims = structure.table["claim"].iloc[rows].tolist()
    split = pd.Series(rows).duplicated(keep=False).to_numpy()
    labels = [
        f"{claim}, {PARTS[part]} part" if several else claim
        for claim, part, several in zip(claims, layers.part[own], split, strict=True)
    ]
    exhibits: list[Exhibit] = [
        IntervalChart(
            test="waterfall.lgd",
            title=f"Capital structure of {name}",
            caption="Each bar runs from the recovery at which a claim is first paid to that at which it is "
            "paid in full. Claims of equal rank share a bar.",
            categories=labels,
            series=[Series(name="Paid in full", y=end.tolist(), low=start.tolist(), high=end.tolist())],
            category_label="Claim",
            value_label=_RECOVERY,
        )
    ]
    drawn = pd.unique(rows)
    even = np.linspace(0, CEILING, 25)
    series = []
    for row in drawn[:_MOST_CLAIMS]:
        parts = rows == row
        x = np.unique(np.clip([*even, *start[parts], *end[parts]], 0, CEILING))
        filled = np.clip((x[:, None] - start[parts]) / np.maximum(end - start, 1e-12)[parts], 0, 1)
        paid_share = filled @ layers.amount[own][parts] / structure.amount[row]
        series.append(Series(name=claims[parts.argmax()], x=x.tolist(), y=paid_share.tolist()))
    cut = f"The first {_MOST_CLAIMS} of {len(drawn):,} claims are drawn."
    exhibits += [
        LineChart(
            test="waterfall.lgd",
            title=f"Payoff of each claim on {name}" + (", continued" if at else ""),
            caption=cut if len(drawn) > _MOST_CLAIMS else "",
            series=series[at : at + _PER_CHART],
            x_label=_RECOVERY,
            y_label="Share of the claim repaid",
            x_unit="percent",
            y_unit="percent",
        )
        for at in range(0, len(series), _PER_CHART)
    ]
    return exhibits


def _distribution(usual: Recovery, downturn: Recovery, words: str) -> LineChart:
    x = np.linspace(0, CEILING, 121)
    return LineChart(
        test="waterfall.firm_lgd",
        title=f"Recovery at {words}",
        caption="The probability of each point of recovery. What lies above 100% goes to preferred stock.",
        series=[
            Series(name=name, x=x.tolist(), y=(each.below(x + 0.005) - each.below(x - 0.005)).tolist())
            for name, each in (("Over the cycle", usual), ("In a downturn", downturn))
        ],
        x_label=_RECOVERY,
        y_label="Probability",
        x_unit="percent",
        y_unit="percent",
    )


def _add_ons(usual: Recovery, downturn: Recovery, words: str, published: bool) -> list[Exhibit]:
    above, below = np.meshgrid(_STEPS, _STEPS, indexing="ij")
    start, end = np.where(above + below < 0.99, [above, 1 - below], np.nan)
    lgd = usual.layer_lgd(start, end)
    add_on = np.maximum(downturn.layer_lgd(start, end) - lgd, 0)
    fed = fed_lgd(lgd) - lgd
    source = (
        "This is the distribution and shift for which add-ons were published."
        if published
        else "This is our extension: add-ons were published only for a firm LGD of 50%, a deviation of 26% "
        "and a shift of 5 points."
    )
    labels = [f"{step:.0%}" for step in _STEPS]
    thin = np.arange(20), np.arange(20)[::-1]
    chart = LineChart(
        test="waterfall.downturn_lgd",
        title=f"Add-on by LGD, at {words}",
        caption="For claims that are 5% of liabilities, from the most senior to the most junior.",
        series=[
            Series(name=name, x=lgd[thin].tolist(), y=values[thin].tolist())
            for name, values in (("Waterfall", add_on), ("Federal Reserve's formula", fed))
        ],
        x_label="LGD over the cycle",
        y_label="Add-on, points",
        x_unit="percent",
        y_unit="points",
    )
    grids = (
        (f"Downturn add-on in points, at {words}", add_on, source),
        (f"The Federal Reserve's add-on in points, at {words}", fed, "0.08 + 0.92 × LGD, less the LGD."),
    )
    return [
        chart,
        *(
            HeatMap(
                test="waterfall.downturn_lgd",
                title=title,
                caption=caption,
                rows=labels,
                columns=labels,
                values=values.tolist(),
                row_label="Share above",
                column_label="Share of liabilities below",
                unit="points",
            )
            for title, values, caption in grids
        ),
    ]


def exhibits(paid: Waterfalls, figures: Figures, model: LgdWaterfall) -> list[Exhibit]:
    """Of the largest firms. Firms with the same distribution share its charts."""
    largest = np.argsort(-paid.structure.liabilities, kind="stable")[:MOST_DRAWN].tolist()
    names, seen = firm_names(figures.firms.iloc[largest]), set()
    drawn: list[Exhibit] = []
    for firm, name in zip(largest, names, strict=True):
        drawn += _structure(paid, firm, name)
        lgd, deviation = paid.firm_lgd[firm], paid.deviation[firm]
        if (lgd, deviation) not in seen:
            seen.add((lgd, deviation))
            words = f"firm LGD {lgd * 100:.3g}%, deviation {deviation * 100:.3g}%"
            used = [lgd, deviation, model.downturn_shift, model.downturn_deviation or deviation]
            published = np.allclose(used, [0.5, DEVIATION, SHIFT, DEVIATION])
            both = paid.recovery.take(firm), paid.downturn.take(firm)
            drawn += [_distribution(*both, words), *_add_ons(*both, words, published)]
    return drawn
