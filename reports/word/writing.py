"""Paragraphs, links, lists and captions in a document's own styles."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import count

from docx.document import Document
from docx.opc.constants import CONTENT_TYPE, RELATIONSHIP_TYPE
from docx.opc.packuri import PackURI
from docx.oxml.ns import qn
from docx.parts.numbering import NumberingPart

from ...validation.records import Verdict
from ..elements import Span, Text, badge
from ..extent import Paper
from ..palette import TONES
from . import markup
from .markup import Node, colour, run, w

LIST_LEVELS = 6
INDENT = 300  # twips


def _numbering(document: Document) -> Node:
    """A template that never had a list has no such part."""
    part = document.part
    try:
        return part.part_related_by(RELATIONSHIP_TYPE.NUMBERING).element  # pyright: ignore
    except KeyError:
        name, numbering = PackURI("/word/numbering.xml"), w("numbering")
        assert part.package is not None
        added = NumberingPart(name, CONTENT_TYPE.WML_NUMBERING, numbering, part.package)
        part.relate_to(added, RELATIONSHIP_TYPE.NUMBERING)
        return numbering


def _list_level(level: int, start: int | None) -> Node:
    return w(
        "lvl",
        w("start", val=1 if start is None else start),
        w("numFmt", val="bullet" if start is None else "decimal"),
        w("lvlText", val="•–"[level % 2] if start is None else f"%{level + 1}."),
        w("lvlJc", val="left"),
        w("pPr", w("ind", left=INDENT * (level + 1), hanging=INDENT)),
        ilvl=level,
    )


@dataclass
class Writer:
    document: Document
    ids: dict[str, str]  # the document's style for each of ours
    paper: Paper
    picture_ids: Iterator[int] = field(default_factory=lambda: count(10_000))  # clear of a letterhead's
    _bookmarks: dict[str, int] = field(default_factory=dict)
    _marked: set[str] = field(default_factory=set)
    _captions: Counter[str] = field(default_factory=Counter)
    _bullets: int | None = None

    def add(self, node: Node) -> None:
        self.document.element.body[-1].addprevious(node)  # the page setup stays last

    def ends_with_table(self) -> bool:
        last = self.document.element.body[-1].getprevious()
        return last is not None and last.tag == qn("w:tbl")

    def paragraph(self, style: str, runs: Iterable[Node], *properties: Node | None) -> Node:
        return w("p", w("pPr", w("pStyle", val=self.ids[style]), *properties), *runs)

    def say(self, style: str, text: Text, *properties: Node | None) -> None:
        self.add(self.paragraph(style, self.runs(text), *properties))

    def bookmark(self, key: str) -> str:
        return f"_Ref{self._bookmarks.setdefault(key, 900_000 + len(self._bookmarks))}"

    def marked(self, key: str, runs: list[Node]) -> list[Node]:
        if key in self._marked:  # Word takes no two bookmarks of one name
            return runs
        self._marked.add(key)
        name = self.bookmark(key)
        return [w("bookmarkStart", id=self._bookmarks[key], name=name), *runs, w("bookmarkEnd", id=name[4:])]

    def run(self, span: Span, ink: str | None = None, size: float | None = None) -> Node:
        style = "Hyperlink" if span.link else "ReportCode" if span.code else None
        text, is_bold = span.text, span.bold or span.verdict in ("amber", "red")
        if span.verdict:
            tone = TONES[span.verdict]
            text, ink = f"{tone.mark}\N{NO-BREAK SPACE}{text}" if tone.mark else text, tone.ink
        node = run(
            text,
            w("rStyle", val=self.ids[style]) if style else None,
            w("b") if is_bold else None,
            w("i") if span.italic else None,
            colour(ink) if ink else None,
            w("sz", val=round(2 * size)) if size else None,
        )
        return w("hyperlink", node, anchor=self.bookmark(span.link)) if span.link else node

    def runs(self, text: Text, ink: str | None = None, size: float | None = None) -> list[Node]:
        return [self.run(span, ink, size) for span in text]

    def heading(self, title: str, verdict: Verdict | None) -> list[Node]:
        colours = [run("\N{EM SPACE}"), self.run(badge(verdict), size=9)] if verdict else []
        return [run(title), *colours]

    def caption(self, noun: str, title: str) -> None:
        self._captions[noun] += 1
        number = markup.field(f"SEQ {noun} \\* ARABIC", self._captions[noun])
        self.add(self.paragraph("Caption", [run(f"{noun} "), *number, run(f": {title}")], w("keepNext")))

    def new_list(self, start: int | None = None) -> int:
        """The id of a list that counts from `start`, or has bullets."""
        if start is None and self._bullets is not None:
            return self._bullets
        numbering = _numbering(self.document)
        taken = numbering.xpath("w:abstractNum/@w:abstractNumId")
        shape = max(map(int, taken), default=0) + 1
        definition = w(
            "abstractNum", *(_list_level(at, start) for at in range(LIST_LEVELS)), abstractNumId=shape
        )
        numbering.insert(len(numbering.xpath("w:numPicBullet | w:abstractNum")), definition)
        number = numbering.add_num(shape).numId
        if start is None:
            self._bullets = number
        return number

    def item(self, text: Text, number: int, level: int = 0) -> None:
        style = "ListBullet" if number == self._bullets else "ListNumber"
        self.say(style, text, w("numPr", w("ilvl", val=min(level, LIST_LEVELS - 1)), w("numId", val=number)))
