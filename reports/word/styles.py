"""Finds a document's styles by what they are for, and adds ours where it has none."""

from pathlib import Path

from docx.document import Document
from docx.oxml import parse_xml
from docx.oxml.ns import qn

from .markup import Node

_OURS = Path(__file__).parents[1] / "templates" / "word" / "styles.xml"
_ID, _VALUE, _TYPE = qn("w:styleId"), qn("w:val"), qn("w:type")
# What marks a style that a program has saved under a translated name.
_MARKS = {
    "Normal": "w:style[@w:type='paragraph'][@w:default='1']",
    "Heading1": "w:style[@w:type='paragraph'][w:pPr/w:outlineLvl/@w:val='0']",
    "Heading2": "w:style[@w:type='paragraph'][w:pPr/w:outlineLvl/@w:val='1']",
}


def _name(style: Node) -> tuple[str, str]:
    name = style.find(qn("w:name"))
    return style.get(_TYPE, "paragraph"), "" if name is None else name.get(_VALUE, "").casefold()


def use_ours(document: Document) -> None:
    document.styles.element[:] = list(parse_xml(_OURS.read_bytes()))


def complete(document: Document) -> dict[str, str]:
    """The document's id for each of ours. Word translates the ids of its styles, but not their names."""
    present = document.styles.element
    by_name = {_name(style): style.get(_ID) for style in present.xpath("w:style[@w:styleId]")}
    taken, ids = set(by_name.values()), {}
    for style in parse_xml(_OURS.read_bytes()).findall(qn("w:style")):
        ours = style.get(_ID, "")
        marked = present.xpath(f"{_MARKS[ours]}/@w:styleId") if ours in _MARKS else []
        if theirs := by_name.get(_name(style)) or next(iter(marked), None):
            ids[ours] = str(theirs)
            continue
        ids[ours] = f"{ours}Report" if ours in taken else ours
        style.set(_ID, ids[ours])
        for link in (*style.findall(qn("w:basedOn")), *style.findall(qn("w:next"))):
            link.set(_VALUE, ids[link.get(_VALUE, "")])
        present.append(style)
    return ids


def type_size(document: Document, style_id: str) -> float:
    """Of running text, in points, with its line spacing counted in."""
    styles = document.styles.element
    own = [style for style in styles.xpath("w:style") if style.get(_ID) == style_id]
    places = [*own, *styles.xpath("w:docDefaults/*")]

    def first(path: str, attribute: str, default: float) -> float:
        found = (node.get(qn(attribute), "") for place in places for node in place.iter(qn(path)))
        return next((float(value) for value in found if value.isdigit()), default)

    spacing = max(first("w:spacing", "w:line", 240) / 240, 1)
    return first("w:sz", "w:val", 20) / 2 * spacing**0.5
