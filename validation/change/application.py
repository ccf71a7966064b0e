"""The application for a model change: its class, its parameters, its impact and both backtests."""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ...models.base import Model
from ...models.diff import diff, flatten
from ..exhibits import DataTable
from ..policy import Policy
from ..records import column
from ..results import Analysis, Description, Result
from ..verdicts.family import Family, assemble
from ..wording import counted
from .change_class import Trigger, class_in_words
from .impact import Measured
from .questionnaire import excused, questions, warnings_on

_MOST_PARAMETERS = 500


def text_table(
    test: str, title: str, headings: Sequence[str], rows: Iterable[Sequence[Any]], caption: str = ""
) -> DataTable:
    """A table of words. A column headed "Verdict" is coloured."""
    keys = [heading.lower() for heading in headings]
    return DataTable(
        test=test,
        title=title,
        caption=caption,
        columns=[column(h.lower(), h, "verdict" if h == "Verdict" else "text") for h in headings],
        rows=[
            {key: "" if cell is None else str(cell) for key, cell in zip(keys, row, strict=True)}
            for row in rows
        ],
    )


def _class_family(triggers: list[Trigger], answers: Mapping[str, bool], policy: Policy) -> Family:
    rules, decisive = policy.values["change"], triggers[0]
    test = Description(
        title="Class of change",
        question="What does the supervisor need to be asked or told?",
        method=f"By the policy's reading of {rules['source']}, as of {rules['as_of']}. Only a fall in RWA "
        "trips a threshold, and thresholds are inclusive. In doubt, the class is the higher one.",
    )
    applied = [trigger._asdict() for trigger in triggers]
    details = {"class": decisive.change_class, "rule": decisive.rule, "triggers": applied}
    result = Result(test="class.change", verdict="info", reason=decisive.text, details=details)
    asked = questions(policy.values).values()
    said = {True: "yes", False: "no", None: "not answered"}
    exhibits = [
        text_table(
            "class.change", "Rules that apply", ("Rule", "Class", "Why"), triggers, "The first decides."
        ),
        text_table(
            "class.change",
            "The proposer's answers",
            ("Does the change involve", "Class", "Answer", "Reference"),
            [(q.text, q.change_class, said[answers.get(q.rule)], q.reference) for q in asked],
            f"The references are to {rules['source']}.",
        ),
    ]
    return Family(
        "class", "The change and its class", test.question, {"class.change": test}, [result], [*exhibits]
    )


def _parameter_family(old: Model | None, new: Model) -> Family:
    rows = [(path, None, value) for path, value in flatten(new).items()] if old is None else diff(old, new)
    test = Description(
        title="Parameters that change",
        question="What differs between the two versions?",
        method="Every parameter of the live version against the proposed one.",
        statistic="Parameters",
        unit="count",
    )
    result = Result(
        test="parameters.diff",
        statistic=len(rows),
        verdict="info",
        reason=f"{counted(len(rows), 'parameter is', 'parameters are')} {'different' if old else 'new'}.",
        details={"differences": [dict(zip(("parameter", "old", "new"), row, strict=True)) for row in rows]},
    )
    shown = [
        [cell if isinstance(cell, str | None) else json.dumps(cell) for cell in row]
        for row in rows[:_MOST_PARAMETERS]
    ]
    caption = f"The first {_MOST_PARAMETERS}: results.json has them all." if len(shown) < len(rows) else ""
    table = text_table("parameters.diff", "Parameters", ("Parameter", "Live", "Proposed"), shown, caption)
    return Family("parameters", "Parameters", test.question, {"parameters.diff": test}, [result], [table])


def application(
    title: str,
    old: Model | None,
    new: Model,
    triggers: list[Trigger],
    answers: Mapping[str, bool],
    measured: Measured,
    comparison: Family,
    policy: Policy,
) -> Analysis:
    families = [
        _class_family(triggers, answers, policy),
        _parameter_family(old, new),
        *measured.families,
        comparison,
    ]
    decisive = triggers[0]
    # People decide on a change. The application informs them, and passes no verdict of its own.
    reason = f"{class_in_words(decisive.change_class, policy.values['change'])} {decisive.text}"
    fields = assemble(families)
    fields |= {"verdict": "info", "reason": reason}
    return Analysis(
        suite="change",
        parameter=new.parameter,
        title=title,
        facts={"Class": decisive.change_class, **measured.facts},
        portfolio=measured.scope,
        warnings=warnings_on(excused(answers, policy.values)) + measured.warnings,
        inputs=measured.inputs,
        policy=policy.record(),
        **fields,
    )
