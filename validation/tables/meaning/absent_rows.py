"""Signs that a table had more rows than it has."""

import math
import re

from ...wording import counted
from ..grid import Grid
from ..numbers import parse_number
from ..roles import ADDED_UP
from ..stray_rows import ROW_WORDS, TOTALS
from .review import Review

_N = r"(\d{1,3}(?:[,. ]\d{3})+|\d{1,12})"
_COUNTS = (
    re.compile(rf"(?:.*?[^\d,.])?{_N} (?:{ROW_WORDS}|observations)\b.*", re.IGNORECASE),
    re.compile(rf".*?\b(?:{ROW_WORDS}|(?:row|record) ?count|count|trailer|trl)\W+{_N}\W*", re.IGNORECASE),
)
_ERROR = re.compile(r"Msg \d+, Level (?:1[1-9]|2\d)|ORA-\d{5}|ERROR\b|SQL\d+N")
_SHEET_LIMITS = (65_536, 1_048_576)
_EXPORT = "Export it again."


def _stated(notes: list[str]) -> int | None:
    found = [match[1] for note in notes for form in _COUNTS if (match := form.fullmatch(note[:200]))]
    return int(re.sub(r"\D", "", found[-1])) if found else None


def against_footer(review: Review, grid: Grid) -> None:
    table, stated = review.table, _stated(grid.notes)
    rows = len(grid.rows) + len(grid.left_out.get(TOTALS, ()))
    # A trailer may count itself and the header.
    if stated is not None and stated > rows and stated != rows + 2:
        text = f"{table.source} says that it has {counted(stated, 'row')}, and it has {len(grid.rows):,}."
        review.report("doubt", f"{text} {_EXPORT}", "absent")
    if failed := next(filter(_ERROR.match, grid.notes), None):
        review.report(
            "doubt", f"{table.source} holds a database's error: '{failed[:60]}'. {_EXPORT}", "absent"
        )
    if len(grid.rows) and grid.rows[-1] in _SHEET_LIMITS:
        text = (
            f"{table.source} ends in row {grid.rows[-1]:,}, the last that Excel holds, so it may be cut off."
        )
        review.report("doubt", f"{text} {_EXPORT}", "absent")
    for role in review.among(ADDED_UP)[:1] if grid.last_total else ():
        cell = grid.last_total.get(table.mapping[role], "")
        total = min((each for each in parse_number(cell)[:2] if not math.isnan(each)), default=0.0)
        if total > 1.001 * (summed := table.frame[role].abs().sum()) + 1:
            text = f"{table.place(role)} adds up to {summed:,.0f}, and its totals row says {total:,.0f}."
            review.report("doubt", f"{text} Rows may be missing. {_EXPORT}", "absent")
