"""The coefficients' curves as results and charts."""

from ....models.pd_forward_intensity import BAND, PdForwardIntensity
from ...exhibits import LineChart, Series
from ...records import column
from ...results import Description, Result
from ...verdicts.family import Family
from ...wording import counted

_SERIES = f"Coefficient, with its {BAND:.0%} band"
_TESTS = {
    f"coefficients.{risk}": Description(
        title=f"Coefficients of the {name} intensity",
        question=f"How does each covariate move the {name} intensity, near and far?",
        method=f"Nelson-Siegel curves r0 + r1·g + r2·(g − exp(−u/d)). The {BAND:.0%} bands hold for each "
        "horizon on its own. They are clustered by firm, and do not allow for shocks that hit all firms at "
        "once.",
        statistic="First month",
        columns=[
            column("last", "Last month"),
            *(column(key, key) for key in ("r0", "r1", "r2", "d")),
            column("sign", "Held", "text"),
        ],
    )
    for risk, name in (("default", "default"), ("exit", "other-exit"))
}


def curves(model: PdForwardIntensity) -> Family:
    """The family `coefficients`, which is not judged."""
    risks = model.risks()
    tests = {name: test for name, test in _TESTS.items() if name.partition(".")[2] in model.risks()}
    family = Family("coefficients", "Coefficients", "What drives default and exit?", tests, [])
    for _, rows in model.coefficients().groupby(["risk", "term"], sort=False):
        risk = rows["risk"].iloc[0]
        term = rows["term"].iloc[0]
        values = rows["coefficient"].tolist()
        sign = model.drivers[term].sign if risk == "default" and term in model.drivers else None
        details = risks[risk][term].model_dump(exclude={"covariance_root"})
        details |= {"last": values[-1], "sign": sign}
        text = (
            f"The coefficient is {values[0]:z.3g} in month 1, and {values[-1]:z.3g} in month {len(values)}."
        )
        test = f"coefficients.{risk}"
        scope = {"term": term}
        family.results.append(
            Result(test=test, scope=scope, statistic=values[0], verdict="info", reason=text, details=details)
        )
        low, high = rows["low"].tolist(), rows["high"].tolist()
        family.exhibits.append(
            LineChart(
                test=test,
                title=f"{term}: {risk}",
                caption=f"Held {sign} at every horizon." if sign else "",
                series=[Series(name=_SERIES, x=rows["horizon"].tolist(), y=values, low=low, high=high)],
                x_label="Horizon, months",
                y_label="Coefficient",
                x_unit="count",
            )
        )
    text = f"The model has {counted(len(family.results), 'curve')}, over {counted(model.horizons, 'month')}."
    family.evidence.append(Result(test="coefficients.default", verdict="info", reason=text))
    return family
