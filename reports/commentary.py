"""A validator's Markdown."""

import re

from markdown_it import MarkdownIt
from markupsafe import Markup

LABEL = "Validator's commentary"


def parser() -> MarkdownIt:
    # Raw HTML stays text, and an image would be a network request.
    return MarkdownIt("commonmark", {"html": False}).enable("table").disable("image")


def as_html(text: str) -> Markup:
    # The page's own headings keep the outline; commentary only gets emphasis.
    page = re.sub(r"<h\d>(.*?)</h\d>", r"<p><strong>\1</strong></p>", parser().render(text), flags=re.DOTALL)
    return Markup(page)
