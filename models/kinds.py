"""From a dictionary of parameters to the model of its `kind`."""

import inspect
import pkgutil
from collections.abc import Mapping
from functools import cache
from importlib import import_module
from typing import Any

from pydantic import ValidationError

from ..errors import InputError
from .base import Model


@cache
def kinds() -> dict[str, type[Model]]:
    """Every kind that a module of this package defines."""
    package = import_module(__name__.rpartition(".")[0])
    found = {}
    for module in pkgutil.iter_modules(package.__path__, f"{package.__name__}."):
        for _, member in inspect.getmembers(import_module(module.name), inspect.isclass):
            if issubclass(member, Model) and isinstance(kind := member.model_fields["kind"].default, str):
                found[kind] = member
    return dict(sorted(found.items()))


def parse_model(parameters: Mapping[str, Any], source: str = "The model") -> Model:
    """Validate `parameters`. `source` names them in an error."""
    kind = parameters.get("kind")
    if not isinstance(kind, str) or kind not in kinds():
        problem = "has no kind" if kind is None else f"has the unknown kind {kind!r}"
        raise InputError(f"{source} {problem}. Set kind to one of: {', '.join(kinds())}.")
    try:
        return kinds()[kind].model_validate(parameters)
    except ValidationError as error:
        faults = []
        for fault in error.errors()[:5]:
            place = ".".join(map(str, fault["loc"]))
            text = "not a parameter of this kind" if fault["type"] == "extra_forbidden" else fault["msg"]
            faults.append(f"{place}: " * bool(place) + text.removeprefix("Value error, "))
        raise InputError(f"{source} is not a valid {kind} model. {'; '.join(faults)}.") from error


def changed(model: Model, fields: Mapping[str, Any], source: str = "The model") -> Model:
    """The model with other values in `fields`, validated anew."""
    return parse_model(model.to_dict() | dict(fields), source).with_attachments(model.attachments)
