"""A model as its owner writes it: a TOML or JSON file, and the files that an external one names."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...models.base import Model
from ...models.external import FILES
from ...models.kinds import parse_model
from ...validation.tables.toml_files import located, read_toml
from ..files import portable_name, read_file

_MOST_FILES = 200


def _read(path: Path) -> dict[str, Any]:
    if path.suffix.lower() != ".json":
        return read_toml(path)
    data = read_file(path)
    try:
        parameters = json.loads(data)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}.") from error
    return parameters if isinstance(parameters, dict) else {}


def files_under(folder: Path) -> Iterator[tuple[Path, Path]]:
    """Each file, and its path within the folder. Hidden ones, such as .git, are passed over."""
    for file in sorted(folder.rglob("*")):
        within = file.relative_to(folder)
        if file.is_file() and not any(step.startswith(".") for step in within.parts):
            yield file, within


def external(fields: Mapping[str, Any], files: list[tuple[Path, Path]], source: str) -> Model:
    """`files` are each a file and the path from which its stored name is made."""
    if len(files) > _MOST_FILES:
        raise InputError(f"{source} has {len(files):,} files, and the most is {_MOST_FILES}. Zip them.")
    kept: dict[str, bytes] = {}
    for file, within in files:
        name = portable_name("-".join(within.parts))
        if name.lower() in map(str.lower, kept):
            raise InputError(f"{source} has two files that would be stored as {name}. Rename or drop one.")
        kept[name] = read_file(file)
    hashes = {name: hashlib.sha256(data).hexdigest() for name, data in kept.items()}
    model = parse_model({**fields, "files": hashes} if hashes else fields, source)
    return model.with_attachments({f"{FILES}/{name}": data for name, data in kept.items()})


def _named_files(path: Path, names: Any) -> list[tuple[Path, Path]]:
    if not (isinstance(names, list) and all(isinstance(name, str) and name.strip() for name in names)):
        raise InputError(f'{path}: files lists paths, as in files = ["score.sas", "methodology.pdf"].')
    files = []
    for name in names:
        named = located(path.parent, name).resolve()
        beside = path.parent.resolve()
        place = named.relative_to(beside) if named.is_relative_to(beside) else Path(named.name)
        inside = [(file, place / within) for file, within in files_under(named)] if named.is_dir() else None
        if inside == []:
            raise InputError(f"{path}: the folder {name} has no file.")
        files += inside or [(named, place)]
    return files


def load_model(path: Path | str) -> Model:
    """With the files that it names, which are relative to `path`."""
    path = Path(path)
    fields = _read(path)
    if fields.get("kind") != "external":
        return parse_model(fields, str(path))
    return external(fields, _named_files(path, fields.pop("files", [])), str(path))


def load_parameters(path: Path) -> Model:
    """As they are stored: without the files, of which they hold the hashes."""
    return parse_model(_read(path), str(path))
