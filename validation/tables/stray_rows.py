"""Rows below the header that are not records: empty rows, totals, notes, and the header again."""

import re

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from .cells import MISSING_VALUES, are_codes, compute, filled, is_text, mask, pick, shown
from .grid import Grid
from .names import name_key

EMPTY, TOTALS, PART, NOTE = "empty row", "totals row", "part of another row", "note"

_TOTAL_WORDS = (
    "(?:grand |sub-? ?)?totals?|totaal|totale|totalt|sum|summe|suma|somme|summa|gesamt(?:summe|ergebnis)?"
    "|insgesamt|zwischensumme|ergebnis|razem|итого|average|mean|mittelwert|moyenne|overall|合计|总计|小计|合計"
)
TOTAL = re.compile(rf"(?:{_TOTAL_WORDS})\W*", re.IGNORECASE)
_TOTAL_OF = re.compile(rf"(?:{_TOTAL_WORDS})\b.*|.*\s(?:{_TOTAL_WORDS})\W*", re.IGNORECASE)
_SUMMARY = re.compile(r"(?:count|min|max|minimum|maximum|median|st(?:an)?d.{0,4}dev\w*)\W*", re.IGNORECASE)
ROW_WORDS = "rows?|records?|zeilen|datensätze|lignes?|filas"
_NOTE = re.compile(
    rf"#\s.*|\*.*|\(?\d[\d,.]* (?:{ROW_WORDS})\b.*"
    r"|(?:source|notes?|quelle|stand|rows|records)\s*:.*"
    r"|(?:generated|exported|created|printed|extracted|confidential|end of|page \d)\b.*"
    r"|(?:elapsed|completion time|time|trailer|trl|(?:row|record) ?count|msg \d+|ora-\d+|error)\b.*",
    re.IGNORECASE,
)
_RULE = re.compile(r"[-=_+: ]{2,}")
# A quick first sieve for the patterns that may match anywhere in a table.
_SIEVE = rf"(?i)^\s*(?:# |[-=_]{{2}}|{_TOTAL_WORDS})|\s(?:{_TOTAL_WORDS})\W*$"
_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{2,4}.*")
_FOOT_ROWS = 20


def drop_stray_rows(grid: Grid) -> None:
    """Leave out, with its reason, each row that is not a record. Refuses a ragged row that is one."""
    empty, suspects = _sieve(grid)
    records = np.delete(np.arange(len(grid.rows)), empty) if len(empty) else range(len(grid.rows))
    foot = np.array(records[-_FOOT_ROWS:], dtype=np.intp)
    positions = np.union1d(suspects, foot)
    columns = [shown(pick(cells, positions)) for cells in grid.columns.values()]
    rows = {int(p): row for p, row in zip(positions, zip(*columns, strict=True), strict=False)}
    _refuse_repeated_header(grid, rows)
    usual = _usual_cells(grid, np.array(records[:200], dtype=np.intp))
    stray = _within({int(p): rows[int(p)] for p in suspects}, usual)
    stray |= _at_foot({int(p): rows[int(p)] for p in foot}, usual, set(empty.tolist()))
    reasons = {reason: [p for p in stray if stray[p] == reason] for reason in (TOTALS, NOTE)}
    for reason, found in reasons.items():
        if found:
            first, more = min(found), f", and {len(found) - 1} more like it" if len(found) > 1 else ""
            text = _cells(rows[first])[0][:40]
            grid.decisions.append(f"Row {grid.rows[first]} ('{text}') is left out as a {reason}{more}.")
    grid.notes += [" ".join(_cells(rows[position])) for position in sorted(stray) if position in foot]
    if reasons[TOTALS] and (last := max(reasons[TOTALS])) in foot:
        grid.last_total = dict(zip(grid.columns, rows[last], strict=True))
    grid.leave_out({EMPTY: empty, **reasons})
    grid.drop_empty_unnamed()
    ragged = grid.rows[np.isin(grid.rows, list(grid.ragged))] if grid.ragged else []
    if len(ragged):
        more = f" {len(ragged):,} rows are ragged in all." if len(ragged) > 1 else ""
        raise InputError(f"{grid.source}, row {ragged[0]}: {grid.ragged[ragged[0]]}{more}")


