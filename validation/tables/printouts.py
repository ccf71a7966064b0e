"""A query's result as a database's client prints it: in columns of fixed width, or in a box.

It is rewritten with tabs, line for line, so that rows keep their numbers.
"""

import re
from itertools import pairwise

from ...errors import InputError

_HEAD_BYTES = 1 << 16
_PROMPT = re.compile(rb"^(?:SQL|mysql|MariaDB \[\S*\]|db2 =)>.*(?:\n(?: +\d+  | +->).*)*", re.MULTILINE)
_DASHES = re.compile(r" *-+(?: +-+)+ *")
_BOX = re.compile(r"\+?(?:[-=]+\+)+[-=]+\+? *")
_FOOTER = re.compile(r" *\(?\d[\d,.]* (?:rows?|records?)\b.*|(?:Elapsed|Completion time|Time): .*")


def without_prompts(data: bytes) -> bytes:
    """An echoed query names the columns too, and would pass for the header."""
    if not _PROMPT.search(data, 0, _HEAD_BYTES):
        return data
    return _PROMPT.sub(lambda echo: b"\n" * echo[0].count(b"\n"), data)


def _by_width(line: str, starts: list[int]) -> list[str] | None:
    """None for a line that does not keep to the columns."""
    if any(line[start - 1 : start].strip() for start in starts[1:]):
        return None
    return [line[start:end] for start, end in pairwise([0, *starts[1:], None])]


def _by_bars(line: str, ruler: str) -> list[str] | None:
    return (line.strip()[1:-1] if ruler[0] == "+" else line).split("|") if "|" in line else None


def _ruler(lines: list[str]) -> int | None:
    """The place of the line that underlines the header."""
    for place, (header, line) in enumerate(pairwise(lines), 1):
        if _BOX.fullmatch(line) and "|" in header:
            return place
        if _DASHES.fullmatch(line) and len(header.split()) >= len(line.split()):
            return place
    return None


def as_delimited(data: bytes, source: str) -> bytes | None:
    """None unless `data` is such a printout."""
    if (place := _ruler(re.split("\r?\n", data[:_HEAD_BYTES].decode("utf-8", "replace"))[:100])) is None:
        return None
    lines = re.split("\r?\n", data.decode().replace("\f", "").expandtabs())
    header, ruler = lines[place - 1 : place + 1]
    starts = [dashes.start() for dashes in re.finditer("-+", ruler)]

    def cells(number: int, line: str) -> list[str]:
        if number < place or _FOOTER.fullmatch(line):
            return [] if _BOX.fullmatch(line) else [line]
        if line == ruler or (line == header and number > place) or not line.strip():  # as on every page
            return []
        if _DASHES.fullmatch(line):
            raise InputError(
                f"{source}, row {number}: the printout wraps each row over several lines, or holds a second "
                "table. Widen it, as with SET LINESIZE, or export CSV."
            )
        found = _by_bars(line, ruler) if "+" in ruler else _by_width(line, starts)
        return found or [line]

    rows = (cells(number, line) for number, line in enumerate(lines, 1))
    return "\n".join("\t".join(map(_quoted, row)) for row in rows).encode()


def _quoted(cell: str) -> str:
    return '"' + cell.strip().replace('"', '""') + '"' if '"' in cell else cell.strip()
