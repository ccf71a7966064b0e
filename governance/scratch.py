"""Temporary folders, which may hold a bank's data. One that a killed command left is removed by the next."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

_PREFIX, _LOCK, _FILES = "creditproof-work-", "lock", "files"


def sweep() -> None:
    """A lock ends with its process, so a folder whose lock is free has no owner any more.

    Call it on opening a store or a pack.
    """
    for home in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*"):
        with suppress(OSError):  # in use, or another user's
            if not home.is_symlink() and (home / _FILES).is_dir():
                with FileLock(home / _LOCK, timeout=0):
                    shutil.rmtree(home / _FILES)
                shutil.rmtree(home)


@contextmanager
def scratch() -> Iterator[Path]:
    home = Path(tempfile.mkdtemp(prefix=_PREFIX))
    try:
        with FileLock(home / _LOCK):
            (home / _FILES).mkdir()  # only now, so that no sweep takes it for abandoned
            try:
                yield home / _FILES
            finally:
                shutil.rmtree(home / _FILES, ignore_errors=True)
    finally:
        shutil.rmtree(home, ignore_errors=True)
