"""Draws a report's outline into a Word file."""

from collections.abc import Sequence
from datetime import datetime
from hashlib import sha256
from pathlib import Path

from docx.shared import Pt

from ...validation.records import Verdict
from ...validation.results import Analysis
from ..axes import fitted
from ..elements import (
    Bullets,
    Chapter,
    Chart,
    Commentary,
    Conclusion,
    Element,
    Facts,
    Figures,
    Matrix,
    Paragraph,
    Span,
    Statements,
    Subheading,
    Table,
    badge,
    on_paper,
)
from ..outline import outline
from ..palette import TONES
from ..words import printable
from . import letterhead, pictures, styles
from .commentary import write_commentary
from .contents import expected_pages, fills_a_page, in_order, write_contents
from .markup import fill, w
from .tables import write_facts, write_matrix, write_table
from .template import open_template
from .writing import Writer

_PARAGRAPHS = {
    "body": "Normal",
    "lead": "ReportLead",
    "note": "ReportNote",
    "question": "ReportQuestion",
    "warning": "ReportWarning",
}
_SUMMARY = "summary"
_MOST_PROPERTY = 255  # letters


def _heading(
    writer: Writer, level: int, title: str, key: str | None = None, verdict: Verdict | None = None
) -> None:
    runs = writer.heading(title, verdict)
    # The chapters' numbers are part of the text, so a template's own numbering is turned off.
    unnumbered = w("numPr", w("numId", val=0))
    below_the_title = w("pageBreakBefore", val=0) if key == _SUMMARY else None
    runs = writer.marked(key, runs) if key else runs
    writer.add(writer.paragraph(f"Heading{level}", runs, below_the_title, unnumbered))


def _conclusion(writer: Writer, conclusion: Conclusion) -> None:
    tone, runs = TONES[conclusion.verdict], writer.runs(conclusion.text)
    if conclusion.verdict != "info":
        word = Span(f"{badge(conclusion.verdict).text}\N{EM SPACE}", bold=True, verdict=conclusion.verdict)
        runs.insert(0, writer.run(word, size=16))
    edges = {"top": tone.tint, "left": tone.ink, "bottom": tone.tint, "right": tone.tint}
    sides = (
        w(side, val="single", sz=30 if side == "left" else 4, space=6, color=colour[1:])
        for side, colour in edges.items()
    )
    writer.add(writer.paragraph("ReportConclusion", runs, w("pBdr", *sides), fill(tone.tint)))


def _charts(writer: Writer, charts: Sequence[Chart]) -> None:
    """One, or two side by side."""
    title = charts[0].title if len(charts) == 1 else f"{charts[0].title} (left). {charts[1].title} (right)"
    writer.caption("Figure", title)
    notes = list(dict.fromkeys(chart.note for chart in charts))
    if len(notes) > 1:
        notes = [f"{side}: {note}" for side, note in zip(("Left", "Right"), notes, strict=True) if note]
    runs = []
    for chart in charts:
        image, shape = pictures.png(chart.drawing), chart.drawing.width / chart.drawing.height
        width = min(writer.paper.width / 2 - 1, 0.8 * writer.paper.height * shape)
        picture = writer.document.part.new_pic_inline(image, width=Pt(width))
        picture.attrib.update({"distL": "0", "distR": "0"})
        picture.docPr.set("id", str(next(writer.picture_ids)))
        picture.docPr.set("descr", printable(chart.drawing.alternative))
        runs.append(w("r", w("drawing", picture)))
    writer.add(writer.paragraph("ReportFigure", runs, w("keepNext") if any(notes) else None))
    if any(notes):
        writer.say("ReportNote", [Span(" ".join(notes))])


def _figures(writer: Writer, items: Sequence[Chart | Matrix]) -> None:
    charts = [item for item in items if isinstance(item, Chart)]
    for at in range(0, len(charts), 2):
        _charts(writer, charts[at : at + 2])
    for item in items:
        if isinstance(item, Matrix):
            write_matrix(writer, item)


def _draw(writer: Writer, elements: Sequence[Element]) -> None:
    for element in on_paper(elements):
        match element:
            case Paragraph():
                writer.say(_PARAGRAPHS[element.style], element.text)
            case Subheading():
                _heading(writer, 2, element.title)
            case Bullets():
                for item in element.items:
                    writer.item(item, writer.new_list())
            case Statements():
                for verdict, text in element.items:
                    writer.say("ReportStatement", [badge(verdict), Span("\t"), *text])
            case Facts():
                write_facts(writer, element)
            case Conclusion():
                _conclusion(writer, element)
            case Table():
                write_table(writer, element)
            case Figures():
                _figures(writer, element.items)
            case Commentary():
                write_commentary(writer, element.markdown)


def _chapter(writer: Writer, level: int, chapter: Chapter) -> None:
    _heading(writer, level, chapter.heading, chapter.key, chapter.verdict)
    _draw(writer, chapter.content)


def _describe(writer: Writer, analysis: Analysis, title: str) -> None:
    properties = writer.document.core_properties
    properties.title = printable(title)[:_MOST_PROPERTY]
    properties.author = printable(analysis.presentation.bank or "creditproof")[:_MOST_PROPERTY]
    properties.last_modified_by = "creditproof"
    properties.identifier = sha256(writer.document.part.blob).hexdigest()  # to tell if it is edited later
    properties.created = properties.modified = datetime.fromisoformat(analysis.created)


def write_document(analysis: Analysis, path: Path, template: Path | None = None) -> None:
    document = open_template(template)
    ids = styles.complete(document)
    writer = Writer(document, ids, letterhead.paper_of(document, ids["Normal"]))
    report = outline(analysis, paper=writer.paper)
    summary = Chapter(_SUMMARY, "Summary", [*report.summary.content, *report.summary.signatures])
    title = f"{analysis.title} {analysis.period or ''}".strip()
    pages, page_count = expected_pages(report, writer.paper)

    writer.say("Title", [Span(title)], w("spacing", before=0, after=120))  # a cover's has a page to itself
    _chapter(writer, 1, summary)
    write_contents(writer, [summary, *report.chapters], pages, on_new_page=fills_a_page(report, writer.paper))
    for level, chapter in in_order(report.chapters):
        _chapter(writer, level, chapter)
    writer.say("ReportNote", [Span(report.closing)], w("spacing", before=240))

    if template is None and (analysis.presentation.bank or report.logo):
        letterhead.add_bank(writer, analysis.presentation.bank, report.logo)
    subject = f"{title}: {analysis.model.name}/{analysis.model.version}" if analysis.model else title
    letterhead.number_pages(writer, fitted(subject, writer.paper.width), page_count)
    _describe(writer, analysis, subject)
    document.save(str(path))
