"""Makes a bank's own function a `Test` like ours, which can fail without harm to the rest."""

import inspect
import json
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from types import SimpleNamespace
from typing import Any, get_args

import numpy as np
import pandas as pd

from ....errors import InputError
from ...policy import Policy, check_order
from ...policy.own_tests import NAME, RUN
from ...records import Unit
from ...results import Description, Finding, OwnTestUsed, Result
from ...verdicts.family import Family, breached, finding, where
from ...verdicts.judging import Measurement, judge, undefined
from ...wording import capitalised, listed
from ..families import catalogue
from ..families.definitions import Test
from ..parameter import Backtest
from ..samples.cases import AGE
from ..samples.groups import Part, counts
from ..samples.sample import Sample
from ..settings import ParameterName
from . import installed
from .installed import Installed, OwnTestError, foreign_code
from .interface import OWN, Cases

_ERROR = "test_error"  # the key of a failed test's details
_FAMILIES = (*(family.name for family in catalogue.RATIO_FAMILIES), OWN)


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
    ours = replace(
        measured, test=test, scope=scope, n=n, concerns=[], judged=bool(measured.concerns) and measured.judged
    )
    for concern in measured.concerns if ours.judged else ():
        if concern.size not in ("amber", "red", None):
            raise ValueError(f"a concern's size is amber, red or None, not {concern.size!r}")
        pvalue = (
            concern.pvalue if concern.pvalue is not None else float(not concern.size)
        )  # its limit alone decides
        if not 0 <= pvalue <= 1 or measured.statistic is None or not math.isfinite(measured.statistic):
            ours.doubt = "It gave no figure or no p-value to judge."
            ours.details = ours.details | ({} if scope or measured.doubt else {_ERROR: ours.doubt})
        else:
            ours.against(replace(concern, pvalue=float(pvalue)), math.inf if n is None else n, policy)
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


def _safely(own: Installed, used: OwnTestUsed, backtest: Backtest, sample: Sample) -> list[Measurement]:
    if backtest.settings.engine == "spark" or backtest.panel:
        return [_failed(used.test, "It cannot run in Spark, or on a monthly panel.")]
    history = _labelled(sample)
    rows, limits = Part.during(sample.year).of(history).copy(), SimpleNamespace(**used.limits)
    try:
        return _measure(
            own, Cases(used.test, backtest.parameter.name, sample.year, rows, history.copy(), limits), sample
        )
    except OwnTestError as error:
        return [_failed(used.test, f"The test failed, with {error}.")]


def _findings(title: str, _: Sample, results: list[Result]) -> Iterator[Finding]:
    for result in breached(results)[:1]:
        yield finding(
            result,
            f"{title}{where(result)}: {result.reason}",
            "Follow it up, as this test of the bank's requires.",
        )


def _description(own: Installed, used: OwnTestUsed) -> Description:
    declared = own.declaration
    question, _, method = (inspect.getdoc(own.measure) or "" if own.measure else "").partition("\n\n")
    limits = ", ".join(f"{key} = {value}" for key, value in used.limits.items())
    texts = {
        "title": declared.title or capitalised(own.name.replace("_", " ").replace("-", " ")),
        "question": question,
        "method": f"{method} It is the bank's own test {own.name}, of {own.package} {own.version}.",
        "threshold": f"Its limits are {limits}." if limits else "It has no limit in the policy.",
    }
    # Our descriptions have limits in braces, and these have none.
    plain = {
        key: " ".join(str(text).split()).replace("{", "{{").replace("}", "}}") for key, text in texts.items()
    }
    return Description.model_validate(plain | {"statistic": str(declared.statistic), "unit": declared.unit})


def _limits(own: Installed, policy: Policy) -> dict[str, Any]:
    limits = dict(own.declaration.limits)
    for key, value in policy.own_tests.get(own.name, {}).items():
        if key == RUN or own.measure is None:
            continue
        if key not in limits:
            raise InputError(
                f"The policy sets tests.{own.name}.{key}, and that test takes {listed(limits) or 'no limit'}."
            )
        default = limits[key]
        if isinstance(value, str) != isinstance(default, str) or isinstance(value, bool) != isinstance(
            default, bool
        ):
            raise InputError(
                f"The policy's tests.{own.name}.{key} must be of the same type as its default, {default!r}."
            )
        if isinstance(default, float) and 0 < default < 1 < value:
            raise InputError(
                f"The policy's tests.{own.name}.{key} must be a fraction like its default, {default}."
            )
        limits[key] = round(value) if type(default) is int and value == round(value) else value
    check_order(limits, own.declaration.limits, f"The policy's [tests.{own.name}]")
    return limits


def _sound(own: Installed) -> Installed:
    """With an error in place of a declaration that cannot be used."""
    declared, faults = own.declaration, []
    if declared.family not in _FAMILIES:
        faults.append(f"its family is {declared.family!r}, and none of {', '.join(_FAMILIES)}")
    if declared.unit not in get_args(Unit):
        faults.append(f"its unit is {declared.unit!r}, and none of {', '.join(get_args(Unit))}")
    if unknown := set(declared.parameters or ()) - set(get_args(ParameterName)):
        faults.append(
            f"it is for {listed(sorted(unknown))}, and not for {', '.join(get_args(ParameterName))}"
        )
    if not all(isinstance(value, int | float | str) for value in declared.limits.values()):
        faults.append("a limit is neither a number nor a text")
    if not NAME.fullmatch(own.name) or any(
        test.name == f"{declared.family}.{own.name}" for test in catalogue.TESTS
    ):
        faults.append("its name has a dot, or is that of a test of creditproof's")
    if faults:
        return Installed(
            own.name, own.package, own.version, own.sha256, error=f"its declaration: {faults[0]}"
        )
    return own


def tests_for(backtest: Backtest) -> tuple[list[Test], list[OwnTestUsed]]:
    """Those that are named and installed. One that the policy names is skipped for other parameters."""
    name, asked, tests, code = backtest.parameter.name, backtest.settings.tests, [], []
    for own in map(_sound, filter(None, map(installed.find, installed.named(asked, backtest.policy)))):
        if name not in (parameters := own.declaration.parameters or [name]):
            if own.name in asked:
                raise InputError(
                    f"The test {own.name} is for {listed(parameters)}, and this backtest is of {name}."
                )
            continue
        # A family that the parameter lacks must not turn green on an own test's word alone.
        has_family = any(family.name == own.declaration.family for family in backtest.parameter.families)
        used = OwnTestUsed(
            name=own.name,
            test=f"{own.declaration.family if has_family else OWN}.{own.name}",
            package=own.package,
            version=own.version,
            sha256=own.sha256,
            limits=_limits(own, backtest.policy),
        )
        description = _description(own, used)
        measure, findings = partial(_safely, own, used, backtest), partial(_findings, description.title)
        tests.append(Test(used.test, (name,), measure, description, findings=findings))
        code.append(used)
    return tests, code


def has_failed(result: Result) -> bool:
    return _ERROR in result.details


def failures(families: Iterable[Family]) -> list[str]:
    """A grey result inside a green family would be overlooked."""
    failed = (result for family in families for result in family.results if has_failed(result))
    return [f"The verdict lacks {result.test}. {result.reason}" for result in failed]
