"""Dates as people write them. A text whose order is open is read in each order."""

import datetime as dt
import math
import re
from collections.abc import Iterable, Set
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from .cells import NATIVE, Cells, compute, contains, distinct, is_text, to_numpy, without_empty

ORDERS = ("dmy", "mdy", "ymd")

_MONTH_NAMES = (
    "jan january januar jän jänner janv janvier ene enero gen gennaio januari",
    "feb february februar févr fév février febrero febbraio februari",
    "mar march mär märz mrz mars marzo mrt maart",
    "apr april avr avril abr abril aprile",
    "may mai mayo mag maggio mei",
    "jun june juni juin junio giu giugno",
    "jul july juli juil juillet julio lug luglio",
    "aug august août ago agosto augustus",
    "sep sept september septembre septiembre set settembre",
    "oct october okt oktober octobre octubre ott ottobre",
    "nov november novembre noviembre",
    "dec december dez dezember déc décembre dic diciembre dicembre",
)
_MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_TIME = (
    r"(?:(?:[t:_]|,? +(?:at )?)(?:[01]?\d|2[0-3]):[0-5]\d(?::[0-6]\d(?:[.,:]\d+)?)?"
    r"|[- ][012]\d\.[0-5]\d\.[0-6]\d(?:[.,]\d+)?)(?: ?[ap]\.?m\.?)?"  # Oracle and DB2 write points
    r"(?: ?(?:z|utc|gmt|[a-z]{1,3}t))?(?: ?[-+]\d\d?(?::?\d\d)?)?(?: ?\[?[a-z]+/[a-z_]+\]?)?$"
)
_TIME_AT_END = re.compile(rf"{_TIME}|(?<=\d{{8}})t?(?:[01]\d|2[0-3])[0-5]\d[0-5]\d(?:z|[-+]\d{{4}})?$")
_ZONE_AFTER_DATE = re.compile(r"(?<=^\d{4}-\d\d-\d\d)(?:z|[-+]\d\d:\d\d)$")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_YEAR_FIRST = re.compile(r"(\d{4}) ?[-/. 年] ?(\d\d?)(?: ?[-/. 月] ?(\d\d?))?[.日月]?")
_YEAR_LAST = re.compile(r"(\d\d?)([-/. ]) ?(\d\d?)\2 ?(\d{4}|\d\d)\.?")
_MONTH_YEAR = re.compile(r"(\d\d?)[-/.](\d{4})")
_NAME = r"[-/. ]*(?P<month>[^\W\d_]{3,10})[-/., ]*"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|er)?"
_NAMED = tuple(
    re.compile(form)
    for form in (
        rf"{_DAY}{_NAME}(?P<year>\d{{4}}|\d\d)",
        rf"{_NAME}{_DAY}[-/, ]+(?P<year>\d{{4}}|\d\d)",
        rf"(?P<year>\d{{4}}){_NAME}{_DAY}",
        rf"{_NAME}(?P<day>)'?(?P<year>\d{{4}}|\d\d)",
        rf"(?P<year>\d{{4}}){_NAME}(?P<day>)",
    )
)
_PARTS = tuple(
    re.compile(form)
    for form in (
        r"(?P<year>\d{4}|\d\d)[-/. ]?(?P<unit>[qhm])(?P<number>\d\d?)",
        r"(?P<unit>[qh])(?P<number>\d)[-/. ']*(?P<year>\d{4}|\d\d)",
        r"(?P<number>\d)(?P<unit>[qh])[-/. ']*(?P<year>\d{4}|\d\d)",
    )
)
_MONTHS_IN = {"m": 1, "q": 3, "h": 6}
_BARE = re.compile(r"(\d{4,8})(?:[.,](\d+))?")
# What warehouses write for "no date".
_PLACEHOLDERS = {
    (0, 0, 0),
    (1, 1, 1),
    (1753, 1, 1),
    (1899, 12, 30),
    (1899, 12, 31),
    (1900, 1, 0),
    (1900, 1, 1),
}
_PLACEHOLDERS |= {(2999, 12, 31), (4712, 12, 31), (9999, 1, 1), (9999, 12, 31)}
_YEARS = range(1900, 2200)
# 1980 to 2099. SAS and Stata count days from 1960, so their dates up to 2039 fall below and are not misread.
_SERIALS = range(29_221, 73_051)
_EXCEL_EPOCH = dt.date(1899, 12, 30).toordinal()
_UNIX_EPOCH = dt.date(1970, 1, 1).toordinal()
_DAY_ZERO = {1900: _EXCEL_EPOCH, 1960: dt.date(1960, 1, 1).toordinal(), 1970: _UNIX_EPOCH}
_COUNT = re.compile(r"-?[0-9]{1,14}(?:\.[0-9]+)?")
_NONE, _INVALID = -1, 0

