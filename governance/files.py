"""Reading, hashing and replacing files."""

import hashlib
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError


def read_file(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error


def portable_name(name: str) -> str:
    """A name for a file that every system can store, and an evidence pack can hold."""
    name = re.sub(r"^[.-]|[^A-Za-z0-9_.-]|[.-]$", "_", name[-80:])
    return f"_{name}" if re.match(r"(?i)(con|prn|aux|nul|com\d|lpt\d)([.]|$)", name) else name


def file_sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def folder_sha256(folder: Path) -> dict[str, str]:
    """The hash of every file under `folder`, by its relative path."""
    files = sorted(path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): file_sha256(path) for path in files}


def differences(expected: dict[str, str], actual: dict[str, str]) -> list[str]:
    """How two sets of hashed files differ, naming each file."""
    faults = []
    for name in sorted(expected.keys() | actual.keys()):
        if name not in actual:
            faults.append(f"{name} is missing")
        elif name not in expected:
            faults.append(f"{name} was added")
        elif expected[name] != actual[name]:
            faults.append(f"{name} was changed")
    return faults


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a temporary name that becomes `path` on success, so that a kill leaves no half-written file."""
    temporary = path.with_name(f"{path.name}.{uuid.uuid4().hex[:12]}.tmp")
    try:
        yield temporary
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)
