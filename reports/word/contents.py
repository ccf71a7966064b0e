"""The table of contents."""

from collections.abc import Iterator
from itertools import chain
from math import ceil

from ..elements import Chapter, Span
from ..extent import Paper, after, heights, summary_end
from ..outline import Outline
from .markup import TWIPS, field, field_end, field_start, for_word_only, run, w
from .writing import Writer

_HEADINGS = {1: 45.0, 2: 29.0}  # the points that one takes, and below, those of its entry
_ENTRIES = {1: 14.7, 2: 11.0}


def in_order(chapters: list[Chapter]) -> Iterator[tuple[int, Chapter]]:
    """Each with its level."""
    for chapter in chapters:
        yield 1, chapter
        yield from ((2, part) for part in chapter.parts)


def fills_a_page(outline: Outline, paper: Paper) -> bool:
    """Whether the summary gets its pages to itself. That of a study may be a few lines."""
    summary = outline.summary
    return bool(summary.signatures) or summary_end(summary.content, paper) > 0.5


def expected_pages(outline: Outline, paper: Paper) -> tuple[dict[str, int], int]:
    """The page of each chapter, and their count. They stand until the reader's program has laid it out."""
    position = summary_end([*outline.summary.content, *outline.summary.signatures], paper)
    position = ceil(position) if fills_a_page(outline, paper) else position
    entries = (_ENTRIES[level] for level, _ in in_order(outline.chapters))
    position = after(position, chain([_HEADINGS[1]], entries), paper)
    pages = {}
    for level, chapter in in_order(outline.chapters):
        pieces = heights(chapter.content, paper)
        position = after(position, iter([_HEADINGS[level] + next(pieces, 0) + next(pieces, 0)]), paper)
        pages[chapter.key] = ceil(position)
        position = after(position, pieces, paper)
    return pages, ceil(position)


def write_contents(
    writer: Writer, chapters: list[Chapter], pages: dict[str, int], *, on_new_page: bool
) -> None:
    """Word gets a contents field that it can rebuild.

    LibreOffice would freeze the page numbers inside such a field, so it is not shown the field. It sees
    lines with page references, which it computes as it opens the file.
    """
    writer.say("TOCHeading", [Span("Contents")], w("pageBreakBefore", val=int(on_new_page)))
    lines = []
    for level, chapter in in_order(chapters):
        bookmark = writer.bookmark(chapter.key)
        page = field(f"PAGEREF {bookmark} \\h", pages.get(chapter.key, 1))
        link = w(
            "hyperlink", *writer.heading(chapter.heading, chapter.verdict), run("\t"), *page, anchor=bookmark
        )
        tab = w("tabs", w("tab", val="right", leader="dot", pos=round(writer.paper.width * TWIPS)))
        lines.append(writer.paragraph(f"TOC{level}", [link], tab))
    lines[0][1:1] = map(for_word_only, field_start('TOC \\o "1-2" \\h \\z'))
    lines[-1].append(for_word_only(field_end()))
    for line in lines:
        writer.add(line)
    _update_on_opening(writer)


def _update_on_opening(writer: Writer) -> None:
    settings = writer.document.settings.element
    if settings.xpath("w:updateFields"):
        return
    # The schema puts it before the first of these.
    later = ("w:hdrShapeDefaults", "w:compat", "w:rsids", "m:mathPr", "w:themeFontLang", "w:clrSchemeMapping")
    later += ("w:shapeDefaults", "w:decimalSymbol", "w:listSeparator")
    settings.insert_element_before(w("updateFields", val="true"), *later)
