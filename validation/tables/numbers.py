"""Numbers as people write them. Each text is read with a decimal point and with a decimal comma."""

import math
import re
from collections.abc import Set
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from .cells import NATIVE, Cells, compute, contains, distinct, is_numeric, is_text, to_numpy, without_empty

_PLAIN_SIGNS = str.maketrans(
    "−–‐‑\xa0\u202f\u2009\u2007’ʼ％（）０１２３４５６７８９．，", "----    ''%()0123456789.,"
)
_CURRENCY = re.compile(
    r"(?:US|AU|CA|NZ|HK|[ACRS])?\$|[€£¥￥₹₩₽₺₪元]|kr\.?|Fr\.|zł|Kč|Ft|EUR|USD|GBP|CHF|JPY|CNY|RMB|CAD|AUD"
    r"|NZD|SEK|NOK|DKK|PLN|CZK|HUF|RON|BGN|INR|BRL|MXN|ZAR|HKD|SGD|TRY|RUB|KRW"
)
_CODE_OF = {"€": "EUR", "£": "GBP", "US$": "$", "USD": "$", "￥": "¥", "Fr.": "CHF", "zł": "PLN", "kr.": "kr"}
_SHAPE = re.compile(
    r"[¤ ]*(?P<open>\()?[¤ ]*(?P<sign>[-+])?[¤ ]*(?P<digits>[\d.,](?:[\d.,' ]*[\d.,])?)"
    r"(?P<power>[eE][-+]?\d+)?"
    r"[¤ ]*(?P<percent>%)? *(?P<minus>-)?[¤ ]*(?P<close>\))?[¤ ]*(?P<late_percent>%)?",
    re.ASCII,
)
_INFINITY = re.compile(r"[-+]?(?:inf|infinity|∞)", re.IGNORECASE | re.ASCII)
# Thousands come in threes after a first group without a leading zero, or in the Indian way: 1,23,456.
_WITH_POINT = re.compile(r"(\d*|[1-9]\d{0,2}([,' ])\d{3}(?:\2\d{3})*|[1-9]\d?(?:,\d\d)+,\d{3})(?:\.(\d*))?")
_WITH_COMMA = re.compile(r"(\d*|[1-9]\d{0,2}([.' ])\d{3}(?:\2\d{3})*)(?:,(\d*))?")
_SAMPLE = 100


class Number(NamedTuple):
    """A text's value under each decimal mark; NaN where it has none."""

    point: float = math.nan
    comma: float = math.nan
    percent: bool = False
    currency: str = ""


def parse_number(text: str) -> Number:
    if text.startswith(NATIVE):
        try:
            value = float(text[1:])
        except ValueError:
            return Number()
        return Number(value, value)
    if len(text) > 400 or "¤" in text:
        return Number()
    text = text.translate(_PLAIN_SIGNS)
    if _INFINITY.fullmatch(text):
        value = -math.inf if text[0] == "-" else math.inf
        return Number(value, value)
    currencies = _CURRENCY.findall(text)
    shape = _SHAPE.fullmatch(re.sub(" +", " ", _CURRENCY.sub("¤", text)))
    if shape is None or bool(shape["open"]) != bool(shape["close"]):
        return Number()
    signs = [sign for sign in shape.group("open", "sign", "minus") if sign]
    percents = [sign for sign in shape.group("percent", "late_percent") if sign]
    if len(signs) > 1 or len(percents) + len(currencies) > 1:
        return Number()
    sign = -1 if signs and signs[0] != "+" else 1
    point, comma = (
        sign * _value(form, shape["digits"], shape["power"]) for form in (_WITH_POINT, _WITH_COMMA)
    )
    return Number(point, comma, bool(percents), currency_code(currencies[0]) if currencies else "")


def is_currency(text: str) -> bool:
    return _CURRENCY.fullmatch(text) is not None


def currency_code(sign: str) -> str:
    """One spelling for a currency's sign and its code."""
    return _CODE_OF.get(sign, sign)


