"""One loan can outweigh a whole book, and leave nothing that a test by exposure could show."""

from ...checks import rules
from ...wording import counted, money
from ..parameter import Backtest
from ..samples.groups import kept
from .weights import allow_for, scaled_exposure, weighed

_GIANT = 50  # times the mean: in a small book a large share alone is ordinary
_CAP = 25  # times the mean of the others


def allow(backtest: Backtest) -> None:
    rows, amounts = weighed(backtest), backtest.parameter.outcome_is == "amount"
    if (size := "predicted" if amounts else "ead") not in rows or not (amounts or backtest.parameter.weight):
        return
    tested = backtest.tested(rows)
    largest, total, n = tested[size].max(), tested[size].sum(), len(tested)
    if not largest > max(backtest.policy.limits("data").giant_share * total, _GIANT * total / n):
        return
    ordinary = tested[size][tested[size] <= _GIANT * total / n]
    if not (cap := _CAP * ordinary.mean()):
        return
    giant, capped = tested.loc[tested[size] == largest], tested[size][tested[size] > cap]
    name = f" ({giant['id'].max()})" if "id" in giant and giant["id"].count() else ""
    shown = money if amounts else "{:.1%}".format
    fault = (
        f"One loan{name} holds {largest / total:.0%} of the exposure, with an outcome of "
        f"{shown(giant['realised'].mean())} against an estimate of {shown(giant['predicted'].mean())}."
    )
    cases, role = backtest.cases, backtest.parameter.weight or backtest.parameter.estimate
    advice = f"{fault} No test can judge one loan: review it by itself."
    check = rules.holds("No giant", cases.frame[role] != largest, "warn", "a giant exposure", advice, role)
    backtest.inspection.run(cases, [check])

    factor = kept((cap / rows[size]).mask(~(rows[size] > cap), 1.0))
    rows = scaled_exposure(rows, factor)
    if amounts:
        rows = rows.assign(**{name: rows[name] * factor for name in ("realised", "predicted", "gap")})
    basis = (
        f"{fault} In amounts, {counted(len(capped), 'loan')} with {capped.sum() / total:.0%} of the exposure "
        f"{'counts' if len(capped) == 1 else 'count'} as {money(cap)}{' each' * (len(capped) > 1)}."
    )
    allow_for(backtest, "the giant loan", rows, basis)
