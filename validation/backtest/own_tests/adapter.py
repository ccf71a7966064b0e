"""Makes a bank's own function a `Test` like ours: with a name, limits, a description and a finding."""

import inspect
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, get_args

from ....errors import InputError
from ...policy import Policy, check_order
from ...policy.own_tests import NAME, RUN
from ...records import Unit
from ...results import Description, Finding, OwnTestUsed, Result
from ...verdicts.family import breached, finding, where
from ...wording import capitalised, listed
from ..families import catalogue
from ..families.definitions import Test
from ..parameter import Backtest
from ..samples.sample import Sample
from ..settings import ParameterName
from . import installed, running
from .installed import Installed
from .interface import OWN, Declaration

_FAMILIES = (*(family.name for family in catalogue.RATIO_FAMILIES), OWN)


def _findings(title: str, _: Sample, results: list[Result]) -> Iterator[Finding]:
    for result in breached(results)[:1]:
        text = f"{title}{where(result)}: {result.reason}"
        yield finding(result, text, "Follow it up, as this test of the bank's requires.")


def _description(own: Installed, used: OwnTestUsed) -> Description:
    declared, docstring = own.declaration, own.measure and inspect.getdoc(own.measure)
    question, _, method = (docstring or "").partition("\n\n")
    limits = ", ".join(f"{key} = {value}" for key, value in used.limits.items())
    texts = {
        "title": declared.title or capitalised(own.name.replace("_", " ").replace("-", " ")),
        "question": question,
        "method": f"{method} It is the bank's own test {own.name}, of {own.package} {own.version}.",
        "threshold": f"Its limits are {limits}." if limits else "It has no limit in the policy.",
    }
    # Our descriptions have limits in braces, and these have none.
    plain = {key: re.sub("[{}]", r"\g<0>\g<0>", " ".join(str(text).split())) for key, text in texts.items()}
    return Description.model_validate(plain | {"statistic": str(declared.statistic), "unit": declared.unit})


def _limits(own: Installed, policy: Policy) -> dict[str, Any]:
    limits = dict(own.declaration.limits)
    for key, value in policy.own_tests.get(own.name, {}).items():
        if key == RUN or own.measure is None:
            continue
        place = f"The policy's tests.{own.name}.{key}"
        if key not in limits:
            raise InputError(f"{place} is not known: that test takes {listed(limits) or 'no limit'}.")
        default = limits[key]
        if any(isinstance(value, kind) != isinstance(default, kind) for kind in (str, bool)):
            raise InputError(f"{place} must be of the same type as its default, {default!r}.")
        if isinstance(default, float) and 0 < default < 1 < value:
            raise InputError(f"{place} must be a fraction like its default, {default}.")
        limits[key] = round(value) if type(default) is int and value == round(value) else value
    check_order(limits, own.declaration.limits, f"The policy's [tests.{own.name}]")
    return limits


def _faults(name: str, declared: Declaration) -> Iterator[str]:
    choices = {
        "family": ([declared.family], _FAMILIES),
        "unit": ([declared.unit], get_args(Unit)),
        "parameter": (declared.parameters or (), get_args(ParameterName)),
    }
    for key, (given, known) in choices.items():
        yield from (
            f"the {key} {each!r} is none of {', '.join(known)}" for each in given if each not in known
        )
    if not all(isinstance(value, int | float | str) for value in declared.limits.values()):
        yield "a limit is neither a number nor a text"
    is_ours = any(test.name == f"{declared.family}.{name}" for test in catalogue.TESTS)
    if is_ours or not NAME.fullmatch(name):
        yield "its name has a dot, or is that of a test of creditproof's"


def _sound(own: Installed) -> Installed:
    """With an error in place of a declaration that cannot be used."""
    if fault := next(_faults(own.name, own.declaration), None):
        return replace(own, measure=None, declaration=Declaration(), error=f"its declaration: {fault}")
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
        measure = partial(running.measure, own, used, backtest)
        findings = partial(_findings, description.title)
        tests.append(Test(used.test, (name,), measure, description, findings=findings))
        code.append(used)
    return tests, code
