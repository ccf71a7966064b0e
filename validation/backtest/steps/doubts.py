"""What the caveats do to a backtest's conclusion."""

from typing import Any

from ...results import Finding
from ...verdicts.family import CRITICAL, Family, assemble
from ..parameter import Backtest
from . import leakage

_VOID = "It shows nothing, as the estimates seem to have seen the outcomes."


def _void(family: Family) -> None:
    """Results that are too good to be true must not stand as green."""
    for result in family.results:
        if result.verdict == "green":
            result.verdict, result.reason = "grey", f"{result.reason} {_VOID}"


def concluded(backtest: Backtest, families: list[Family]) -> dict[str, Any]:
    """The fields of the `Analysis`. A caveat that has a remedy is a grey finding too."""
    if leakage.KIND in backtest.remedies:
        for family in (family for family in families if family.name in CRITICAL):
            _void(family)
    fields = assemble(families, [caveat.text for caveat in backtest.caveats])
    test = next((family for family in families if family.name == "calibration"), families[0]).results[0].test
    for caveat in (caveat for caveat in backtest.caveats if caveat.kind in backtest.remedies):
        action = backtest.remedies[caveat.kind]
        found = Finding(test=test, verdict="grey", text=caveat.text, action=action, cause=caveat.kind)
        # Leaked estimates are the cause of whatever else was found.
        fields["findings"].insert(0 if caveat.kind == leakage.KIND else len(fields["findings"]), found)
    return fields
