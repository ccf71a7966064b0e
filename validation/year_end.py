"""The day on which a bank's years end. A year is named after the calendar year in which it ends."""

import calendar
import re
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, Self

_MONTH_END = 31


@dataclass(frozen=True)
class YearEnd:
    """`dates` below are a column of pandas or of Spark, and so is the result."""

    month: int = 12
    day: int = _MONTH_END  # 31 is the last day of any month, so that February follows the leap years

    @classmethod
    def on(cls, day: date) -> Self:
        is_month_end = day.day >= calendar.monthrange(2001, day.month)[1]
        return cls(day.month, _MONTH_END if is_month_end else day.day)

    @classmethod
    def parse(cls, text: str | None) -> Self:
        if text is None:
            return cls()
        written = re.fullmatch(r"(\d\d?)-(\d\d)", text.strip())
        try:
            return cls.on(date.fromisoformat(f"2000-{written[1]:0>2}-{written[2]}" if written else ""))
        except ValueError:
            raise ValueError(f"{text!r} is not a day written MM-DD, such as 09-30") from None

    def __str__(self) -> str:
        return f"{self.last_day(2001):%m-%d}"

    @property
    def day_in_words(self) -> str:
        day = "the last day of" if self == YearEnd(2) else self.last_day(2001).day
        return f"{day} {self.last_day(2001):%B}"

    @property
    def is_calendar(self) -> bool:
        return self == YearEnd()

    @property
    def is_month_end(self) -> bool:
        return self.day == _MONTH_END

    def last_day(self, year: int) -> date:
        return date(year, self.month, min(self.day, calendar.monthrange(year, self.month)[1]))

    def first_day(self, year: int) -> date:
        return self.last_day(year - 1) + timedelta(days=1)

    def year_on(self, day: date) -> int:
        return day.year + ((day.month, day.day) > (self.month, self.day))

    def place_of(self, dates: Any) -> Any:
        """The month of its year that each date is in: 12 for the last, and over 12 in the next year."""
        month = dates.dt.month + (12 - self.month)
        return month if self.is_month_end else month + (dates.dt.day > self.day)

    def year_of(self, dates: Any) -> Any:
        return dates.dt.year if self.is_calendar else dates.dt.year + (self.place_of(dates) > 12)

    def month_of(self, dates: Any) -> Any:
        """Counted from the year 0, so that a year's months are those from 12 times its name."""
        return dates.dt.year * 12 + self.place_of(dates) - 1

    def name(self, first: int, last: int) -> str:
        if not self.is_calendar:
            return f"{self.first_day(first)} to {self.last_day(last)}"
        return str(first) if first == last else f"{first} to {last}"
