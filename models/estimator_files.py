"""Loads a skops file, if it holds nothing that could run anybody's code."""

import inspect
import pkgutil
import zipfile
from typing import Any

from ..errors import InputError

AS_EXTERNAL = 'Or govern it as it is, as a model of the kind "external", whose estimates come in the data.'

# What scikit-learn's own estimators hold, besides its classes and the types that skops trusts.
_ALSO_TRUSTED = (
    "builtins.object",
    "builtins.bool",
    "functools.partial",
    "numpy.dtype",
    "numpy.number",
    "numpy.object_",
    "numpy.mean",
    "numpy.median",
    "scipy.interpolate._bsplines.BSpline",
    "scipy._lib.array_api_compat.numpy._aliases.asarray",
    "sklearn.utils.validation.check_array",
)
_ON_ARRAYS = ("sklearn.feature_selection.", "sklearn.metrics.")  # whose functions only compute


def _trusted(name: str) -> bool:
    if name in _ALSO_TRUSTED:
        return True
    if not name.startswith("sklearn.") or {"externals", "tests", "_testing"} & set(name.split(".")):
        return False
    try:
        found = pkgutil.resolve_name(name)
    except (ImportError, AttributeError, ValueError):
        return False
    if inspect.isfunction(found):
        return found.__module__.startswith(_ON_ARRAYS)
    return inspect.isclass(found) and found.__module__.startswith(("sklearn.", "_loss"))


def load_estimator(data: bytes) -> Any:
    """Refuses any type that is not the library's own, since loading it could run anybody's code."""
    import skops.io

    try:
        types = skops.io.get_untrusted_types(data=data)
    except (zipfile.BadZipFile, KeyError, TypeError, ValueError) as error:
        raise InputError(f"The estimator's skops file cannot be read: {error}.") from error
    if foreign := [name for name in types if not _trusted(name)]:
        raise InputError(
            f"The estimator holds {', '.join(foreign)}, which this scikit-learn does not provide. Build it "
            "from scikit-learn's own classes, and compute anything else as a column of the data. "
            f"{AS_EXTERNAL}"
        )
    return skops.io.loads(data, trusted=types)