def _sieve(grid: Grid) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The empty rows, and those whose first filled cell calls for a closer look."""
    header, cells = next(iter(grid.columns.items()), ("", None))
    if cells is not None and is_text(cells) and not header[-1].isdigit() and are_codes(cells):
        return np.arange(0), np.arange(0)
    pending = np.arange(len(grid.rows))
    suspects = [pending[:0]]
    for header, cells in grid.columns.items():
        if not len(pending):
            break
        if len(pending) < len(cells):
            cells = cells.take(pending)
        if is_text(cells):
            own_name = "".join(rf"\x{{{ord(character):x}}}" for character in header[:60])
            pattern = rf"{_SIEVE}|^\W*{own_name}\s*$"
            suspects.append(pending[mask(compute("match_substring_regex", cells, pattern))])
        pending = pending[~filled(cells)]
    return pending, np.concatenate(suspects)


def _cells(row: tuple[str, ...]) -> list[str]:
    return [cell for cell in row if cell.casefold() not in MISSING_VALUES]


def _usual_cells(grid: Grid, sample: NDArray[np.intp]) -> int:
    """How many filled cells a record has."""
    counts = np.zeros(len(sample), dtype=int)
    for cells in grid.columns.values():
        counts += filled(pick(cells, sample))
    return int(np.ceil(np.percentile(counts, 75))) if len(sample) else 0


def _refuse_repeated_header(grid: Grid, rows: dict[int, tuple[str, ...]]) -> None:
    keys = set(map(name_key, grid.columns)) - {""}
    for position, row in rows.items():
        if len(keys & set(map(name_key, row))) > len(keys) / 2:
            raise InputError(
                f"{grid.source}, row {grid.rows[position]}: the header is repeated, as happens when files "
                "are joined. Check that the parts have the same columns and do not overlap, and remove it."
            )


def _within(rows: dict[int, tuple[str, ...]], usual: int) -> dict[int, str]:
    """Subtotals, comments and ruled lines anywhere in the table."""
    cells = {position: found for position, row in rows.items() if (found := _cells(row))}
    # A name that also heads whole records, like the firm "Total", is just a name.
    names = {found[0] for found in cells.values() if len(found) >= usual}
    stray = {}
    for position, found in cells.items():
        if all(map(_RULE.fullmatch, found)) or (len(found) < usual and found[0].startswith("# ")):
            stray[position] = NOTE
        elif found[0] not in names and _is_total(found, usual):
            stray[position] = TOTALS
    return stray


def _is_total(cells: list[str], usual: int) -> bool:
    if any(map(_DATE.fullmatch, cells)):
        return False
    if TOTAL.fullmatch(cells[0]):
        return True
    only_numbers = all(re.search(r"\d", cell) for cell in cells[1:])
    return len(cells) < usual and only_numbers and _TOTAL_OF.fullmatch(cells[0]) is not None


def _at_foot(rows: dict[int, tuple[str, ...]], usual: int, empty: set[int]) -> dict[int, str]:
    stray = {}
    firsts = [found[0] for row in rows.values() if (found := _cells(row))]
    for position in reversed(rows):
        found = _cells(rows[position])
        if not found:
            break
        # One bare word straight below the records may be a row that was cut off, so it is no note.
        prose = len(found) == 1 < usual and (position - 1 in empty or len(found[0].split()) > 3)
        summary = len(found) < usual and _SUMMARY.fullmatch(found[0]) and not any(map(_DATE.fullmatch, found))
        if firsts.count(found[0]) == 1 and (summary or _is_total(found, usual)):
            stray[position] = TOTALS
        elif prose or (len(found) <= max(1, usual / 2) and _NOTE.fullmatch(found[0])):
            stray[position] = NOTE
        else:
            break
    return stray
