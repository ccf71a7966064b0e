"""The summary with which every report opens. It fits two sheets; what is cut follows in full."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

from ..validation.results import Analysis, Opening, Signature
from ..validation.wording import counted
from .elements import (
    Beside,
    Bullets,
    Chapter,
    Commentary,
    Conclusion,
    Element,
    Facts,
    Findings,
    Head,
    ListedFinding,
    Paragraph,
    Span,
    Subheading,
    Table,
    Text,
    badge,
    breaches_first,
    unstyled,
)
from .extent import Paper, sheets
from .findings import listed_findings, tally
from .opening import opening_of
from .words import sentence, value_in_words, without_options

DATA, IN_FULL = "data-and-warnings", "summary-in-full"
SHEETS = 2
_ALL = 10**9
Item = TypeVar("Item")


class _Room(NamedTuple):
    """How much of each part is shown."""

    findings: int
    sentences: int  # under one heading
    letters: int  # of one sentence
    rows: int  # facts, families, headings and signatures


# From all to hardly anything. The first that fits is taken.
_ROOMS = (
    _Room(_ALL, _ALL, _ALL, _ALL),
    _Room(7, 12, 1000, 20),
    _Room(7, 8, 600, 16),
    _Room(5, 6, 400, 14),
    _Room(5, 5, 320, 12),
    _Room(4, 4, 240, 10),
    _Room(3, 3, 200, 8),
    _Room(3, 2, 160, 6),
    _Room(2, 1, 120, 4),
    _Room(1, 1, 80, 3),
    _Room(0, 0, 60, 2),
)


@dataclass(frozen=True)
class Summary:
    content: list[Element]
    signatures: list[Element]
    in_full: list[Chapter]  # one, if anything was cut


def _pointer(text: str) -> Paragraph:
    return Paragraph([Span(f"{text}: see "), Span("the full text", link=IN_FULL), Span(".")], "note")


@dataclass(frozen=True)
class _Draft:
    """The summary in a given `room`."""

    analysis: Analysis
    opening: Opening
    findings: list[ListedFinding]
    room: _Room

    def cut(self, text: Text, letters: int | None = None) -> Text:
        left = letters or self.room.letters
        if len(unstyled(text)) <= left:
            return text
        kept = []
        for span in text:
            if len(span.text) > left:
                kept.append(replace(span, text=span.text[:left].rsplit(" ", 1)[0]))
                break
            kept.append(span)
            left -= len(span.text)
        return [*kept, Span(" "), Span("[…]", link=IN_FULL)]

    def first(self, items: Sequence[Item], most: int, noun: str) -> tuple[list[Item], list[Element]]:
        """Those that there is room for, and the line that points to the others."""
        if len(items) <= most:
            return list(items), []
        return list(items[:most]), [_pointer(counted(len(items) - most, f"more {noun}"))]

    def facts(self) -> list[Element]:
        analysis, facts = self.analysis, []
        if analysis.model:
            facts.append(("Model", f"{analysis.model.name}, version {analysis.model.version}"))
        elif analysis.suite == "backtest" and analysis.inputs:
            facts.append(("Model (not registered)", analysis.inputs[0].source))
        for name, value in analysis.facts.items():
            currency = analysis.presentation.currency if name == "Exposure" else None
            facts.append((f"{name}, {currency}" if currency else name, value_in_words(name, value)))
        facts, more = self.first(facts, self.room.rows, "figure")
        kept = [(name, unstyled(self.cut([Span(value)], self.room.letters // 2))) for name, value in facts]
        return [Facts(kept), *more] if kept else []

    def conclusion(self) -> list[Element]:
        analysis, headline = self.analysis, self.opening.conclusion.rstrip(".")
        reason = analysis.reason.removeprefix(f"{headline}.").strip() if headline else analysis.reason
        if analysis.suite == "change":
            reason = ""  # the opening has all of it, and in words whichever release filed the application
        text = [Span(f"{headline}. " if reason else f"{headline}.", bold=True)] if headline else []
        text = self.cut([*text, *sentence(without_options(reason))], 3 * self.room.letters)
        if count := len(analysis.warnings):
            warnings = Span(counted(count, "warning"), link=DATA)
            text += [Span(" There is " if count == 1 else " There are "), warnings, Span(".")]
        told: list[Element] = [Conclusion(analysis.verdict, text)]
        if analysis.assumptions:
            basis = sentence(without_options(" ".join(analysis.assumptions)))
            basis = self.cut(basis, 2 * self.room.letters)
            told.append(Paragraph([Span("Basis of the verdict. ", bold=True), *basis], "note"))
        return told

    def sentences(self, heading: str, sentences: Sequence[str]) -> list[Element]:
        kept, more = self.first(sentences, self.room.sentences, "point")
        told = [sentence(without_options(each)) for each in kept]
        # The first is the answer, and keeps its reservations the longest.
        texts = [self.cut(text, self.room.letters * (1 if at else 2)) for at, text in enumerate(told)]
        if len(sentences) == len(texts) == 1:
            return [Subheading(heading), Paragraph(texts[0])]
        return [Subheading(heading), *([Bullets(texts)] if texts else []), *more]

    def points(self) -> list[Element]:
        filled = [(heading, told) for heading, told in self.opening.points.items() if told]
        kept, more = self.first(filled, self.room.rows, "heading")
        return [element for heading, told in kept for element in self.sentences(heading, told)] + more

    def families(self) -> list[Element]:
        analysis = self.analysis
        judged = [name for name in analysis.sections if analysis.families.get(name, "info") != "info"]
        if analysis.verdict == "info" or not judged:
            return []
        if len(judged) > self.room.rows:  # then the breaches are those to keep
            judged.sort(key=lambda name: breaches_first(analysis.families[name]))
        kept, more = self.first(judged, self.room.rows, "verdict")
        rows = []
        for name in kept:
            section = analysis.sections[name]
            about = self.cut([Span(section.title, bold=True, link=name), Span(f" {section.question}")])
            earlier = analysis.previous_families.get(name)
            before = [[badge(earlier) if earlier else Span("–")]] if analysis.previous_families else []
            rows.append([about, *before, [badge(analysis.families[name])]])
        noun = "Section" if analysis.suite == "validation" else "Family"
        labels = [noun, "Verdict"]
        if analysis.previous_families:
            labels = [noun, analysis.previous_period or "Before", analysis.period or "Now"]
        title, heads = f"Verdict by {noun.lower()}", [Head(label) for label in labels]
        return [Subheading(title), Table(title, heads, rows, _key(analysis), False, "families"), *more]

    def listed(self) -> list[Element]:
        if not self.findings:
            told = _without_findings(self.analysis)
            return [Subheading("Findings"), Paragraph([Span(told)])] if told else []
        kept, rest = self.findings[: self.room.findings], self.findings[self.room.findings :]
        items = [
            replace(
                finding,
                text=self.cut(finding.text),
                action=self.cut(finding.action),
                particulars={name: self.cut(text) for name, text in finding.particulars.items()},
            )
            for finding in kept
        ]
        more = [_pointer(f"{counted(len(rest), 'more finding')} ({tally(rest)})")] if rest else []
        return [Subheading("Findings"), *([Findings(items)] if items else []), *more]

    def untested(self) -> list[Element]:
        return (
            self.sentences("What could not be tested", self.opening.untested) if self.opening.untested else []
        )

    def commentary(self) -> list[Element]:
        text = self.analysis.presentation.commentary.get("summary")
        if text and len(text) > 3 * self.room.letters:  # a part of it could say the opposite of the whole
            return [_pointer("The validator's commentary is too long for this page")]
        return [Commentary(text)] if text else []

    def signature(self, signature: Signature) -> list[Text]:
        if signature.name is None:
            signed = [[Span("Awaited", italic=True)], [], []]
        else:
            key = (signature.fingerprint or "").removeprefix("SHA256:")
            record = [Span(f"Entry {signature.entry}")] if signature.entry else []
            record += [Span(f", key {key[:8]}…")] if key else []
            signed = [self.cut([Span(signature.name, bold=True)]), [Span(str(signature.day or ""))], record]
        remark = [Span(f"\n{signature.remark}", italic=True)] if signature.remark else []
        return [self.cut([*sentence(signature.decision), *remark]), [Span(signature.role)], *signed]

    def signatures(self) -> list[Element]:
        if not (signatures := self.analysis.signatures):
            told = _unsigned(self.analysis)
            return [Subheading("Signatures"), Paragraph(sentence(told))] if told else []
        latest, more = self.first(signatures[::-1], self.room.rows, "signature")
        heads = [Head(label) for label in ("Decision", "Role", "Name", "Date", "In the ledger")]
        note = "As the ledger stood when this report was drawn from the store."
        rows = [self.signature(signature) for signature in reversed(latest)]
        return [Subheading("Signatures"), Table("Signatures", heads, rows, note, False, "prose"), *more]

    def parts(self) -> list[list[Element]]:
        first = [self.facts(), self.conclusion(), self.points(), self.listed(), self.families()]
        return [*first, self.untested(), self.commentary(), self.signatures()]

    def summary(self) -> Summary:
        facts, conclusion, points, findings, families, untested, commentary, signatures = self.parts()
        middle = [*points, *findings, *families]
        if families and len(self.opening.points) <= 1 and len(self.findings) <= 3:
            middle = [Beside(families, [*points, *findings], in_print=False)]
        if self.analysis.suite == "validation":  # there the validator's own words are the conclusion
            conclusion, commentary = [*conclusion, *commentary], []
        return Summary([*facts, *conclusion, *middle, *untested, *commentary], signatures, [])

    def fits(self, paper: Paper) -> bool:
        summary = self.summary()
        return sheets([*summary.content, *summary.signatures], paper) <= SHEETS


def _key(analysis: Analysis) -> str:
    """What the colours mean."""
    told = ["Grey: not run, or too little data to say."]
    levels = analysis.policy.get("values", {}).get("significance")
    if levels and analysis.suite == "backtest":
        under = f"an adjusted p-value under {levels['amber']} or {levels['red']}"
        told.insert(0, f"Amber or red takes a gap past its threshold with {under}.")
    if analysis.previous_families and analysis.suite == "backtest":
        told.append(f"{analysis.previous_period} is computed again from this run's data and policy.")
    return " ".join(told)


def _without_findings(analysis: Analysis) -> str:
    if analysis.verdict == "info":
        return ""
    if analysis.suite == "validation":
        return "No finding is raised or open."
    if analysis.verdict == "green":
        return "No test found a gap that is both significant and material."
    if analysis.verdict != "grey":
        return "The sections below give the results that decided the verdict."
    if (analysis.model and analysis.suite != "fit") or analysis.suite == "backtest":
        return "No test found a fault, but that does not show that the model holds."
    return "The data are not enough for a firm result."


def _unsigned(analysis: Analysis) -> str:
    if analysis.run_id:
        later = f"Any given later show when the report is drawn again from run {analysis.run_id[:12]}."
        return f"This copy carries no signatures. {later}"
    if analysis.suite == "change":
        return "This is the application as it was filed. The ledger holds the signatures on it."
    return "" if analysis.verdict == "info" else "Unsigned. This run is not recorded in the ledger."


def _fitting(whole: _Draft, paper: Paper) -> _Draft:
    drafts = (replace(whole, room=room) for room in _ROOMS)
    draft = next((each for each in drafts if each.fits(paper)), replace(whole, room=_ROOMS[-1]))
    while draft.room.findings < len(draft.findings):  # what is left of the sheets goes to the findings
        fuller = replace(draft, room=draft.room._replace(findings=draft.room.findings + 1))
        if not fuller.fits(paper):
            break
        draft = fuller
    return draft


def summarise(analysis: Analysis, chapters: list[Chapter], paper: Paper) -> Summary:
    """`chapters` are those that it can link to."""
    places = {place.key: place for chapter in chapters for place in (chapter, *chapter.parts)}
    opening = opening_of(analysis)
    findings = listed_findings(opening.findings, analysis.findings, places, analysis.presentation.currency)
    whole = _Draft(analysis, opening, findings, _ROOMS[0])
    fitting = _fitting(whole, paper)
    cut = [part for part, kept in zip(whole.parts(), fitting.parts(), strict=True) if part != kept]
    in_full = Chapter(IN_FULL, "In full: what the summary shortens", [each for part in cut for each in part])
    return replace(fitting.summary(), in_full=[in_full] if cut else [])
