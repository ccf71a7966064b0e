"""A bank's own suite of expectations, in the JSON that Great Expectations writes."""

import difflib
import hashlib
import json
import os
from functools import cache
from pathlib import Path
from typing import Any

from ...errors import InputError
from ..results import Suite
from ..tables.toml_files import read_text
from .expectations import library

_MAX_BYTES = 16 << 20
_HOW = "Write it with json.dump(suite.to_json_dict(), file)."


def _finite(name: str) -> float:
    """Nothing is above or below NaN, so a limit of NaN would check nothing."""
    if name == "NaN":
        raise ValueError("NaN is no limit and no value")
    return float(name)


def load_suite(source: Any) -> Suite:
    """From a path, or from the library's `ExpectationSuite`."""
    if hasattr(source, "to_json_dict"):
        file, text = "the suite given", json.dumps(source.to_json_dict(), indent=2)
    elif isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        file, text = path.name, read_text(path, _MAX_BYTES, "a suite of expectations")
    else:
        raise InputError(
            "expectations takes the path of a suite's JSON file, or one for each table by its name."
        )
    try:
        content = json.loads(text, parse_constant=_finite)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file} is not valid JSON: {error}. {_HOW}") from None
    listed = content.get("expectations") if isinstance(content, dict) else None
    if not (listed and isinstance(listed, list) and all(isinstance(each, dict) for each in listed)):
        raise InputError(f"{file} is no Great Expectations suite: it lists no expectations. {_HOW}")
    name = str(content.get("name") or content.get("expectation_suite_name") or file)
    return Suite(name=name, source=file, sha256=hashlib.sha256(text.encode()).hexdigest(), text=text)


@cache
def _classes() -> dict[str, Any]:
    offered = vars(library().expectations).values()
    return {
        each.expectation_type: each
        for each in offered
        if getattr(each, "expectation_type", None) and isinstance(each, type)
    }


def _expectation(given: dict[str, Any], place: str) -> Any:
    """The library itself would pass over one that it does not know."""
    kind, classes = str(given.get("type") or given.get("expectation_type")), _classes()
    if kind not in classes:
        close = difflib.get_close_matches(kind, classes, n=1)
        hint = f" Did you mean {close[0]}?" if close else ""
        raise InputError(f"{place} is {kind!r}, which Great Expectations does not have.{hint}")
    about = {key: given[key] for key in ("severity", "description") if given.get(key)}
    try:
        # How much of a result to give is ours to choose, and which batch to run on.
        arguments = {
            k: v for k, v in dict(given.get("kwargs", {})).items() if k not in ("result_format", "batch_id")
        }
        return classes[kind](**arguments | about)
    except Exception as error:  # the library's validators raise many kinds
        raise InputError(f"{place} ({kind}) is not valid: {' '.join(str(error).split())[:300]}") from None


def expectations_of(suite: Suite) -> list[Any]:
    listed = json.loads(suite.text)["expectations"]
    return [
        _expectation(each, f"{suite.source}: expectation {number}") for number, each in enumerate(listed, 1)
    ]
