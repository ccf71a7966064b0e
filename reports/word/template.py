"""The empty document that a report is written into: ours, or the bank's without its text."""

import io
import zipfile
from copy import deepcopy
from pathlib import Path

import docx
from docx.document import Document
from docx.opc.constants import RELATIONSHIP_TYPE as RELATION
from docx.oxml.ns import qn
from docx.shared import Mm

from ...errors import InputError
from . import styles
from .markup import Node, w

_MAX_UNPACKED = 100_000_000
_TYPES = "[Content_Types].xml"
_AS_TEMPLATE, _AS_DOCUMENT = b"wordprocessingml.template.main", b"wordprocessingml.document.main"
# What a template supplies. Its other parts, such as pictures, comments and notes, belong to its old text.
_SUPPLIED = ("styles", "settings", "theme", "fontTable", "numbering", "header", "footer")
_WORD = "http://schemas.microsoft.com/office/word"
_MARGINS = ("left_margin", "right_margin", "top_margin", "bottom_margin")


def _unpacked(path: Path) -> io.BytesIO:
    """A .dotx differs from a .docx in one word."""
    copy = io.BytesIO()
    with zipfile.ZipFile(path) as source, zipfile.ZipFile(copy, "w") as target:
        if sum(member.file_size for member in source.infolist()) > _MAX_UNPACKED:
            raise InputError(
                f"The Word template {path} is over {_MAX_UNPACKED // 10**6} MB. Make it smaller."
            )
        for name in source.namelist():
            content = source.read(name)
            target.writestr(name, content.replace(_AS_TEMPLATE, _AS_DOCUMENT) if name == _TYPES else content)
    return copy


def _page_setup(document: Document) -> Node:
    """That of the last upright section, as a cover comes before it, with the letterhead that it inherits."""
    sections = list(document.sections)
    upright = [at for at, s in enumerate(sections) if (s.page_width or 0) <= (s.page_height or 0)]
    setups = document.element.xpath("w:body/w:sectPr | w:body/w:p/w:pPr/w:sectPr")
    setups = setups[: upright[-1] + 1] if upright else setups
    setup = deepcopy(setups[-1]) if setups else w("sectPr")
    references = "w:headerReference | w:footerReference"
    inherited = {(r.tag, r.get(qn("w:type"))): r for each in setups for r in each.xpath(references)}
    for node in setup.xpath(f"{references} | w:cols | w:pgNumType | w:type | w:printerSettings"):
        setup.remove(node)
    setup[:0] = map(deepcopy, inherited.values())
    return setup


def _empty(document: Document) -> None:
    setup = _page_setup(document)
    document.element.body[:] = [setup]
    letterhead = set(setup.xpath("*/@r:id"))
    for key, relation in list(document.part.rels.items()):
        kind = relation.reltype.rpartition("/")[2]
        if kind not in _SUPPLIED or (kind in ("header", "footer") and key not in letterhead):
            del document.part.rels[key]
    settings = document.settings.element
    for node in settings.xpath("w:footnotePr | w:endnotePr | w:mailMerge | w:docVars"):
        settings.remove(node)
    package = document.part.package
    assert package is not None
    for key, relation in list(package.rels.items()):
        if relation.reltype in (RELATION.THUMBNAIL, RELATION.EXTENDED_PROPERTIES, RELATION.CORE_PROPERTIES):
            del package.rels[key]


def _ours() -> Document:
    document = docx.Document()
    _empty(document)
    styles.use_ours(document)
    document.part.numbering_part.element[:] = []
    section = document.sections[0]
    section.page_width = section.page_height = None
    for margin in _MARGINS:
        setattr(section, margin, None)
    section.header_distance = section.footer_distance = Mm(11)
    # Without this, Word opens the file in its compatibility mode.
    for compatibility in document.settings.element.xpath("w:compat"):
        compatibility[:] = [w("compatSetting", name="compatibilityMode", uri=_WORD, val=15)]
    return document


def _theirs(path: Path) -> Document:
    try:
        document = docx.Document(_unpacked(path))
        _empty(document)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"The Word template {path} cannot be read: {error.strerror or error}.") from error
    except Exception as error:  # a damaged file can fail in the zip, XML or Word library, in any way
        raise InputError(
            f"The Word template {path} is not a .docx or .dotx file, or is damaged. "
            "Save it from Word as a .docx, without macros or a password."
        ) from error
    return document


def open_template(path: Path | None) -> Document:
    document = _theirs(path) if path else _ours()
    section = document.sections[0]
    if not (section.page_width and section.page_height):
        section.page_width, section.page_height = Mm(210), Mm(297)
    for margin, default in zip(_MARGINS, (20, 20, 23, 22), strict=True):
        if getattr(section, margin) is None:
            setattr(section, margin, Mm(default))
    return document
