"""Words for the codes that results hold. Every form of a report takes its text through here.

Results keep their codes, which programs read. So a run of any earlier release is put into words too.
"""

import re
from typing import Any

from ..validation.change.names import CODES, parameter_name, parameter_value
from ..validation.wording import capitalised, with_acronyms
from .elements import Span, Text

# Wherever they stand. Only codes that cannot be taken for anybody's own words belong here.
_CODES = CODES | {
    "other_retail": "other retail",
    "real_estate": "real estate",
    "other_exit": "other exit",
    "add_on": "add-on",
    "basel3-final": "Basel III final",
    "basel2": "Basel II",
    "no-floors": "without floors",
}
# The columns and facts that hold nothing but our own codes.
_CODED = {"Kind", "Class", "Asset class", "Rule", "Decision", "Status", "Suite", "Regime", "Severity", "Role"}
_ALONE = r"(?<![\w./\\'\"-])({})(?![\w/\\-]|\.\w)"  # not part of a file's name, nor quoted
_CODE = re.compile(_ALONE.format("|".join(map(re.escape, _CODES))))
_TYPED = re.compile("`(creditproof [^`]*)`|" + _ALONE.format(r"--[a-z][a-z-]+|[a-z][a-z0-9]*(?:_[a-z0-9]+)+"))
_OPTION = re.compile(r" \(--[a-z][^()]*\)")
_UNPRINTABLE = re.compile(
    r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


def printable(text: str) -> str:
    """Control characters are shown, not obeyed."""
    return _UNPRINTABLE.sub(lambda match: ascii(match.group())[1:-1], text)


def in_words(text: str) -> str:
    return _CODE.sub(lambda match: _CODES[match.group()], text)


def value_in_words(label: str, value: Any) -> Any:
    """The value of the column or fact called `label`."""
    if not isinstance(value, str):
        return value
    if label == "Parameter" and " " not in value.partition(".")[0]:
        return parameter_name(value)
    if label in ("Live", "Proposed", "Value"):
        value = parameter_value(value)
    if label in _CODED and re.fullmatch(r"[a-z][a-z0-9_-]*( backtest)?", value):
        return capitalised(with_acronyms(_CODES.get(value) or re.sub("[_-]", " ", value)))
    return in_words(value)


def sentence(text: str) -> Text:
    """In words, with what the reader would type, such as an option or a column's name, set apart."""
    pieces = _TYPED.split(in_words(text))
    return [Span(piece, code=at % 3 > 0) for at, piece in enumerate(pieces) if piece]


def without_options(text: str) -> str:
    """For a committee, which runs no commands."""
    return _OPTION.sub("", text)
