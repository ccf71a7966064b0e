"""When two grades, or two values of a categorical driver, are the same one."""

import re
from collections.abc import Iterable

_DECIMAL = re.compile(r"([+-]?)([0-9]+)(?:\.([0-9]*))?")


def label_key(value: object) -> str:
    """Return the key by which a grade or label is compared.

    Spreadsheets turn grade ``01`` into ``1`` or ``1.0``, so those share a key, as do labels that
    differ in case or surrounding space. ``NA`` is a label like any other: the caller sets missing
    values aside first.

    >>> label_key(" BBB+ "), label_key(1.0), label_key("01")
    ('bbb+', '1', '1')
    """
    text = str(value).strip().casefold()
    number = _DECIMAL.fullmatch(text)
    if number is None:
        return text
    # Done on the digits, because long codes do not survive a float.
    sign, whole, fraction = number[1], number[2].lstrip("0") or "0", (number[3] or "").rstrip("0")
    digits = f"{whole}.{fraction}" if fraction else whole
    return f"-{digits}" if sign == "-" and digits != "0" else digits


def flag_of(value: object) -> bool | None:
    """Yes or no, in the spellings that files have for them. None for anything else."""
    key = label_key(value)
    if key in ("1", "true", "t", "yes", "y"):
        return True
    return False if key in ("0", "false", "f", "no", "n") else None


def require_distinct(labels: Iterable[str]) -> None:
    """Refuse a model's labels if one is empty, or if data could not tell two of them apart."""
    seen: dict[str, str] = {}
    for label in labels:
        key = label_key(label)
        if not key:
            raise ValueError("a label is empty")
        if key in seen:
            raise ValueError(f"{seen[key]!r} and {label!r} are the same label")
        seen[key] = label
