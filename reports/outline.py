"""The whole report as chapters, from which both the page and the Word file are drawn."""

import re
from dataclasses import dataclass
from string import ascii_uppercase

from ..validation.exhibits import DataTable
from ..validation.results import Analysis
from . import figures
from .annexes import Annex, annexes
from .elements import Chapter, Element, Fold, Head, Paragraph, Span, Table, Text, badge
from .extent import A4, Paper
from .families import commentary, family_chapter, tests_by_family
from .formats import shown
from .summary import DATA, Summary, summarise
from .tables import label
from .words import in_words, sentence

MAX_ROWS = 120  # in one table; the workbook has them all


@dataclass(frozen=True)
class Outline:
    summary: Summary
    data: list[Chapter]  # one or none
    families: list[Chapter]
    annexes: list[Chapter]
    closing: str
    logo: str | None

    @property
    def chapters(self) -> list[Chapter]:
        """All that follows the summary."""
        return [*self.summary.in_full, *self.data, *self.families, *self.annexes]


def _data(analysis: Analysis, most: int) -> list[Chapter]:
    content: list[Element] = []
    for table in analysis.inputs:
        left_out = sum(table.left_out.values())
        verb = "come" if table.table.endswith("s") else "comes"
        rows = f"{table.rows_read:,} rows read, {table.rows_used:,} used"
        rows += f" and {shown(left_out, 'count') if left_out else 'none'} left out"
        text = [Span(label(table.table), bold=True), Span(f" {verb} from {table.source}: {rows} (")]
        text += [Span("the count", link="rows"), Span(", "), Span("the checks", link="checks"), Span(").")]
        content.append(Paragraph(text))
    for warning in analysis.warnings[: most + 20]:
        content.append(Paragraph([Span("Warning. ", bold=True), *sentence(warning)], "warning"))
    if analysis.warnings[most + 20 :]:
        content.append(Paragraph([Span("report.xlsx lists the other warnings.")], "note"))
    content += commentary(analysis, "data")
    title = "Data" if not analysis.warnings else "Data and warnings" if analysis.inputs else "Warnings"
    return [Chapter(DATA, title, content)] if content else []


def _annex(annex: Annex, number: str, most: int) -> Chapter:
    def tables(chosen: list[DataTable]) -> list[Element]:
        return [figures.table(table, 3 * most + 60, captioned=table.title != annex.title) for table in chosen]

    content: list[Element] = [Paragraph(sentence(annex.lead.strip()))] if annex.lead else []
    if annex.printed is not None:
        content += [*tables(annex.printed), Fold("Show all", [], tables(annex.tables))]
    else:
        content += tables(annex.tables)
    return Chapter(annex.key, in_words(annex.title), content, number)


def _duties(analysis: Analysis, others: list[Chapter], number: str) -> Chapter:
    chapters = {chapter.key: chapter for chapter in others}
    rows = []
    for duty in analysis.duties:
        evidence: Text = []
        for chapter in (chapters[key] for key in duty.evidence if key in chapters):
            evidence += [Span("\n"), Span(chapter.title, link=chapter.key)]
            evidence += [Span(" "), badge(chapter.verdict)] if chapter.verdict else []
        rows.append([[Span(duty.name, bold=True)], [Span(duty.text)], evidence[1:]])
    lead = (
        "Where this report gives evidence on each duty. The duties are summarised, and the table is no "
        "statement of compliance."
    )
    heads = [Head("Duty"), Head("What it asks"), Head("Evidence")]
    table = Table("Duties and their evidence", heads, rows, style="prose")
    return Chapter(
        "duties", "Duties under Regulation (EU) 575/2013", [Paragraph([Span(lead)], "lead"), table], number
    )


def _annex_number(at: int) -> str:
    return f"Annex {ascii_uppercase[at % 26] * (at // 26 + 1)}"


def _closing(analysis: Analysis) -> str:
    recorded = f", recorded as run {analysis.run_id}" if analysis.run_id else ""
    return (
        f"Computed by creditproof {analysis.environment.get('creditproof', '')} on {analysis.created[:10]}"
        f"{recorded}. The workbook report.xlsx has every table in full, and results.json every figure."
    )


def _without_repeated_warnings(analysis: Analysis) -> Analysis:
    """What the opening says need not be said again."""
    said = {
        text for texts in (analysis.opening.points.values() if analysis.opening else ()) for text in texts
    }
    return analysis.model_copy(update={"warnings": [text for text in analysis.warnings if text not in said]})


def outline(analysis: Analysis, most: int = MAX_ROWS, paper: Paper = A4) -> Outline:
    """No table has over `most` rows, and the summary fits two sheets of `paper`."""
    analysis = _without_repeated_warnings(analysis)
    tests = tests_by_family(analysis)
    data = _data(analysis, most)
    families = [family_chapter(analysis, name, tests[name], at, most) for at, name in enumerate(tests, 1)]
    attached = [_annex(annex, _annex_number(at), most) for at, annex in enumerate(annexes(analysis))]
    if analysis.duties:
        attached.append(_duties(analysis, families + attached, _annex_number(len(attached))))
    summary = summarise(analysis, [*data, *families, *attached], paper)
    # Stored results may come from anyone, and must not make the page fetch something.
    logo = re.fullmatch(r"data:image/[a-z+]+;base64,[A-Za-z0-9+/=]+", analysis.presentation.logo or "")
    return Outline(summary, data, families, attached, _closing(analysis), logo.group() if logo else None)