def _value(form: re.Pattern[str], digits: str, power: str | None) -> float:
    parts = form.fullmatch(digits)
    if parts is None or not (parts[1] or parts[3]) or (power and parts[2]):
        return math.nan
    return float(f"{re.sub('[^0-9]', '', parts[1])}.{parts[3] or ''}{power or ''}")


@dataclass(frozen=True)
class NumberColumn:
    """Both readings of every cell in a column."""

    point: NDArray[np.float64]
    comma: NDArray[np.float64]
    missing: NDArray[np.bool_]
    percent: NDArray[np.bool_]
    proof: dict[str, int]  # for each decimal mark, the cells that can be read only with it
    currencies: tuple[str, ...] = ()
    markers: tuple[str, ...] = ()  # how missing values were written

    @property
    def ambiguous(self) -> NDArray[np.bool_]:
        if self.point is self.comma:
            return np.zeros(len(self.point), dtype=bool)
        return (self.point < self.comma) | (self.point > self.comma)


def read_numbers(
    cells: Cells, missing: Set[str], decimal: str | None, zeros: Set[str] = frozenset()
) -> NumberColumn:
    codes = [value for text in missing if math.isfinite(value := parse_number(text).point)]
    if is_numeric(cells):
        values = to_numpy(cells, "float64", pa.float64())
        return _certain(np.where(np.isin(values, codes), np.nan, values) if codes else values, {})
    if is_text(cells) and not codes and (plain := _read_plain(cells, decimal)):
        return plain
    places, texts = distinct(cells)
    absent = [text.removeprefix(NATIVE).casefold() in missing for text in texts]
    texts = ["0" if text.casefold() in zeros else text for text in texts] if zeros else texts
    numbers = [Number() if gone else parse_number(text) for text, gone in zip(texts, absent, strict=True)]
    point, comma = (np.array([number[side] for number in numbers], dtype=float)[places] for side in (0, 1))
    gone = np.array(absent, dtype=bool)[places] | np.isin(point, codes)
    point[gone] = comma[gone] = np.nan
    proof = {".": np.isnan(comma) & ~np.isnan(point), ",": np.isnan(point) & ~np.isnan(comma)}
    return NumberColumn(
        point,
        comma,
        gone,
        np.array([number.percent for number in numbers], dtype=bool)[places],
        {mark: int(cells.sum()) for mark, cells in proof.items() if cells.any()},
        tuple(sorted({number.currency for number in numbers} - {""})),
        tuple(sorted({t.removeprefix(NATIVE) for t, g in zip(texts, absent, strict=True) if g and t})),
    )


def _certain(values: NDArray[np.float64], proof: dict[str, int]) -> NumberColumn:
    return NumberColumn(values, values, np.isnan(values), np.zeros(len(values), dtype=bool), proof)


def _read_plain(cells: Cells, decimal: str | None) -> NumberColumn | None:
    """The fast way, for digits with at most a decimal mark that the first cells put beyond doubt."""
    sample = [parse_number(text) for text in cells.slice(0, _SAMPLE).fill_null("").to_pylist()]
    if sum(abs(number.point - number.comma) > 0 for number in sample) > 0.95 * len(sample):
        return None
    marks = {
        "." if math.isnan(n.comma) else "," for n in sample if math.isnan(n.point) != math.isnan(n.comma)
    }
    if len(marks | ({decimal} if decimal else set())) > 1:
        return None
    if marks != {"."} and contains(cells, "."):
        return None
    if marks == {","}:
        cells = compute("replace_substring", cells, ",", ".")
    try:
        values = without_empty(cells).cast(pa.float64())
    except pa.ArrowInvalid:
        return None
    if compute("any", compute("is_nan", values)).as_py():
        return None  # the slow way lists how they were written
    return _certain(to_numpy(values, "float64", pa.float64()), dict.fromkeys(marks, len(cells)))
