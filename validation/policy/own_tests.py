"""The policy's sections for a bank's own tests, such as [tests.large_loans]. No default has them."""

import math
import re
from collections.abc import Mapping
from typing import Any

from ...errors import InputError

TESTS, RUN = "tests", "run"
NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_-]{0,59}")


def checked(given: Any, source: str) -> dict[str, dict[str, Any]]:
    """Only their form is checked: a ledger's policies must load where the tests are not installed."""
    if not (isinstance(given, Mapping) and all(isinstance(section, Mapping) for section in given.values())):
        raise InputError(f"{source}: give each own test a section, as in [tests.large_loans].")
    sections = {}
    for name, section in given.items():
        sections[name] = {RUN: True}
        for key, value in section.items():
            is_number = isinstance(value, int | float) and math.isfinite(value)
            if not (NAME.fullmatch(key) and (is_number or isinstance(value, str))):
                raise InputError(f"{source}: tests.{name}.{key} must be a number, a text, true or false.")
            # So that 5 and 5.0 give one hash.
            sections[name][key] = float(value) if is_number and not isinstance(value, bool) else value
        if not NAME.fullmatch(name) or not isinstance(sections[name][RUN], bool):
            raise InputError(f"{source}: [tests.{name}] needs a name without dots, and run is true or false.")
    return sections
