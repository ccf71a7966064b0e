"""Finds a bank's own tests among the installed packages. Only those that are named are imported."""

import difflib
import hashlib
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, field
from importlib.metadata import EntryPoint, entry_points
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ....canonical import canonical_json
from ....errors import InputError
from ...policy import Policy
from ...policy.own_tests import RUN
from ...wording import listed
from .interface import Declaration

GROUP = "creditproof.tests"
_CODE = (".py", ".pyd", ".so")


class OwnTestError(Exception):
    """Whatever a bank's own code raised, in words."""


@contextmanager
def foreign_code() -> Iterator[None]:
    """It may raise anything, or exit. What it prints must not get into the output of --json."""
    try:
        with redirect_stdout(sys.stderr):
            yield
    except (Exception, SystemExit) as error:
        raise OwnTestError(f"{type(error).__name__}: {error}"[:300].rstrip(".: ")) from error


@dataclass(frozen=True)
class Installed:
    name: str
    package: str
    version: str
    sha256: str
    measure: Callable[[Any], Any] | None = None
    declaration: Declaration = field(default_factory=Declaration)
    error: str = ""  # why it could not be loaded


def _source_sha256(module: str) -> str:
    """Of the whole top-level package, since a test's helpers decide its figures too."""
    spec = find_spec(module.partition(".")[0])
    files = {}
    for folder in map(Path, spec.submodule_search_locations or ()) if spec else ():
        files |= {
            file.relative_to(folder).as_posix(): file for file in folder.rglob("*") if file.suffix in _CODE
        }
    if spec and spec.origin and not files:
        files = {Path(spec.origin).name: Path(spec.origin)}
    # Git may change the ends of lines on Windows.
    texts = {name: file.read_bytes().replace(b"\r\n", b"\n") for name, file in files.items()}
    return hashlib.sha256(
        canonical_json({name: hashlib.sha256(text).hexdigest() for name, text in texts.items()})
    ).hexdigest()


def _entry_point(name: str) -> EntryPoint | None:
    found = list(entry_points(group=GROUP, name=name))
    if len(found) > 1:
        packages = listed(each.dist.name if each.dist else each.value for each in found)
        raise InputError(f"The test {name!r} is in the packages {packages}. Uninstall all but one.")
    return found[0] if found else None


def find(name: str) -> Installed | None:
    if (entry := _entry_point(name)) is None:
        return None
    package, version = (entry.dist.name, entry.dist.version) if entry.dist else (entry.module, "unknown")
    sha256 = ""
    try:
        with foreign_code():
            sha256 = _source_sha256(entry.module)
            measure = entry.load()
    except OwnTestError as error:
        return Installed(name, package, version, sha256, error=str(error))
    return Installed(name, package, version, sha256, measure, getattr(measure, "declaration", Declaration()))


def named(by_settings: Sequence[str], policy: Policy) -> list[str]:
    by_policy = [name for name, section in policy.own_tests.items() if section[RUN]]
    return sorted({*by_settings, *by_policy})


def require_installed(by_settings: Sequence[str], policy: Policy) -> None:
    """A new run must not go without a test that was asked for."""
    for name in named(by_settings, policy):
        if _entry_point(name) is None:
            offered = sorted(entry_points(group=GROUP).names)
            close = difflib.get_close_matches(name, offered, n=1)
            hint = f"Did you mean {close[0]}?" if close else f"Installed: {listed(offered, 20) or 'none'}."
            asker = "The settings name" if name in by_settings else "The policy names"
            raise InputError(f"{asker} the test {name!r}, which no installed package has in {GROUP}. {hint}")
