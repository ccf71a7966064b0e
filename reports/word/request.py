"""Whether a Word file is wanted, and in whose style."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from ...errors import warn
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


def mind_older_word_file(folder: Path) -> None:
    """It is not removed, as people write in it."""
    if (folder / NAME).exists():
        warn(f"{folder / NAME} is from before, and may not match this report. --docx draws it anew.")
