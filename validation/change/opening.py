"""How an application opens: what changes, why, and whether the proposed version tests better.

It is drawn from the filed results alone, so an application of any release gets it.
"""

import json
import re
from typing import Any

from ..exhibits import DataTable
from ..results import Analysis, Opening, Result
from ..wording import capitalised, counted, listed
from .change_class import class_in_words
from .names import parameter_name, parameter_value
from .questionnaire import excused_in, warnings_on

REASON = "Reason and aim"  # the item of the application's first table
_MOST_PARAMETERS = 6
_ABOUT_THE_MODEL = ("description", "development", "lineage")  # these decide no estimate, and come last
_RANKS = {"red": 0, "amber": 1, "green": 2}
_GAINS = {"comparison.error": -1, "comparison.gini": 1}  # the sign of a change for the better


def _whole(analysis: Analysis, *tests: str) -> list[Result]:
    return [result for result in analysis.results if result.test in tests and not result.scope]


def _shown(value: Any) -> str:
    text = parameter_value(value) if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 40 else f"{text[:39]}…"


def _difference(parameter: str, old: Any, new: Any) -> str:
    name = parameter_name(parameter)
    is_hash = isinstance(new, str) and re.fullmatch("[0-9a-f]{64}", new)
    if new is None:
        return f"{name} is removed."
    if is_hash:
        return f"{name} {'is added' if old is None else 'changes'}."
    return (
        f"{name} is set to {_shown(new)}."
        if old is None
        else f"{name} goes from {_shown(old)} to {_shown(new)}."
    )


def _what_changes(analysis: Analysis, is_first: bool) -> list[str]:
    rows = [row for result in _whole(analysis, "parameters.diff") for row in result.details["differences"]]
    rows.sort(key=lambda row: row["parameter"].startswith(_ABOUT_THE_MODEL))
    if is_first:
        told = [f"No version was live before this one, which has {counted(len(rows), 'parameter')}."]
    else:
        told = [_difference(**row) for row in rows[:_MOST_PARAMETERS]] or ["No parameter differs."]
        if others := rows[_MOST_PARAMETERS:]:
            told.append(f"{counted(len(others), 'more parameter differs', 'more parameters differ')}.")
    effects = _whole(analysis, "impact.rwa", "impact.expected_loss", "migration.moved")
    return [text for text in (" ".join(told), " ".join(result.reason for result in effects)) if text]


def _why(analysis: Analysis) -> list[str]:
    tables = (e for e in analysis.exhibits if isinstance(e, DataTable) and e.test == "class")
    return [row["content"] for table in tables for row in table.rows if row.get("item") == REASON]


def _steps(before: str | None, after: str | None) -> int:
    """How many colours better. Grey is on no such scale."""
    return _RANKS[after] - _RANKS[before] if before in _RANKS and after in _RANKS else 0


def _answer(overall: int, gains: list[float], lost_verdict: bool) -> str:
    is_better, is_worse = any(g > 0 for g in [overall, *gains]), any(g < 0 for g in [overall, *gains])
    if is_better and is_worse:
        return "In part: it is better in some tests, and worse in others."
    if is_worse:
        return "No, it tests worse."
    if lost_verdict:
        return "That cannot be said, as a version has no verdict."
    return "Yes, on this data." if is_better else "No difference is shown."


def _tests_better(analysis: Analysis) -> list[str]:
    backtests = _whole(analysis, "comparison.backtest")
    live, proposed = (backtests[0].details.get(name) if backtests else None for name in ("live", "proposed"))
    if not (live and proposed):
        return [f"The versions were not compared. {backtests[0].reason if backtests else ''}".strip()]
    moves = {
        name: (live["families"][name], colour)
        for name, colour in proposed["families"].items()
        if live["families"].get(name, colour) != colour
    }
    level = analysis.policy["values"]["significance"]["amber"]
    paired = _whole(analysis, *_GAINS)
    clear = [result for result in paired if result.pvalue is not None and result.pvalue < level]
    gains: list[float] = [_GAINS[result.test] * (result.statistic or 0) for result in clear]
    gains += [_steps(*move) for move in moves.values()]
    verdicts = (live["verdict"], proposed["verdict"])
    # The backtest's own sentence follows at once, as it says if the data favour the proposed version.
    told = [f"{_answer(_steps(*verdicts), gains, 'grey' in verdicts)} {backtests[0].reason}"]
    if moves:
        moved = listed(f"{name} goes from {old} to {new}" for name, (old, new) in moves.items())
        told.append(f"{capitalised(moved)}.")
    figures = [result.reason for result in paired if result.weight == "count"]
    figures += [f"By exposure: {result.reason}" for result in clear if result.weight == "exposure"]
    if figures:
        told.append(" ".join([*figures, f"A difference counts where p is under {level:g}."]))
    return told


def opening_of_change(analysis: Analysis) -> Opening:
    decided = _whole(analysis, "class.change")[0].details
    triggers = decided["triggers"]
    unmeasured = [each["text"] for each in triggers if each["rule"] == "impact_not_measured"]
    decisive = [each["text"] for each in triggers if each["change_class"] == decided["class"]]
    is_first = any(each["rule"] == "first_version" for each in triggers)
    points = {
        "What changes": _what_changes(analysis, is_first),
        "Why": _why(analysis),
        "Does the new version test better?": _tests_better(analysis),
        "What decides the class": [text for text in decisive if text not in unmeasured]
        or ["In doubt a change is material, and its impact was not wholly measured."],
    }
    points["What decides the class"] += warnings_on(excused_in(analysis))
    if not (unmeasured or _whole(analysis, "impact.rwa")):
        unmeasured.append("The effect on RWA is not measured.")
    grey = [r for r in analysis.results if r.verdict == "grey" and r.test != "comparison.backtest"]
    unmeasured += dict.fromkeys(
        f"{analysis.tests[r.test].title}: {r.reason}" for r in grey if r.weight == "count"
    )
    conclusion = class_in_words(decided["class"], analysis.policy["values"]["change"])
    return Opening(conclusion=conclusion, points=points, untested=unmeasured)
