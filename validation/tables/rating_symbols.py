"""The agencies' names and symbols, however a file spells them, on one scale of 22 notches."""

import re
import unicodedata

from ..statistics.rating_history import DEFAULT, UNRATED, WITHDRAWN
from .cells import MISSING_VALUES
from .names import name_key
from .ratings import INTERNAL
from .roles import names

UNKNOWN = -1
SYMBOLS = names("AAA AA+ AA AA- A+ A A- BBB+ BBB BBB- BB+ BB BB- B+ B B- CCC+ CCC CCC- CC C D")
_MOODYS = names("Aaa Aa1 Aa2 Aa3 A1 A2 A3 Baa1 Baa2 Baa3 Ba1 Ba2 Ba3 B1 B2 B3 Caa1 Caa2 Caa3 Ca C D")
_DBRS = tuple(symbol.replace("+", "H").replace("-", "L") for symbol in SYMBOLS)
_NOTCHES = {s.upper(): notch for scale in (SYMBOLS, _MOODYS, _DBRS) for notch, s in enumerate(scale, 1)}
_NOTCHES |= {"BAA": 9, "BA": 12, "CAA": 18}  # a letter grade alone is its middle notch
_NOTCHES |= {"CCH": 20, "CCL": 20, "CH": 21, "CL": 21}
_NOTCHES |= dict.fromkeys(names("SD RD DD DDD DEFAULT"), DEFAULT)
_NOTCHES |= dict.fromkeys(
    names("WR NR WD PIF WITHDRAWN NOTRATED UNRATED PAIDINFULL DISC DISCONTINUED"), WITHDRAWN
)
_DASHES = dict.fromkeys(map(ord, "−–—‐‑"), "-")
_WORDS = (
    "SF|HYB|EXP|PRELIM(?:INARY)?|UNSOLICITED|OUTLOOK|(?:CREDIT)?WATCH|RATING|ON|UNDER|REVIEW|FOR|POSSIBLE|"
    "UPGRADE|DOWNGRADE|STABLE|STA|POSITIVE|POS|NEGATIVE|NEG|DEVELOPING|DEV|EVOLVING|RW[NPE]|CW|RUR|UR|NM"
)
# What may follow a symbol without changing it. Anything else, such as a national scale's "(mex)", does.
_MARKS = re.compile(
    rf"(?:U|PI|E)?(?:{_WORDS}|\((?:P|U|E)\)|\*\s?[-+]?|/(?:A-[123]\+?|F[123]\+?|P-[123]|NP|[BCD]$|--)|\s-\s|[\s/(),;])*"
)
_AGENCIES = {
    "Moody's": "moody.*|mis|mdy|mco",
    "S&P": "(?:sp|snp|sandp)(?:global)?(?:ratings?)?(?:inc|ltd|llc)?|spglobal.*|standard(?:and)?poor.*",
    "Fitch": "fitch.*|ftc",
    "DBRS": ".*dbrs.*|dominion.*",
    INTERNAL: "internal(?:rating)?|own",
}


def notch_of(text: str) -> int:
    """1 for AAA to 22 for default; else `WITHDRAWN`, `UNRATED` for no value, or `UNKNOWN`.

    >>> [notch_of(text) for text in ("(P)Baa1", "BBB+ *-", "BBB (high) (sf)", "A-1")]
    [8, 8, 8, -1]
    """
    text = " ".join(unicodedata.normalize("NFKC", text).translate(_DASHES).upper().split())
    if text.casefold() in MISSING_VALUES or not text.strip("-"):
        return UNRATED
    if (whole := re.sub(r"[ .]", "", text)) in _NOTCHES:
        return _NOTCHES[whole]
    text = re.sub(
        r" ?\(?\b(H)(?:IGH)?\b\)?| ?\(?\b(L)(?:OW)?\b\)?", r"\1\2", text.removeprefix("(P)").strip()
    )
    for end in range(min(len(text), 12), 0, -1):
        symbol, rest = text[:end], text[end:]
        # In "BBB-Stable" the dash may be a notch or a separator.
        unclear = symbol.endswith("-") and re.match("STA|POS|NEG|DEV", rest)
        if symbol in _NOTCHES and not unclear and len(rest) < 60 and _MARKS.fullmatch(rest):
            return _NOTCHES[symbol]
    return UNKNOWN


def symbol_of(notch: int, agency: str = "") -> str:
    return {"Moody's": _MOODYS, "DBRS": _DBRS}.get(agency, SYMBOLS)[notch - 1]


def letter_of(notch: int) -> int:
    """The notch of the letter grade alone: BB for BB+."""
    return _NOTCHES[SYMBOLS[notch - 1].rstrip("+-")]


def agency_of(text: str) -> str:
    """One name for each of the large agencies. Any other keeps its own."""
    return next((name for name, forms in _AGENCIES.items() if re.fullmatch(forms, name_key(text))), text)
