"""Writes a run's files so that a failure or an interruption leaves the earlier ones whole."""

import re
import shutil
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd

from ..errors import InputError

_FORMULA = re.compile(r"^(?=\s*[=+\-@]|[\t\r])(?![+-]?[\d.,]*(?:[eE][+-]?\d+)?%?$)")


@contextmanager
def _staging(folder: Path) -> Iterator[Path]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # Not `tempfile`'s, which is private: on Windows, files would keep that when they are moved out.
        (staging := folder / f".writing-{uuid.uuid4().hex[:12]}").mkdir()
        try:
            yield staging
        finally:
            shutil.rmtree(staging, ignore_errors=True)
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error.strerror or error}. "
            "Close any of its files that another program has open, or choose another folder with --out."
        ) from error


def require_writable(folder: Path) -> None:
    """Fail before the work, not after it. Leaves no folder behind."""
    new = [path for path in (folder, *folder.parents) if not path.exists()]
    with _staging(folder):
        pass
    for path in new:
        with suppress(OSError):
            path.rmdir()


def _files_in(folder: Path) -> list[str]:
    return sorted(file.relative_to(folder).as_posix() for file in folder.rglob("*") if file.is_file())


def _move(file: Path, to: Path) -> None:
    to.parent.mkdir(parents=True, exist_ok=True)
    file.replace(to)


def replace_files(folder: Path, write: Callable[[Path], None], outdated: Iterable[str] = ()) -> None:
    """Have `write` fill an empty folder, then move its files into `folder`, all or none."""
    with _staging(folder) as staging:
        new, old = staging / "new", staging / "old"
        new.mkdir()
        old.mkdir()
        write(new)
        names = _files_in(new)
        try:
            for name in {*names, *outdated}:
                if (folder / name).is_file():
                    _move(folder / name, old / name)
            for name in names:
                _move(new / name, folder / name)
        except BaseException:
            for name in names:
                if not (new / name).exists():
                    (folder / name).unlink()
            for name in _files_in(old):
                _move(old / name, folder / name)
            raise


def _as_text(value: object) -> object:
    return _FORMULA.sub("'", value) if isinstance(value, str) else value


def write_csv(rows: pd.DataFrame, path: Path) -> None:
    """A CSV file that is safe to open in Excel: text that looks like a formula gets an apostrophe."""
    safe = rows.rename(columns=_as_text)
    for name, values in safe.items():
        if (
            values.dtype.kind == "O"
            and values.drop_duplicates().astype("str").str.match(r"\s*[=+\-@]|[\t\r]").any()
        ):
            safe[name] = values.astype(object).map(_as_text)
    safe.to_csv(path, index=False, encoding="utf-8-sig", lineterminator="\n")
