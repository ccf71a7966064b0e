"""What differs between the parameters of two models, whatever their kinds."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from .base import Model
from .labels import label_key

_ABOUT_A_MODEL = {"description", "development", "philosophy", "lineage"}  # these decide no estimate
_NUDGE = 0.001  # share of a parameter by which it can move, and still be the same


class Difference(NamedTuple):
    parameter: str  # a path such as drivers.ltv.points[2]
    old: Any  # None where a model does not have it
    new: Any


def diff(old: Model, new: Model) -> list[Difference]:
    return list(_walk("", old.outline(), new.outline()))


def flatten(model: Model) -> dict[str, Any]:
    """Every parameter by its path."""
    return {difference.parameter: difference.new for difference in _walk("", None, model.outline())}


def _walk(path: str, old: Any, new: Any) -> Iterator[Difference]:
    if old == new:
        return
    if isinstance(old, dict | None) and isinstance(new, dict | None) and (old or new):
        old, new = old or {}, new or {}
        for key in sorted(old.keys() | new.keys()):
            yield from _walk(f"{path}.{key}" if path else key, old.get(key), new.get(key))
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for position, pair in enumerate(zip(old, new, strict=True)):
            yield from _walk(f"{path}[{position}]", *pair)
    else:
        yield Difference(path, old, new)


def _alike(one: Any, other: Any) -> bool:
    if isinstance(one, dict) and isinstance(other, dict):
        one, other = ({label_key(key): value for key, value in side.items()} for side in (one, other))
        return one.keys() == other.keys() and all(_alike(one[key], other[key]) for key in one)
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(_alike, one, other))
    if isinstance(one, float | None) and isinstance(other, float | None):  # a margin of 0 is no margin
        return math.isclose(one or 0.0, other or 0.0, rel_tol=_NUDGE, abs_tol=1e-6)
    return one == other


def _deciding(model: Model) -> dict[str, Any]:
    fields = model.model_dump(mode="json", exclude=_ABOUT_A_MODEL)
    # A calibration only explains a table of grades. To a model without one, it gives a shift and a floor.
    calibration = fields.pop("calibration", None) or {}
    if calibration.get("shift") is not None:
        fields["calibration"] = {key: calibration[key] for key in ("shift", "floor")}
    return fields


def same_estimates(one: Model, other: Model) -> bool:
    """Whether two models differ only in what is said about them, in spelling, or in their last digits."""
    first, second = _deciding(one), _deciding(other)
    # Free-form parameters have no last digits: release 2024.2 is not release 2024.1.
    return first.get("parameters") == second.get("parameters") and _alike(first, second)
