"""Runs a bank's own function on the sample, so that it can fail without harm to the rest."""

import json
import math
from collections.abc import Iterable
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from ...policy import Policy
from ...results import OwnTestUsed, Result
from ...verdicts.family import Family
from ...verdicts.judging import Measurement, judge, undefined
from ..parameter import Backtest
from ..samples.cases import AGE
from ..samples.groups import Part, counts
from ..samples.sample import Sample
from .installed import Installed, OwnTestError, foreign_code
from .interface import Cases

_ERROR = "test_error"  # the key of a failed test's details


def _labelled(sample: Sample) -> pd.DataFrame:
    """The sample under the names that a bank knows, and with nothing that an evidence pack would lack."""
    rows = sample.rows.filter(["realised", "predicted", "year", "grade", "segment", "ead", AGE])
    rows = rows.assign(count=counts(sample.rows))
    for name, labels in (("grade", sample.scale.names), ("segment", sample.segments)):
        if name in rows and labels and rows[name].dtype.kind == "i":
            rows[name] = pd.Categorical.from_codes(np.asarray(rows[name]), pd.Index(labels))
    drivers = {
        driver.name: sample.rows[driver.column]
        for driver in sample.drivers
        if driver.judged and driver.column in sample.rows and driver.name not in rows
    }
    rows = rows.assign(**drivers).reset_index(drop=True)
    return rows.loc[rows["year"] <= (sample.year or np.inf)]


def _as_ours(measured: Any, test: str, policy: Policy) -> Measurement:
    """Held to the rules of our own tests: no green without a figure, a concern and enough cases."""
    if not isinstance(measured, Measurement):
        raise TypeError(f"a test yields Measurements, not {type(measured).__name__}")
    scope = {str(key): str(value) for key, value in measured.scope.items()}
    n = None if measured.n is None else round(measured.n)
    concerns = measured.concerns if measured.judged else []
    ours = replace(measured, test=test, scope=scope, n=n, concerns=[], judged=bool(concerns))
    has_figure = measured.statistic is not None and math.isfinite(measured.statistic)
    for concern in concerns:
        if concern.size not in ("amber", "red", None):
            raise ValueError(f"a concern's size is amber, red or None, not {concern.size!r}")
        by_size_alone = 0.0 if concern.size else 1.0
        pvalue = by_size_alone if concern.pvalue is None else float(concern.pvalue)
        if has_figure and 0 <= pvalue <= 1:
            ours.against(replace(concern, pvalue=pvalue), math.inf if n is None else n, policy)
        else:
            ours.doubt = "It gave no figure or no p-value to judge."
            if not (scope or measured.doubt):  # a thin part may have none, and the test may say why
                ours.details = ours.details | {_ERROR: ours.doubt}
    ours.doubt = measured.doubt or ours.doubt
    return ours


def _measure(own: Installed, cases: Cases, sample: Sample) -> list[Measurement]:
    if own.measure is None:
        raise OwnTestError(own.error)
    with foreign_code():
        given = own.measure(cases)
        given = [given] if isinstance(given, Measurement) else given or []
        measurements = [_as_ours(each, cases.test, sample.policy) for each in given]
        results = judge(measurements, sample.policy)
        json.dumps([result.model_dump(mode="json") for result in results])  # or the report would fail later
        if len({(str(result.scope), result.weight) for result in results}) < len(results):
            raise ValueError("two measurements have the same scope and weight")
    return measurements or [_failed(cases.test, "It gave no measurement.")]


def _failed(test: str, why: str) -> Measurement:
    return replace(undefined(test, {}, "count", None, why), details={_ERROR: why})


def measure(own: Installed, used: OwnTestUsed, backtest: Backtest, sample: Sample) -> list[Measurement]:
    if backtest.settings.engine == "spark" or backtest.panel:
        return [_failed(used.test, "It cannot run in Spark, or on a monthly panel.")]
    history = _labelled(sample)
    rows, limits = Part.during(sample.year).of(history).copy(), SimpleNamespace(**used.limits)
    cases = Cases(used.test, backtest.parameter.name, sample.year, rows, history.copy(), limits)
    try:
        return _measure(own, cases, sample)
    except OwnTestError as error:
        return [_failed(used.test, f"The test failed, with {error}.")]


def has_failed(result: Result) -> bool:
    return _ERROR in result.details


def failures(families: Iterable[Family]) -> list[str]:
    """A grey result inside a green family would be overlooked."""
    failed = (result for family in families for result in family.results if has_failed(result))
    return [f"The verdict lacks {result.test}. {result.reason}" for result in failed]
