"""What the caveats do to a backtest's conclusion."""

from typing import Any

from ...results import Caveat, Finding
from ...verdicts.family import CRITICAL, Family, assemble
from ..allowances import part_year
from ..parameter import Backtest
from . import leakage

_VOID = "It shows nothing, as the estimates seem to have seen the outcomes."


def _void(family: Family) -> None:
    """Results that are too good to be true must not stand as green."""
    for result in family.results:
        if result.verdict == "green":
            result.verdict, result.reason = "grey", f"{result.reason} {_VOID}"


def _text(caveat: Caveat, previous: dict[str, Family]) -> str:
    earlier = previous["calibration"].findings if "calibration" in previous else []
    if caveat.kind == part_year.KIND and earlier:
        return f"{caveat.text} The year before is {earlier[0].verdict}. {earlier[0].text}"
    return caveat.text


def concluded(backtest: Backtest, families: list[Family], previous: dict[str, Family]) -> dict[str, Any]:
    """The fields of the `Analysis`. A caveat that has a remedy is a grey finding too."""
    if backtest.void:
        for family in (family for family in families if family.name in CRITICAL):
            _void(family)
    fields = assemble(families, [caveat.text for caveat in backtest.caveats])
    findings = fields["findings"]
    lead = next((family for family in families if family.name == "calibration"), families[0])
    for caveat in (caveat for caveat in backtest.caveats if caveat.kind in backtest.remedies):
        text, action = _text(caveat, previous), backtest.remedies[caveat.kind]
        found = Finding(
            test=lead.results[0].test, verdict="grey", text=text, action=action, cause=caveat.kind
        )
        # Missing cases may be the cause of the other findings, but not of a shortfall.
        firm = [
            at for at, f in enumerate(findings) if f.verdict == "red" or (f.cause == "level" and not f.scope)
        ]
        findings.insert(0 if caveat.kind == leakage.KIND else max(firm, default=-1) + 1, found)
    return fields
