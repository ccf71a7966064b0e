"""The results of a fit or a recalibration."""

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from ....models.base import Model
from ...exhibits import Exhibit, IntervalChart, Series
from ...records import column
from ...results import Analysis, Description, Section
from ...verdicts.judging import TOO_FEW, Measurement, judge
from ...wording import counted, listed
from .design import EFFECT
from .sample import Defaults

_ESTIMATE, _PERFORMANCE = "fit.estimate", "fit.performance"
_TESTS = {
    _ESTIMATE: Description(
        title="Estimates",
        question="What LGD does the model give, and what was lost?",
        method="Means by number of defaults, with the interval of the mean loss. A model without grades is "
        "shown by fifths of its estimates. The estimate includes the margin of conservatism, if there is "
        "one.",
        statistic="Estimate",
        unit="percent",
        columns=[
            column("previous", "Before", "percent"),
            column("downturn", "Downturn", "percent"),
            column("realised", "Lost", "percent"),
            column("low", "Lower", "percent"),
            column("high", "Upper", "percent"),
        ],
    ),
    EFFECT: Description(
        title="Drivers",
        question="How does each driver move the estimate?",
        method="For a logit, the coefficient with its robust p-value. For a scorecard, the points, each "
        "worth about a point of LGD. For boosted trees, the share of their gain.",
        statistic="Effect",
    ),
    _PERFORMANCE: Description(
        title="Initial performance",
        question="How well did the model rank when it was developed?",
        method="The backtest's measures, on the closed cases that the model was fitted on; for boosted "
        "trees, on rows held out in turn. Later backtests measure a fall from these, and a recalibration "
        "keeps them.",
        statistic="Value",
    ),
}
_NAMES = {
    "gini": "Gini",
    "adapted_cap": "Adapted CAP",
    "clar": "CLAR",
    "spearman": "Spearman",
    "gauc": "gAUC",
}


def _estimate(sample: Defaults, scope: dict[str, str], rows: pd.DataFrame) -> Measurement:
    n, means = len(rows), rows.mean()
    level = sample.policy.limits("significance").confidence
    margin = stdtrit(max(n - 1, 1), (1 + level) / 2) * rows["realised"].std() / np.sqrt(n)
    details = {str(key): mean for key, mean in means.drop("estimate").items()}
    details |= {"low": means["realised"] - margin, "high": means["realised"] + margin}
    text = f"The estimate is {means['estimate']:.1%}, and the mean loss {means['realised']:.1%}."
    doubt = TOO_FEW if n < sample.least else None
    return Measurement(_ESTIMATE, scope, "count", n, means["estimate"], None, text, details, [], doubt, False)


def _parts(sample: Defaults, estimates: pd.DataFrame, previous: pd.Series | None) -> list[Measurement]:
    columns = {"estimate": estimates["predicted_lgd"], "realised": sample.table.frame["outcome"]}
    columns |= {"downturn": estimates.get("downturn_lgd"), "previous": previous}
    rows = pd.DataFrame({key: values for key, values in columns.items() if values is not None})
    key = "grade" if "grade" in estimates else "fifth"
    groups = (
        estimates["grade"] if key == "grade" else np.ceil(5 * rows["estimate"].rank(pct=True)).astype(int)
    )
    parts = [({}, rows), *(({key: str(name)}, part) for name, part in rows.groupby(groups, observed=True))]
    return [_estimate(sample, scope, part) for scope, part in parts]


def _chart(parts: list[Measurement]) -> Exhibit:
    (key,) = parts[0].scope
    lost = {name: [part.details[name] for part in parts] for name in ("realised", "low", "high")}
    return IntervalChart(
        test=_ESTIMATE,
        title=f"Estimate and mean loss per {key}",
        categories=[part.scope[key] for part in parts],
        series=[
            Series(name="Lost", y=lost["realised"], low=lost["low"], high=lost["high"]),
            Series(name="Estimated", y=[part.statistic for part in parts], guide=True),
        ],
        category_label=key.capitalize(),
        value_label="LGD",
    )


def analysis(
    sample: Defaults,
    model: Model,
    estimates: pd.DataFrame,
    effects: list[Measurement],
    previous: pd.Series | None,
    settings: dict[str, object],
) -> Analysis:
    parts = _parts(sample, estimates, previous)
    initial = model.development.performance if model.development else {}
    if thin := [part.scope["grade"] for part in parts if part.doubt and "grade" in part.scope]:
        sample.warn(f"The LGD of grade {listed(thin)} rests on fewer than {sample.least} defaults.")
    measures = {_NAMES.get(name := test.partition(".")[2], name): value for test, value in initial.items()}
    ranking = []
    for name, value in measures.items():
        scope = {"measure": name}
        text = f"{name} is {value:.3f}."
        ranking.append(Measurement(_PERFORMANCE, scope, "count", None, value, None, text, judged=False))
    results = judge([*parts, *effects, *ranking], sample.policy)
    whole, dates = results[0], sample.dates
    years = [] if dates is None or not dates.count() else [dates.min().year, dates.max().year]
    means = {"Estimated LGD": whole.statistic, "Before": whole.details.get("previous")}
    means |= {"Downturn LGD": whole.details.get("downturn")}
    title = "Model fit" if previous is None else "Recalibration"
    return Analysis(
        suite="fit",
        parameter="lgd",
        verdict=whole.verdict,
        reason=whole.reason,
        title=title,
        period=" to ".join(map(str, dict.fromkeys(years))) or None,
        facts={"Kind": model.kind, "Sample": counted(len(estimates), "default")}
        | {name: f"{mean:.1%}" for name, mean in means.items() if mean is not None}
        | ({"Initial Gini": f"{measures['Gini']:.2f}"} if "Gini" in measures else {}),
        families={"fit": whole.verdict},
        warnings=list(dict.fromkeys(sample.inspection.warnings)),
        results=results,
        sections={"fit": Section(title=title, question="What was estimated?", reason=whole.reason)},
        tests={name: test for name, test in _TESTS.items() if any(r.test == name for r in results)},
        exhibits=[_chart(parts[1:])],
        inputs=sample.inspection.inputs(),
        settings={key: value for key, value in settings.items() if value is not None},
        policy=sample.policy.record(),
    )
