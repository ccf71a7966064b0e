"""The top and the foot of each page, and the room that they leave."""

import base64
import io
import re
from collections.abc import Iterator
from typing import Any

from docx.document import Document
from docx.image.exceptions import InvalidImageStreamError, UnexpectedEndOfFileError, UnrecognizedImageError
from docx.shared import Emu, Mm

from ...errors import InputError, warn
from ..extent import Paper
from .markup import TWIPS, Node, field, run, w
from .styles import type_size
from .writing import Writer

_LEAST_WIDTH, _LEAST_HEIGHT = 280, 280  # points
_LINE = 14


def _in_use(document: Document) -> Iterator[tuple[Any, Any]]:
    """Each header with its footer."""
    section = document.sections[0]
    yield section.header, section.footer
    if section.different_first_page_header_footer:
        yield section.first_page_header, section.first_page_footer
    if document.settings.odd_and_even_pages_header_footer:
        yield section.even_page_header, section.even_page_footer


def _content(margin: Any) -> Node | None:
    return None if margin.is_linked_to_previous else margin.part.element


def _depth(margin: Any) -> float:
    if (content := _content(margin)) is None:
        return 0
    pictures = [Emu(int(height)).pt for height in content.xpath(".//wp:inline/wp:extent/@cy")]
    return max(pictures, default=0) + _LINE * len(content.xpath("w:p | w:tbl/w:tr | w:sdt"))


def paper_of(document: Document, normal_style: str) -> Paper:
    """A letterhead that is deeper than the margin pushes the text down."""
    section: Any = document.sections[0]
    headers, footers = zip(*_in_use(document), strict=True)
    top = (section.header_distance or Emu(0)).pt + max(map(_depth, headers))
    foot = (section.footer_distance or Emu(0)).pt + max(map(_depth, footers)) + _LINE
    width = section.page_width.pt - section.left_margin.pt - section.right_margin.pt
    height = section.page_height.pt - max(top, section.top_margin.pt) - max(foot, section.bottom_margin.pt)
    if width < _LEAST_WIDTH or height < _LEAST_HEIGHT:
        raise InputError("The Word template's margins and letterhead leave too little room for a report.")
    return Paper(width, height, type_size(document, normal_style))


def _has_page_number(margin: Any) -> bool:
    content = _content(margin)
    codes = [] if content is None else content.xpath(".//w:instrText/text() | .//w:fldSimple/@w:instr")
    return any(re.search(r"(?i)\bPAGE\b", code) for code in codes)


def _line(writer: Writer, margin: Any, style: str, runs: list[Node]) -> Node:
    """Adds a line, whose tab goes to the right margin."""
    if margin.is_linked_to_previous:
        margin.is_linked_to_previous = False
        margin.part.element[:] = []
    styles = writer.document.styles.element.xpath("w:style")
    footers = (style for style in styles if style.styleId == writer.ids["Footer"])
    stops = [stop for style in footers for stop in style.xpath("w:pPr/w:tabs/w:tab/@w:pos")]
    right = w("tab", val="right", pos=round(writer.paper.width * TWIPS) - 1)
    tabs = w("tabs", *(w("tab", val="clear", pos=stop) for stop in stops), right)
    line = writer.paragraph(style, runs, tabs, w("jc", val="left"))
    margin.part.element.append(line)
    return line


def number_pages(writer: Writer, subject: str, pages: int) -> None:
    """Unless the letterhead does."""
    for header, footer in _in_use(writer.document):
        # Where last year's report is the template, its line names last year's model and period.
        if (content := _content(footer)) is not None:
            for line in content.xpath("w:p"):
                if line.style == writer.ids["ReportPageNumber"]:
                    content.remove(line)
        if not (_has_page_number(header) or _has_page_number(footer)):
            runs = [run(f"{subject}\tPage "), *field("PAGE", 1), run(" of "), *field("NUMPAGES", pages)]
            _line(writer, footer, "ReportPageNumber", runs)


def add_bank(writer: Writer, bank: str | None, logo: str | None) -> None:
    header = writer.document.sections[0].header
    line = _line(writer, header, "Header", [run(f"{bank or ''}\t")])
    if logo:
        try:
            image = io.BytesIO(base64.b64decode(logo.partition(",")[2]))
            picture = header.part.new_pic_inline(image, height=Mm(8))
        except (UnrecognizedImageError, InvalidImageStreamError, UnexpectedEndOfFileError, ValueError):
            warn("report.docx has no logo: it takes only a PNG or JPEG image.")
        else:
            picture.docPr.set("descr", "The bank's logo")
            line.append(w("r", w("drawing", picture)))
