"""Whether a Word file is wanted, and in whose style."""

import os
import shutil
from dataclasses import dataclass
from hashlib import sha256
from itertools import count
from pathlib import Path
from typing import Self

from ...errors import InputError, warn
from ...validation.results import Analysis

NAME = "report.docx"


@dataclass(frozen=True)
class WordFile:
    template: Path | None = None

    @classmethod
    def asked(cls, docx: bool, template: str | os.PathLike[str] | None) -> Self | None:
        if template is not None:
            return cls(Path(template))
        return cls() if docx else None

    def write(self, analysis: Analysis, folder: Path) -> None:
        from .document import write_document  # its libraries take a second to load

        write_document(analysis, folder / NAME, self.template)


def _is_as_we_wrote_it(path: Path) -> bool:
    """Word notes who saved a file, and when. Other programs may not, so its text is compared too."""
    from docx import Document

    try:
        document = Document(str(path))
    except Exception:  # what cannot be read is not ours
        return False
    properties = document.core_properties
    is_unsaved = properties.last_modified_by == "creditproof" and properties.modified == properties.created
    return is_unsaved and properties.identifier == sha256(document.part.blob).hexdigest()


def mind_older_word_file(folder: Path, word: WordFile | None) -> None:
    """Call it before writing. People write in the Word file, so their work is never removed."""
    if not (older := folder / NAME).is_file():
        return
    if word is None:
        warn(f"{older} is from before, and may not match this report. --docx draws it anew.")
    elif not _is_as_we_wrote_it(older):
        copy = next(path for n in count(1) if not (path := folder / f"report-edited-{n}.docx").exists())
        try:
            shutil.copyfile(older, copy)
        except OSError as error:
            raise InputError(
                f"{older} has been edited, and no copy can be kept: {error.strerror}."
            ) from error
        warn(f"{older} had been edited, and is kept as {copy.name}.")
