"""The keys that an auditor trusts, with the limits that OpenSSH's `allowed_signers` file sets on them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Self

from ...errors import InputError
from .signing import read_key_lines

_FIELD = re.compile(r'(?:"[^"]*"|\S)+')
_OPTION = re.compile(r'([^\s,="]+)(?:=("[^"]*"|[^\s,]*))?|"[^"]*"')
_TIMES = {8: "%Y%m%d", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_LIMITS = ("namespaces", "valid-after", "valid-before")


def _time(text: str | None, path: Path) -> datetime | None:
    """In this machine's time zone, unless it ends in Z."""
    if text is None:
        return None
    digits = re.sub(r"(?i)(z|utc)$", "", text)
    try:
        moment = datetime.strptime(digits, _TIMES[len(digits)])
        return moment.astimezone() if digits == text else moment.replace(tzinfo=UTC)
    except (KeyError, ValueError, OverflowError, OSError):
        raise InputError(f"{path}: {text!r} is not a time written YYYYMMDD[HHMM[SS]][Z].") from None


def _matches(namespace: str, patterns: str) -> bool:
    """One of the patterns fits, and none of those that begin with !."""
    fitting = [
        each for each in patterns.split(",") if fnmatchcase(namespace, each.lstrip("!").replace("[", "[[]"))
    ]
    return bool(fitting) and not any(each.startswith("!") for each in fitting)


@dataclass(frozen=True)
class _Line:
    key: str
    namespaces: str
    valid_after: datetime | None
    valid_before: datetime | None
    is_authority: bool

    @classmethod
    def parse(cls, start: str, key: str, path: Path) -> Self:
        fields = _FIELD.findall(start)
        options = {name.lower(): value for name, value in _OPTION.findall(fields[-1] if fields else "")}
        # With one field it is a principal, or a line of authorized_keys. A mistyped limit must not lapse.
        if len(fields) > 2 or (len(fields) == 2 and options.keys() - {*_LIMITS, "cert-authority"}):
            known = ", ".join([*_LIMITS, "cert-authority"])
            raise InputError(f"{path}: {' '.join(fields[1:])!r} is not a list of the options {known}.")
        for name in (name for name in _LIMITS if name in options):
            if not re.fullmatch(r'"[^"]*"', options[name]):
                raise InputError(f'{path}: write the option as {name}="VALUE", with the quotes.')
            options[name] = options[name][1:-1]
        times = (_time(options.get(name), path) for name in ("valid-after", "valid-before"))
        return cls(key, options.get("namespaces", "*"), next(times), next(times), "cert-authority" in options)

    def objection(self, namespace: str, moment: datetime) -> str | None:
        if self.is_authority:
            return "a key that you trust only to sign certificates"
        if not _matches(namespace, self.namespaces):
            return f"a key that you do not trust for the namespace {namespace}"
        if self.valid_after and moment < self.valid_after:
            return f"a key that you trust only from {self.valid_after:%Y-%m-%d %H:%M}"
        if self.valid_before and moment > self.valid_before:
            return f"a key whose trust expired on {self.valid_before:%Y-%m-%d %H:%M}"
        return None


@dataclass(frozen=True)
class Trust:
    _lines: list[_Line]

    @classmethod
    def read(cls, paths: Sequence[Path]) -> Self:
        return cls([_Line.parse(start, key, path) for path in paths for start, key in read_key_lines(path)])

    def objection(self, key: str | None, namespace: str, moment: datetime) -> str | None:
        """Why a signature by `key` does not count at that moment. None if it does."""
        objections = [line.objection(namespace, moment) for line in self._lines if line.key == key]
        if None in objections:
            return None
        return objections[0] if objections else "not a trusted key"
