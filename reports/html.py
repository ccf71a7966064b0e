"""The report as one HTML page that needs no network and no script."""

from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from ..errors import InputError
from ..validation.results import Analysis
from ..validation.wording import capitalised, scope_name
from . import commentary, formats, palette
from .elements import VERDICT_NAMES, unstyled
from .outline import MAX_ROWS, outline
from .tables import label
from .words import in_words, printable, sentence

MAX_BYTES = 2_000_000
_ROW_LIMITS = (MAX_ROWS, 40, 12, 3)


def environment(templates: Path | None = None) -> jinja2.Environment:
    """A file in `templates` replaces the built-in one of its name, which stays at hand as `default/NAME`."""
    built_in = jinja2.FileSystemLoader(Path(__file__).with_name("templates"))
    loaders: list[jinja2.BaseLoader] = [built_in, jinja2.PrefixLoader({"default": built_in})]
    if templates:
        if not templates.is_dir():
            raise InputError(f"The template folder {templates} does not exist.")
        loaders.insert(0, jinja2.FileSystemLoader(templates))
    pages = jinja2.Environment(
        loader=jinja2.ChoiceLoader(loaders),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters |= {"shown": formats.shown, "markdown": commentary.as_html, "label": label}
    pages.filters |= {"capitalised": capitalised, "scope_name": scope_name}
    pages.filters |= {"in_words": in_words, "sentence": sentence, "unstyled": unstyled}
    names: dict[str, Any] = {"verdict_names": VERDICT_NAMES, "palette": palette}
    pages.globals.update(names, commentary_label=commentary.LABEL)
    return pages


_built_in = cache(environment)  # compiling the templates takes longer than filling them


def _render(name: str, templates: Path | None, **values: Any) -> str:
    try:
        pages = environment(templates) if templates else _built_in()
        return printable(pages.get_template(name).render(**values))
    except (jinja2.TemplateError, UnicodeDecodeError) as error:
        if templates is None:
            raise
        place = (
            f" in {error.name}, line {error.lineno}" if isinstance(error, jinja2.TemplateSyntaxError) else ""
        )
        raise InputError(f"The templates in {templates} have a fault{place}: {error}.") from error


def page(analysis: Analysis, templates: Path | None = None) -> str:
    """Long tables are cut shorter until the page is under `MAX_BYTES`; the workbook has every row."""
    text = ""
    for most in _ROW_LIMITS:
        drawn = outline(analysis, most)
        text = _render("report.html", templates, analysis=analysis, outline=drawn, logo=drawn.logo)
        if len(text.encode()) < MAX_BYTES:
            break
    return text


def notebook(analysis: Analysis) -> str:
    return _render("notebook.html", None, analysis=analysis)
