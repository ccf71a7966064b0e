"""How a header is compared with a role's names: letter for letter, or word for word."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

# A unit that does not change what a column is. "(000)" would, so it is not here.
_UNITS = (
    r"(?:in[ _])?(?:%|pct|percent|bps?|basis[ _]points"
    r"|(?P<currency>[€$£¥]|eur|usd|gbp|chf|cny|rmb|jpy|cad|aud|sek|nok|dkk|pln))"
)
_UNIT = re.compile(rf"[(\[]?\s*{_UNITS}\s*[)\]]?", re.IGNORECASE)
_UNIT_AT_END = re.compile(rf"(?:[(\[]\s*|[\s_]){_UNITS}\s*[)\]]?\s*$", re.IGNORECASE)
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[^\W_A-Za-z]+")
_SHORT_FORMS = {
    "date": "dt dte dat",
    "amount": "amt",
    "value": "val",
    "balance": "bal",
    "id": "no nr nbr num number ref reference key",
    "flag": "flg fl ind indicator yn",
    "default": "def dflt deflt defaulted",
    "closed": "close cls clsd closing closure",
    "predicted": "pred",
    "realised": "realized rlzd",
    "exposure": "expo",
    "customer": "cust",
    "account": "acct acc",
    "facility": "fac",
    "contract": "ctr cntr agreement deal",
    "counterparty": "cpty",
    "segment": "seg",
    "year": "yr",
    "reporting": "rpt rep",
    "recovery": "rec recov",
    "weight": "wt wgt",
    "origination": "orig",
}
_IN_FULL = {short: word for word, forms in _SHORT_FORMS.items() for short in forms.split()}
CUMULATIVE = frozenset(("cumulative", "cum", "cumul", "accumulated", "running", "ytd"))
_CODES = frozenset(("id", "iban", "phone", "telephone", "mobile", "ssn", "passport", "pan", "tin"))
_FILLERS = frozenset(("of", "the"))
# Words that leave a figure what it is.
_ON_A_FIGURE = frozenset(("value", "final"))
_ON_AN_AMOUNT = _ON_A_FIGURE | {"amount", "total", "tot", "gross", "lcy", "reg", "regulatory"}
_NEUTRAL = {"number": _ON_AN_AMOUNT, "fraction": _ON_A_FIGURE, "rate": _ON_A_FIGURE}


def name_key(name: str) -> str:
    """A name without letter case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def word_set(text: str) -> frozenset[str]:
    return frozenset(text.split())


def header_key(header: str) -> str:
    return name_key(_UNIT_AT_END.sub("", header))


def is_unit(text: str) -> bool:
    return text == "-" or _UNIT.fullmatch(text) is not None


def currency_in(header: str) -> str | None:
    return found["currency"] if (found := _UNIT_AT_END.search(header)) else None


@lru_cache(maxsize=10_000)
def words(name: str, kind: str = "") -> frozenset[str]:
    """Spelt in full and in any order, so that CLOSE_DT and DateClosed are closed_date."""
    found = [word.casefold() for word in _WORD.findall(_UNIT_AT_END.sub("", name))]
    spelt = frozenset(str(_IN_FULL.get(word, word)) for word in found) - _FILLERS
    if spelt == {"id"}:  # a bare "No" numbers the rows
        return frozenset(found)
    return spelt - _NEUTRAL.get(kind, frozenset()) or spelt


def names_a_code(header: str) -> bool:
    """Whether its name is that of a number which identifies someone, such as ACCT_NO."""
    own = words(header)
    return bool(own & _CODES) or own in ({"account"}, {"customer"}, {"contract"}, {"client"})


def find_column(name: str, headers: Sequence[str]) -> str | None:
    """The header that a user means by `name`: the very same, or else the only one spelt like it."""
    if name in headers:
        return name
    alike = [header for header in headers if name_key(header) == name_key(name) != ""]
    return alike[0] if len(alike) == 1 else None
