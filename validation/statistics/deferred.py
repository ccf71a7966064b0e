"""Results that know their first figures, and work out the others when one of them is asked for."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

_REST = "_rest"


class Deferrable:
    """For a frozen dataclass. Printing, comparing, copying and pickling all ask, so they see it whole."""

    if not TYPE_CHECKING:  # which would take any name for an attribute

        def __getattribute__(self, name: str) -> Any:
            known = object.__getattribute__(self, "__dict__")
            if name not in known and (rest := known.get(_REST)):
                known.update(vars(rest()) | known)
                known.pop(_REST, None)
            return object.__getattribute__(self, name)


Result = TypeVar("Result", bound=Deferrable)


def deferred(kind: type[Result], whole: Callable[[], Result], **known: Any) -> Result:
    """A result with the `known` fields, and the others from `whole`, which must own its arrays."""
    result = object.__new__(kind)
    vars(result).update(known | {_REST: whole})
    return result
