"""A validator's Markdown as Word's own paragraphs, lists and tables."""

from dataclasses import replace

from markdown_it.tree import SyntaxTreeNode

from ..commentary import LABEL, parser
from ..elements import Head, Span, Table, Text, unstyled
from .markup import w
from .tables import write_table
from .writing import INDENT, Writer

_BREAKS = {"softbreak": " ", "hardbreak": "\n"}


def _text(node: SyntaxTreeNode) -> Text:
    if node.type in _BREAKS:
        return [Span(_BREAKS[node.type])]
    if not node.children:
        return [Span(node.content, code=node.type == "code_inline")]
    text = [span for child in node.children for span in _text(child)]
    if node.type in ("strong", "heading"):
        return [replace(span, bold=True) for span in text]
    if node.type == "em":
        return [replace(span, italic=True) for span in text]
    if node.type == "link" and node.attrs["href"] != unstyled(text):  # on paper, the address must show
        return [*text, Span(f" ({node.attrs['href']})")]
    return text


def _list(writer: Writer, node: SyntaxTreeNode, level: int) -> None:
    number = writer.new_list(int(node.attrs.get("start", 1)) if node.type == "ordered_list" else None)
    for item in node.children:
        blocks = list(item.children)
        has_text = bool(blocks) and blocks[0].type == "paragraph"
        writer.item(_text(blocks.pop(0)) if has_text else [], number, level)
        for block in blocks:
            _block(writer, block, "Normal", level + 1)


def _block(writer: Writer, node: SyntaxTreeNode, style: str, level: int) -> None:
    indent = w("ind", left=INDENT * level) if level else None
    match node.type:
        case "bullet_list" | "ordered_list":
            _list(writer, node, level)
        case "blockquote":
            for child in node.children:
                _block(writer, child, "Quote", level)
        case "table":
            head, *rows = ([_text(cell) for cell in row.children] for part in node for row in part.children)
            write_table(writer, Table("", [Head(unstyled(cell)) for cell in head], rows, captioned=False))
        case "fence" | "code_block":
            writer.say(style, [Span(node.content.rstrip("\n"), code=True)], indent)
        case "paragraph" | "heading":
            writer.say(style, _text(node), w("keepNext") if node.type == "heading" else None, indent)


def write_commentary(writer: Writer, markdown: str) -> None:
    writer.say("ReportLabel", [Span(LABEL)])
    for node in SyntaxTreeNode(parser().parse(markdown)).children:
        _block(writer, node, "Normal", 0)