SERIAL = "numbers are read as Excel's day numbers"
SHORT_YEAR = "two-digit years are read as 1969 to 2068"
PERIOD = "a month, a quarter or a year is read as its first day"
TIME = "times and zones are dropped, and the day is kept as written"
PLACEHOLDER = "placeholders such as 9999-12-31 are read as no date"


class Date(NamedTuple):
    """A text's day (as `date.toordinal` counts) in each order: 0 where it has none, -1 for a placeholder."""

    dmy: int = _INVALID
    mdy: int = _INVALID
    ymd: int = _INVALID
    remark: str = ""


def _day(year: str, month: str | int, day: str | int) -> int:
    full = int(year) if len(year) > 2 else int(year) + (1900 if int(year) > 68 else 2000)
    if (full, int(month), int(day)) in _PLACEHOLDERS:
        return _NONE
    try:
        return dt.date(full, int(month), int(day)).toordinal() if full in _YEARS else _INVALID
    except ValueError:
        return _INVALID


def _fixed(day: int, remark: str = "") -> Date:
    return Date(day, day, day, remark)


def parse_date(text: str) -> Date:
    if len(text) > 80:
        return Date()
    text = _WEEKDAY.sub("", " ".join(text.removeprefix(NATIVE).lower().split()))
    bare = text if _BARE.fullmatch(text) else _ZONE_AFTER_DATE.sub("", _TIME_AT_END.sub("", text))
    date = _parse_day(bare)
    if _NONE in date[:3]:
        return _fixed(_NONE, PLACEHOLDER)
    return date._replace(remark=TIME) if bare != text and not date.remark else date


def _parse_day(text: str) -> Date:
    if found := _YEAR_FIRST.fullmatch(text):
        if found[3] is None and "." in text:
            return Date()  # 2024.1 is a number, and may have been 2024.10
        return _fixed(_day(found[1], found[2], found[3] or 1), "" if found[3] else PERIOD)
    if found := _YEAR_LAST.fullmatch(text):
        first, _, second, year = found.groups()
        year_first = _day(first, second, year) if len(first) == len(year) == 2 else _INVALID
        remark = SHORT_YEAR if len(year) == 2 else ""
        return Date(_day(year, second, first), _day(year, first, second), year_first, remark)
    if found := _MONTH_YEAR.fullmatch(text):
        return _fixed(_day(found[2], found[1], 1), PERIOD)
    if found := _BARE.fullmatch(text):
        return _parse_digits(found[1], whole=not int(found[2] or 0))
    for form in _PARTS:
        if found := form.fullmatch(text):
            month = (int(found["number"]) - 1) * _MONTHS_IN[found["unit"]] + 1
            return _fixed(_day(found["year"], month, 1), PERIOD)
    for form in _NAMED:
        if (found := form.fullmatch(text)) and found["month"] in _MONTHS:
            remark = PERIOD if not found["day"] else SHORT_YEAR if len(found["year"]) == 2 else ""
            return _fixed(_day(found["year"], _MONTHS[found["month"]], found["day"] or 1), remark)
    return Date()


def _parse_digits(digits: str, whole: bool) -> Date:
    if len(digits) == 5 and int(digits) in _SERIALS:
        return _fixed(_EXCEL_EPOCH + int(digits), SERIAL)
    if not whole or len(digits) == 5:
        return Date()
    if digits == "2958465":  # Excel's number for 9999-12-31
        return _fixed(_NONE)
    if len(digits) in (4, 6):
        return _fixed(_day(digits[:4], digits[4:] or 1, 1), PERIOD)
    if len(digits) == 8 and (day := _day(digits[:4], digits[4:6], digits[6:])):
        return _fixed(day)
    digits = digits.zfill(8)  # a spreadsheet drops the zero of 01122024
    return Date(_day(digits[4:], digits[2:4], digits[:2]), _day(digits[4:], digits[:2], digits[2:4]))


