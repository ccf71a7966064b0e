"""How much paper the parts of a report take, in points. Only the reader's program knows it exactly."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import repeat
from math import ceil

from .axes import CHARACTER, width
from .elements import (
    Bullets,
    Chart,
    Commentary,
    Conclusion,
    Element,
    Facts,
    Figures,
    Paragraph,
    Statements,
    Subheading,
    Table,
    on_paper,
    unstyled,
)

TABLE_SIZE, NOTE_SIZE = 8.5, 8.5
_TABLE_SIZES = (TABLE_SIZE, 8.0, 7.5, 7.0, 6.5, 6.0, 5.5, 5.0)
PADDING = 7.0
LEGEND_ROW = 16  # in a chart's units
_LEADING = 1.22
_TITLE = 95.0  # the title, and the summary's own heading
_WIDE_LETTER = 0.56  # DejaVu Sans or Verdana, which stand in for a font that is missing
_FILLED = 0.93  # of a narrow column, as lines break between words
_SHORT_TABLE = 125.0
_LONGEST_WORD = 16  # a longer one, such as a hash, may break


@dataclass(frozen=True)
class Paper:
    """The part of a sheet that holds text, and the type."""

    width: float = 482.0
    height: float = 714.0
    size: float = 10.0
    letter: float = 0.445  # the mean width of one, as a share of the size: Calibri's

    def span(self, text: str, size: float) -> float:
        return width(text) / CHARACTER * self.letter * size

    def text(self, text: str, size: float | None = None, room: float | None = None) -> float:
        size, room = size or self.size, max(room or self.width, 10)
        lines = sum(max(ceil(self.span(line, size) / room), 1) for line in text.split("\n"))
        return lines * size * _LEADING


A4 = Paper()


def _needs(table: Table, paper: Paper, size: float) -> tuple[list[float], list[float]]:
    """Each column's width for its longest word, and for its longest line."""
    roomy = replace(paper, letter=_WIDE_LETTER)
    least, wanted = [], []
    for at, head in enumerate(table.heads):
        texts = [("■ " if row[at] and row[at][0].verdict else "") + unstyled(row[at]) for row in table.rows]
        words = [w[:_LONGEST_WORD] for text in texts for w in ([text] if len(text) < 13 else text.split())]
        lines = [line for text in (*texts, head.label) for line in text.split("\n")]
        longest = max((roomy.span(word, size) for word in [*words, *head.label.split()]), default=0)
        is_bold = any(span.bold or span.verdict for row in table.rows for span in row[at][:1])
        least.append(longest * (1.15 if is_bold else 1.05) + padding(size) + 1)
        wanted.append(
            max(least[-1], *(min(roomy.span(line, size), paper.width) + padding(size) for line in lines))
        )
    return least, wanted


def padding(size: float) -> float:
    """Of both sides of a cell. A table in small type is short of room."""
    return PADDING if size >= TABLE_SIZE else 2.0


def type_for(table: Table, paper: Paper) -> float | None:
    """The largest size at which no figure breaks over two lines, if one can still be read."""
    fitting = (size for size in _TABLE_SIZES if sum(_needs(table, paper, size)[0]) <= 1.05 * paper.width)
    return next(fitting, None)


def column_widths(table: Table, paper: Paper, size: float = TABLE_SIZE) -> list[float]:
    """Each column gets its longest word, and those that need more share what is left."""
    least, wanted = _needs(table, paper, size)
    if sum(least) >= paper.width:
        return [each * paper.width / sum(least) for each in least]
    if sum(wanted) <= paper.width:  # the eye could not follow a row of few cells across the whole page
        total = paper.width if sum(wanted) > paper.width / 2 else 0.6 * paper.width
        return [each + (total - sum(wanted)) / len(wanted) for each in wanted]
    share = (paper.width - sum(least)) / (sum(wanted) - sum(least))
    return [low + (high - low) * share for low, high in zip(least, wanted, strict=True)]


def _row_heights(table: Table, paper: Paper) -> list[float]:
    rooms = [_FILLED * (each - PADDING) for each in column_widths(table, paper)]
    rows = [[head.label for head in table.heads], *([unstyled(cell) for cell in row] for row in table.rows)]
    return [4 + max(map(paper.text, row, repeat(TABLE_SIZE), rooms)) for row in rows]


def stays_whole(table: Table, paper: Paper) -> bool:
    """A short table moves to the next sheet rather than break."""
    return len(table.rows) <= 12 and sum(_row_heights(table, paper)) <= _SHORT_TABLE


def _table(table: Table, paper: Paper) -> Iterator[float]:
    if not table.heads:
        return
    rows = _row_heights(table, paper)
    together = len(rows) if stays_whole(table, replace(paper, letter=A4.letter)) else 2
    yield sum(rows[:together]) + (21 if table.captioned else 0)
    yield from rows[together:]
    yield paper.text(table.note, NOTE_SIZE) + 8 if table.note else 6


def _figures(figures: Figures, paper: Paper) -> Iterator[float]:
    charts = [item for item in figures.items if isinstance(item, Chart)]
    for at in range(0, len(charts), 2):
        pair = charts[at : at + 2]
        tallest = max((chart.drawing.height + 2 * LEGEND_ROW) / chart.drawing.width for chart in pair)
        notes = " ".join(dict.fromkeys(chart.note for chart in pair)).strip()
        yield tallest * paper.width / 2 + 24 + (paper.text(notes, NOTE_SIZE) + 4 if notes else 0)
    for matrix in (item for item in figures.items if not isinstance(item, Chart)):
        yield 29 + 14.4 * (len(matrix.rows) + 2) + (paper.text(matrix.note, NOTE_SIZE) if matrix.note else 0)


def heights(elements: Sequence[Element], paper: Paper) -> Iterator[float]:
    """Of each piece that stays on one sheet."""
    for element in on_paper(elements):
        match element:
            case Paragraph():
                yield paper.text(unstyled(element.text), NOTE_SIZE if element.style == "note" else None) + 4
            case Subheading():
                yield 2.9 * paper.size
            case Bullets():
                yield from (paper.text(unstyled(item), room=paper.width - 18) + 2 for item in element.items)
            case Statements():
                yield from (
                    paper.text(unstyled(text), room=paper.width - 57) + 2 for _, text in element.items
                )
            case Conclusion():
                yield paper.text(unstyled(element.text), paper.size + 1, paper.width - 60) + 30
            case Facts():
                rows = element.rows()
                room = paper.width / len(rows[0]) - PADDING
                for row in rows:
                    yield 5 + max(paper.text(f"{name}\n{value}", room=room) for name, value in row)
            case Commentary():
                yield 20
                yield from (paper.text(line) + 4 for line in element.markdown.splitlines() if line.strip())
            case Table():
                yield from _table(element, paper)
            case Figures():
                yield from _figures(element, paper)


def after(position: float, pieces: Iterator[float], paper: Paper) -> float:
    """Where the `pieces` end, in sheets, when they start at `position`."""
    for height in pieces:
        share = height / paper.height
        if share < 1 < position % 1 + share:
            position = ceil(position)
        position += share
    return position


def summary_end(summary: Sequence[Element], paper: Paper) -> float:
    return after(_TITLE / paper.height, heights(summary, paper), paper)


def sheets(summary: Sequence[Element], paper: Paper) -> float:
    """At most, as the font may be a wide one."""
    wide = replace(paper, letter=_WIDE_LETTER, height=0.97 * paper.height)
    return summary_end(summary, wide)
