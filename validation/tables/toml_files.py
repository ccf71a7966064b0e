"""TOML files as people save them, and one clear error for a wrong key or value."""

import difflib
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from ...errors import InputError
from .encodings import to_utf8

Model = TypeVar("Model", bound=BaseModel)

_MAX_BYTES = 64 << 20
_SHOWN_FAULTS = 5
# "C:\temp\new.csv" is valid TOML, and means a tab and a line break.
_ESCAPED_PATH = re.compile(r'=\s*"(?:[A-Za-z]:\\(?!\\)[^"]*|[^"\s]*(?<!\\)\\[btnfr][^"]*\.[A-Za-z]\w{1,7})"')
_BACKSLASH = (
    "A backslash between double quotes is an escape. "
    r"Put a Windows path between single quotes ('C:\data\defaults.csv'), or write it with /."
)


def read_text(file: Path, max_bytes: int, what: str) -> str:
    """A small text file, in any encoding that Notepad saves. `what` completes "the limit for ..."."""
    try:
        with file.open("rb") as stream:
            data = stream.read(max_bytes + 1)
    except FileNotFoundError:
        raise InputError(f"{file}: no such file.") from None
    except OSError as error:
        raise InputError(f"{file} cannot be read: {error.strerror}.") from None
    if len(data) > max_bytes:
        raise InputError(f"{file.name} is over {max_bytes >> 20} MB, the limit for {what}.")
    return to_utf8(data, file.name, None, "Save it as UTF-8.")[0].decode()


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    file = Path(path)
    text = read_text(file, _MAX_BYTES, "a TOML file").rstrip("\x1a")
    lines = re.split(r"\r*\n|\r", text)
    for number, line in enumerate(lines, 1):
        if not line.lstrip().startswith("#") and _ESCAPED_PATH.search(line):
            raise InputError(f"{file.name}, line {number}: {_BACKSLASH}")
    # Text pasted from a mail or a web page is indented with no-break spaces.
    lines = [re.sub(r"^[^\"'#]+", lambda found: found[0].replace("\xa0", " "), line) for line in lines]
    try:
        return tomllib.loads("\n".join(lines))
    except RecursionError:
        raise InputError(f"{file.name} is nested too deeply to be a settings file.") from None
    except ValueError as error:
        # The line itself is not quoted: it may hold a password.
        place = re.search(r"at line (\d+)", str(error))
        line = lines[int(place[1]) - 1] if place else lines[-1]
        raise InputError(f"{file.name} is not valid TOML: {error}. {_advice(line)}".rstrip()) from None


def _advice(line: str) -> str:
    if "\\" in line:
        return _BACKSLASH
    if re.search("[“”„‘’]", line):
        return 'Use straight quotes ("), not the curly ones of a word processor.'
    if re.search(r"=\s*-?\d+,\d", line):
        return "Write numbers with a decimal point and no thousands mark: 0.45."
    if re.search(r"=\s*[\d.]+\s*%", line):
        return "Write a percent as a fraction: 0.45."
    if re.search(r"=\s*(True|False|TRUE|FALSE)\b", line):
        return "Write true and false in small letters."
    if re.search(r"=\s*[^\W\d]", line):
        return 'Put text between quotes: key = "text".'
    if re.match(r"\s*[\w-]*[^\w\s.=\"'\[#-][^=]*=", line):
        return 'Put a key that has other signs than letters, digits, - and _ between quotes: "BBB+" = 0.45.'
    return ""


def validate_settings(cls: type[Model], data: Any, source: str | os.PathLike[str]) -> Model:
    """`data` as a `cls`, or an InputError that names `source` and each wrong key."""
    try:
        return cls.model_validate(data)
    except ValidationError as error:
        faults: dict[str, str] = {}
        # A misspelt key comes first, since it explains the missing one.
        for fault in sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden"):
            path = _key_path(fault["loc"], data, fault["type"] == "missing")
            faults.setdefault(".".join(path), _describe(cls, path, fault))
        # Each branch of a union complains; the one that got furthest is the one that was meant.
        texts = [text for key, text in faults.items() if not any(k.startswith(f"{key}.") for k in faults)]
        more = f" And {len(texts) - _SHOWN_FAULTS} more." if len(texts) > _SHOWN_FAULTS else ""
        raise InputError(f"{source}: {' '.join(texts[:_SHOWN_FAULTS])}{more}") from None


def _key_path(location: tuple[int | str, ...], data: Any, missing: bool) -> list[str]:
    """The keys that the user wrote, without pydantic's names for the branches of a union."""
    path = []
    for place, step in enumerate(location, 1):
        if isinstance(data, Mapping) and step in data:
            path.append(str(step))
            data = data[step]
        elif isinstance(data, list) and isinstance(step, int) and step < len(data):
            path.append(str(step + 1))
            data = data[step]
        elif missing and place == len(location):
            path.append(str(step))
    return path


def _describe(cls: type[BaseModel], path: list[str], fault: Mapping[str, Any]) -> str:
    key = ".".join(path)
    if fault["type"] == "missing":
        return f"The key '{key}' is missing."
    if fault["type"] == "extra_forbidden" and path:
        known = _keys_at(cls, path[:-1])
        close = difflib.get_close_matches(path[-1].lower(), known, n=1)
        hint = f"Did you mean '{close[0]}'?" if close else f"The keys here are: {', '.join(known)}."
        return f"Unknown key '{key}'. {hint}" if known else f"Unknown key '{key}'."
    message = fault["msg"].removeprefix("Value error, ").removeprefix("Assertion failed, ").rstrip(".")
    value = fault.get("input")
    # A value that could be a URL or a connection string is never repeated.
    harmless = isinstance(value, int | float) or (
        isinstance(value, str) and re.fullmatch(r"[\w .,%+-]{0,40}", value)
    )
    if not key:
        return f"{message}."
    return f"'{key}'{f' is {value!r}' if harmless else ''}: {message[:1].lower()}{message[1:]}."


def _models_in(annotation: Any) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [model for argument in get_args(annotation) for model in _models_in(argument)]


def _keys_at(cls: type[BaseModel], path: list[str]) -> list[str]:
    models = [cls]
    for step in path:
        fields = [f for m in models for name, f in m.model_fields.items() if step in (name, f.alias)]
        if fields:  # otherwise the step is a key of a dict or a place in a list
            models = [model for field in fields for model in _models_in(field.annotation)]
    return list(dict.fromkeys(f.alias or name for m in models for name, f in m.model_fields.items()))


def located(folder: Path, name: str) -> Path:
    """A path as a TOML file gives it: relative to the file, and perhaps written on Windows."""
    return folder / Path(name.replace("\\", "/")).expanduser()
