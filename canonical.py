"""The one spelling of a value that is hashed and signed. Stored hashes depend on it: never change it."""

import json
from typing import Any


def canonical_json(value: Any) -> bytes:
    return json.dumps(value, sort_keys=True, separators=(",", ":"), allow_nan=False).encode("ascii")
