"""The figures of an analysis by their place."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple, get_args

from ...validation.backtest.returns.tables import ANNEX, CR9
from ...validation.records import Verdict
from ...validation.results import Analysis
from .corrections import VERDICT

# Room for another machine's rounding, and none for another result.
RELATIVE_TOLERANCE, ABSOLUTE_TOLERANCE = 1e-9, 1e-12


class Figure(NamedTuple):
    test: str  # that it belongs to: a test, a family for its colour, or `VERDICT`
    value: Any


def _leaves(value: Any, path: str) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _leaves(item, f"{path} {key}")
    elif isinstance(value, list):
        for position, item in enumerate(value):
            yield from _leaves(item, f"{path}[{position}]")
    else:
        yield path, value


def same(recorded: Any, computed: Any) -> bool:
    if isinstance(recorded, int | float) and isinstance(computed, int | float):
        return math.isclose(recorded, computed, rel_tol=RELATIVE_TOLERANCE, abs_tol=ABSOLUTE_TOLERANCE)
    return recorded == computed


def _parts(data: dict[str, Any]) -> Iterator[tuple[str, str, Any]]:
    """Each with its test and a name that stays when a later release puts other parts before it."""

    def scoped(part: dict[str, Any]) -> str:
        return part["test"] + "".join(f" {key}={value}" for key, value in part["scope"].items())

    yield VERDICT, "overall verdict", data["verdict"]
    for key in ("families", "previous_families"):
        yield from ((family, f"overall {key} {family}", colour) for family, colour in data[key].items())
    for result in data["results"]:
        yield result["test"], f"{scoped(result)} by {result['weight']}:", result
    for exhibit in data["exhibits"]:
        yield exhibit["test"], f"{exhibit['test']} {exhibit['kind']}:", exhibit
    for table in (table for table in data["annexes"] if table["test"] in (ANNEX, CR9)):
        yield table["test"], f"{table['title']}:", table
    for table in data["ecb_return"]["tables"] if data["ecb_return"] else ():
        yield table["test"], f"return {table['title']}:", table
    for finding in data["findings"]:
        sized = {key: value for key, value in finding.items() if value is not None}  # a size may be new
        yield finding["test"], f"finding on {scoped(finding)}:", sized
    for table in data["inputs"]:
        yield "rows", f"{table['table']} table:", {key: table[key] for key in ("rows_read", "rows_used")}
    if sample := data["sample"]:
        # A run from before that share was measured has none.
        yield "rows", "sample:", {k: v for k, v in sample.items() if (k, v) != ("uncovered_share", None)}


def figures(analysis: Analysis) -> dict[str, Figure]:
    """Every number and verdict. Wording is left out, as a later release may improve it."""
    found, seen = {}, Counter[str]()
    for test, name, part in _parts(analysis.to_json()):
        seen[name] += 1
        for place, value in _leaves(part, name if seen[name] == 1 else f"{name} no. {seen[name]}:"):
            if not isinstance(value, str) or value in get_args(Verdict):
                found[place] = Figure(test, value)
    return found
