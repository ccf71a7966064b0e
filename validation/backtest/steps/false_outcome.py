"""A backtest of estimates against other estimates passes easily, and shows nothing."""

from ...tables.meaning.roles_fit import OUTCOME_ROLES
from ...tables.names import word_set, words
from ...tables.reader import request_for
from ..parameter import Backtest
from . import leakage

KIND = "outcome_is_estimate"
_OF_AN_ESTIMATE = word_set(
    "predicted prediction estimated estimate est expected forecast assigned model modelled modeled benchmark "
    "challenger downturn elbe"
)
_OF_AN_OUTCOME = word_set("realised real observed obs actual act outcome flag")


def _mapped_outcomes(backtest: Backtest) -> dict[str, str]:
    """The column of each outcome, where the user has named it."""
    named = request_for("", backtest.parameter.tables[0], backtest.settings.reading, alone=True).wanted
    found = backtest.cases.found
    return {role: found[role] for role in sorted(OUTCOME_ROLES & found.keys() & named.keys())}


def _sign(backtest: Backtest, role: str, header: str) -> str | None:
    own = words(header)
    if own == words(role):
        return None
    if own & _OF_AN_ESTIMATE and not own & _OF_AN_OUTCOME:
        return "which by its name holds estimates"
    if role in backtest.cases.passed_over and leakage.KIND in backtest.remedies:
        return "which follows the estimates as no outcome does"
    return None


def look_for(backtest: Backtest) -> None:
    """It comes after the guard against leakage, whose sign it uses."""
    for role, header in _mapped_outcomes(backtest).items():
        if sign := _sign(backtest, role, header):
            text = f"The outcome {role} is mapped to the column '{header}', {sign}."
            remedy = "Map it to what was observed. If that column is, give it a name that says so."
            backtest.inspection.warnings.append(f"{backtest.cases.source}: {text} {remedy}")
            backtest.doubt(KIND, text, remedy=remedy)
