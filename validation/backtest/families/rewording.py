"""Puts a shared family into the words of another parameter."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

from ...records import Record
from ...verdicts.family import Family

_R = TypeVar("_R", bound=Record)
_TEXTS = ("title", "question", "method", "threshold", "reason", "text", "y_label")


def reworded(family: Family, phrases: Mapping[str, str]) -> Family:
    """Replaces `phrases` in the fixed texts. A sentence that may name a user's grade or segment is changed
    only where the phrase has a space, which such a name hardly has."""

    def said(text: str, *, fixed: bool = True) -> str:
        for old, new in phrases.items():
            text = text.replace(old, new) if fixed or " " in old else text
        return text

    def changed(record: _R, *, fixed: bool) -> _R:
        old = {key: text for key in _TEXTS if isinstance(text := getattr(record, key, None), str)}
        new = {key: said(text, fixed=fixed) for key, text in old.items()}
        return record if new == old else record.model_copy(update=new)

    results = [
        changed(result, fixed=not result.scope and result.statistic is None) for result in family.results
    ]
    for result in (result for result in results if "needs" in result.details):
        result.details["needs"] = said(result.details["needs"])
    return replace(
        family,
        question=said(family.question),
        tests={name: changed(test, fixed=True) for name, test in family.tests.items()},
        results=results,
        exhibits=[changed(exhibit, fixed=True) for exhibit in family.exhibits],
        findings=[changed(found, fixed=False) for found in family.findings],
        evidence=[changed(result, fixed=False) for result in family.evidence],
    )