@dataclass(frozen=True)
class DateColumn:
    """Every reading of each distinct text in a column."""

    places: NDArray[np.int32]  # of each cell among the texts
    texts: list[str]
    days: NDArray[np.int64]  # texts by orders
    remarks: list[str]

    @property
    def open(self) -> NDArray[np.bool_]:
        """The texts whose meaning depends on the order."""
        return self.days.min(axis=1) != self.days.max(axis=1)

    def only(self, order: str, other: str) -> NDArray[np.bool_]:
        """The texts that are dates in `order` but not in `other`."""
        return (self.days[:, ORDERS.index(order)] > 0) & (self.days[:, ORDERS.index(other)] == _INVALID)

    def position(self, texts: NDArray[np.bool_]) -> int:
        """The first cell that has one of these texts."""
        return int(texts[self.places].argmax())

    def orders(self) -> list[str]:
        """The orders that explain the most texts."""
        days = self.days[self.open]
        counts = (days > 0).sum(axis=0)
        best = [order for order, count in zip(ORDERS, counts, strict=True) if count == counts.max()]
        if "ymd" in best and len(best) > 1 and len(days):
            # 15/03/21 hardly ever starts with the year. It may if written with dashes, or if the
            # other reading scatters the dates over many more years.
            span = {order: np.ptp(days[:, ORDERS.index(order)]) for order in best}
            dashes = "-" in self.texts[int(self.open.argmax())][:3]
            if not dashes and span[best[0]] < span["ymd"] + 3653:
                best.remove("ymd")
        return best

    def agree(self, orders: list[str]) -> bool:
        days = self.days[:, [ORDERS.index(order) for order in orders]]
        return bool((days == days[:, :1]).all())

    def values(self, order: str) -> tuple[NDArray[np.datetime64], NDArray[np.bool_]]:
        """The dates, and the cells that are neither a date nor missing."""
        days = self.days[:, ORDERS.index(order)]
        dates = (days - _UNIX_EPOCH).astype("datetime64[D]").astype("datetime64[us]")
        dates[days <= 0] = np.datetime64("NaT")
        return dates[self.places], (days == _INVALID)[self.places]

    def half_converted(self) -> bool:
        """Whether Excel, set to the other order, made dates of the texts it could and left the rest."""
        native = np.array([text.startswith(NATIVE) for text in self.texts], dtype=bool) & (
            self.days[:, 0] > 0
        )
        dates = [dt.date.fromordinal(day) for day in self.days[native, 0]]
        left = self.days[self.open]
        return (
            len(left) > 0
            and bool((left[:, :2].min(axis=1) == _INVALID).all())
            and all(date.day <= 12 for date in dates)
            and any(date.day != date.month for date in dates)
        )


def ordinary_days(days: Cells) -> bool:
    """Whether these Arrow dates are free of placeholders and impossible years."""
    first, last = (day or 0 for day in compute("min_max", days.cast(pa.int32())).as_py().values())
    earliest, latest = dt.date(_YEARS[0], 1, 2).toordinal(), dt.date(_YEARS[-1], 12, 31).toordinal()
    return earliest <= first + _UNIX_EPOCH and last + _UNIX_EPOCH <= latest


def plain_dates(cells: Cells) -> NDArray[np.datetime64] | None:
    """The fast way, for a column of nothing but 2024-12-31 and empty cells."""
    if is_text(cells) and all(len(text) in (0, 10) for text in distinct(cells.slice(0, 100))[1]):
        try:
            cells = without_empty(cells).cast(pa.date32())
        except pa.ArrowInvalid:
            return None
    if not pa.types.is_date32(cells.type) or not ordinary_days(cells):
        return None
    return to_numpy(cells, "datetime64[us]", pa.timestamp("us"))


def _counted(text: str, days_from: int) -> Date | None:
    """A number of days, seconds or milliseconds since the year began, unless it is a date as it stands."""
    if not _COUNT.fullmatch(text := text.removeprefix(NATIVE)):
        return None
    number = float(text)
    if len(text) in (4, 6, 8) and max(parse_date(text)[:3]) > 0:
        return None
    days = number if abs(number) < 1e7 else number / (86_400 if abs(number) < 3e11 else 86_400_000)
    day = _DAY_ZERO[days_from] + math.floor(days)
    if not 0 < day <= dt.date.max.toordinal():
        return Date()
    date = dt.date.fromordinal(day)
    return _fixed(_day(f"{date.year:04}", date.month, date.day), f"numbers count from {days_from}")


def counts_days(texts: Iterable[str]) -> bool:
    """Whether these are numbers that would be dates if one knew where they count from."""
    return all(any((_counted(text, year) or Date()).dmy for year in (1960, 1970)) for text in texts)


def read_dates(cells: Cells, missing: Set[str], days_from: int | None = None) -> DateColumn:
    # Times go first, or a million timestamps would be a million texts to parse.
    if pa.types.is_timestamp(cells.type):
        days = cells.to_numpy(zero_copy_only=False).astype("datetime64[D]")
        cells = pa.array(days.astype("datetime64[s]"), from_pandas=True)
    elif is_text(cells) and contains(cells, ":"):
        cells = compute("replace_substring_regex", cells, f"(?i){_TIME}", " 00:00")
    places, texts = distinct(cells)
    absent = _fixed(_NONE)
    dates = [
        absent
        if text.removeprefix(NATIVE).casefold() in missing
        else (days_from and _counted(text, days_from)) or parse_date(text)
        for text in texts
    ]
    remarks = sorted({date.remark for date in dates if any(date[:3])} - {""})
    return DateColumn(
        places, texts, np.array([date[:3] for date in dates], dtype=np.int64).reshape(-1, 3), remarks
    )


def are_excel_days(cells: Cells) -> bool:
    numbers = cells.to_numpy(zero_copy_only=False).astype(float)
    return bool(np.all(np.isnan(numbers) | ((numbers >= _SERIALS[0]) & (numbers <= _SERIALS[-1]))))
