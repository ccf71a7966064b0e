"""WordprocessingML. Text only ever goes in as the content of `w:t`, so it cannot act as a field or a tag."""

import re
from typing import Any

from docx.oxml import parse_xml
from docx.oxml.ns import qn
from docx.oxml.parser import OxmlElement

from ..words import printable

Node = Any  # an lxml element
TWIPS = 20  # to a point
_SPACE = "{http://www.w3.org/XML/1998/namespace}space"
_WORD_ONLY = """<mc:AlternateContent xmlns:mc="http://schemas.openxmlformats.org/markup-compatibility/2006"
xmlns:w15="http://schemas.microsoft.com/office/word/2012/wordml"><mc:Choice Requires="w15"/><mc:Fallback/>
</mc:AlternateContent>"""


def w(tag: str, *children: Node | None, **attributes: object) -> Node:
    """The element `w:tag`. The schema fixes the order of its children, and Word insists on it."""
    node = OxmlElement(f"w:{tag}", {qn(f"w:{name}"): str(value) for name, value in attributes.items()})
    node.extend(child for child in children if child is not None)
    return node


def _holding(tag: str, text: str) -> Node:
    node = w(tag)
    node.text = text
    node.set(_SPACE, "preserve")
    return node


def run(text: str, *properties: Node | None) -> Node:
    node = w("r", w("rPr", *properties) if any(each is not None for each in properties) else None)
    for piece in filter(None, re.split(r"(\r\n|[\r\n\t])", printable(text))):
        node.append(w("tab") if piece == "\t" else w("br") if piece[0] in "\r\n" else _holding("t", piece))
    return node


def colour(code: str) -> Node:
    return w("color", val=code.lstrip("#"))


def fill(code: str) -> Node:
    return w("shd", val="clear", color="auto", fill=code.lstrip("#"))


def field_start(instruction: str) -> list[Node]:
    parts = (w("fldChar", fldCharType="begin"), _holding("instrText", f" {instruction} "))
    return [w("r", part) for part in (*parts, w("fldChar", fldCharType="separate"))]


def field_end() -> Node:
    return w("r", w("fldChar", fldCharType="end"))


def field(instruction: str, shown: object) -> list[Node]:
    """`shown` stands there until the reader's program computes the field."""
    return [*field_start(instruction), run(str(shown)), field_end()]


def for_word_only(one_run: Node) -> Node:
    """A run that programs other than Word pass over."""
    choice = parse_xml(_WORD_ONLY)
    choice[0].extend(list(one_run))
    return w("r", choice)
