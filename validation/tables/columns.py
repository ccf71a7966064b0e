"""Gives each column its type. Whatever all its values leave open is settled by a setting, or refused."""

import datetime as dt
import re
from collections.abc import Mapping
from functools import cache
from typing import Any, get_args

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...errors import InputError
from ..statistics.blocks import THREADS_FROM, in_turn
from . import limits
from .cells import MISSING_VALUES, filled, is_numeric, shown, trim
from .dates import ORDERS, DateColumn, are_excel_days, plain_dates, read_dates
from .grid import Grid, Request
from .labels import missing_remark, read_flags, read_ids, read_labels
from .matching import closest, quoted, suggest_columns
from .names import find_column
from .numbers import NumberColumn, read_numbers
from .roles import NUMERIC_KINDS, Kind, Role
from .scales import DIVISORS, SCALE_NAMES, apparent_scale, tidy

_MARK_NAMES = {".": "point", ",": "comma"}
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_SAYS_PERCENT = re.compile(r"%|pct|percent", re.IGNORECASE)
_SAYS_BASIS_POINTS = re.compile(r"(?<![a-z])(?:bps(?![a-z])|bp\W*$|basis.?point)", re.IGNORECASE)

Typed = tuple[Any, NDArray[np.bool_] | None]  # the values, and the cells that could not be read


class ColumnReader:
    """Types the columns of one grid, and lists in `decisions` what it had to decide."""

    def __init__(self, grid: Grid, request: Request, roles: Mapping[Role, str]) -> None:
        self._grid, self._request, self._roles = grid, request, roles
        self._settings = request.settings
        self._own_missing = frozenset(trim(text).casefold() for text in self._settings.missing or ())
        self._missing = MISSING_VALUES | self._own_missing
        zeros = frozenset(trim(text).casefold() for text in self._settings.zero or ()) - {""}
        self._missing, self._zeros = self._missing - zeros, zeros
        self._index = pd.Index(grid.rows, name="row", copy=False)
        self._inferred_scales: dict[str, Role] = {}
        self._numbers = cache(
            lambda h: read_numbers(grid.columns[h], self._missing, self._settings.decimal, zeros)
        )
        self._dates = cache(lambda h: read_dates(grid.columns[h], self._missing, self._days_from(h)))
        self.decisions: list[str] = []
        self.scales: dict[str, str] = {}  # by role: how its values were written
        self.currencies: dict[str, str] = {}  # by role

    def read_roles(self) -> tuple[pd.DataFrame, dict[str, pd.Series]]:
        """The frame of all roles, and the text of the cells that could not be read."""
        columns, unreadable = {}, {}
        for (role, header), (values, bad) in zip(self._roles.items(), self._read_all(), strict=True):
            columns[role.name] = values
            if bad is not None and bad.any():
                texts = shown(self._grid.columns[header].filter(bad))
                unreadable[role.name] = pd.Series(texts, index=self._index[bad], dtype="str")
        self._refuse_mixed_scales()
        # The table keeps this reader, which would keep these arrays after the frame has dropped them.
        self._numbers.cache_clear()
        self._dates.cache_clear()
        return pd.DataFrame(columns, index=self._index, copy=False), unreadable

    def _read_all(self) -> list[Typed]:
        def read(role: Role) -> Typed:
            return self._read(self._roles[role], role.kind, role)

        typed = list(in_turn(read, self._roles, len(self._index)))
        if len(self._index) < THREADS_FROM:
            return typed
        # Threads note their decisions in any order.
        starts = [f"Column '{header}': " for header in self._roles.values()]
        self.decisions.sort(
            key=lambda text: next(at for at, start in enumerate(starts) if text.startswith(start))
        )
        return typed

    def read_column(self, name: str, kind: str | None = None) -> pd.Series:
        """Any column, as a kind of role, or with None as numbers if all its cells are and else as labels."""
        grid, headers = self._grid, list(self._grid.columns)
        header = find_column(name, headers)
        if header is None:
            hint = suggest_columns(closest([name], headers), headers)
            raise InputError(f"{grid.source} has no column '{name}'. {hint}")
        if kind is None:
            numbers = self._numbers(header)
            unread = np.isnan(numbers.point) & np.isnan(numbers.comma) & ~numbers.missing
            kind = "label" if unread.any() else "number"
        if kind not in get_args(Kind):
            raise ValueError(f"unknown kind of column: {kind!r}")
        values, bad = self._read(header, kind, None)
        if bad is not None and bad.any():
            noun = {"date": "a date", "flag": "yes or no", "integer": "a whole number"}.get(kind, "a number")
            raise InputError(
                f"{self._quote(header, int(bad.argmax()))} is not {noun} ({bad.sum():,} such cells in all). "
                f"Correct it, or if it stands for no value, give {self._request.option('missing', 'TEXT')}."
            )
        return pd.Series(values, index=self._index, name=header, copy=True)

    def _read(self, header: str, kind: str, role: Role | None) -> Typed:
        grid = self._grid
        if kind == "id":
            return read_ids(grid, header, self._own_missing).array, None
        if kind in ("label", "grade"):
            limit = role and (limits.GRADES if kind == "grade" else limits.LABELS)
            labels, remarks = read_labels(grid, header, self._own_missing, grade=kind == "grade", limit=limit)
            self._note(header, *remarks)
            return labels, None
        if kind == "flag":
            flags, bad = read_flags(grid.columns[header], self._missing, self._zeros)
            return self._blank_as_zero(header, flags, role), bad
        if kind == "date":
            if not self._own_missing and (dates := plain_dates(grid.columns[header])) is not None:
                return dates, None
            column = self._dates(header)
            order = self._date_order(header, column)
            self._note(header, *column.remarks)
            return column.values(order)
        return self._read_numbers(header, kind, role)

    def _blank_as_zero(
        self, header: str, values: NDArray[np.float64], role: Role | None
    ) -> NDArray[np.float64]:
        """For defaults alone: an empty loss or exposure is never zero."""
        if "blank" not in self._zeros or role is None or role.name not in ("defaulted", "defaults"):
            return values
        self._note(header, "empty cells are zero, as set")
        return np.where(filled(self._grid.columns[header]), values, 0.0)

    def _days_from(self, header: str) -> int | None:
        """SAS and Stata count from 1960, unless the column came to them from Excel."""
        if self._settings.days_from or not self._grid.days_from_1960:
            return self._settings.days_from
        cells = self._grid.columns[header]
        return 1960 if is_numeric(cells) and not are_excel_days(cells) else None

    def _note(self, header: str, *remarks: str) -> None:
        for remark in remarks:
            if (sentence := f"Column '{header}': {remark}.") not in self.decisions:
                self.decisions.append(sentence)

    def _quote(self, header: str, position: int) -> str:
        return f"{self._grid.place(header, position)}: '{self._grid.cell(header, position)}'"

    def _either(self, name: str, *values: str) -> str:
        return " or ".join(self._request.option(name, value) for value in values)

    def _read_numbers(self, header: str, kind: str, role: Role | None) -> Typed:
        column = self._numbers(header)
        if len(column.currencies) > 1:
            raise InputError(
                f"{self._grid.place(header)} mixes the currencies {quoted(column.currencies, 'and')}. "
                "Convert the amounts to one."
            )
        self._note(header, *missing_remark(column.markers))
        if column.currencies:
            self._note(header, f"amounts are in {column.currencies[0]}")
            self.currencies |= {role.name: column.currencies[0]} if role else {}
        values = self._with_decimal_mark(header, column, kind)
        if kind == "integer":
            values = np.where((values == np.floor(values)) & ~column.percent, values, np.nan)
            values = self._blank_as_zero(header, values, role)
        elif kind == "number" and role:
            if column.percent.any():  # a percent is not an amount
                values = np.where(column.percent, np.nan, values)
        else:
            values = self._scaled(header, values, column.percent, kind, role)
        return values, np.isnan(values) & ~column.missing

    def _with_decimal_mark(self, header: str, column: NumberColumn, kind: str) -> NDArray[np.float64]:
        mark, why = self._settings.decimal, ", as set"
        ambiguous = column.ambiguous
        if mark is None and column.proof:
            # The cells that need the other mark become unreadable, and the checks name them.
            mark, why = max(column.proof, key=lambda mark: column.proof[mark]), ""
            # One mistyped 12.50 must not turn a column of 12.500 into decimals.
            if column.proof[mark] * 50 < ambiguous.sum() and self._file_marks(header) - {mark}:
                raise self._ambiguous_number(header, column)
        elif mark is None and ambiguous.any():
            mark, why = self._mark_from_context(header, column, kind)
        if mark and (ambiguous.any() or (mark == "," and column.proof)):
            example = int(ambiguous.argmax())
            value = (column.point if mark == "." else column.comma)[example]
            reading = f", so '{self._grid.cell(header, example)}' is {value:.15g}" if ambiguous.any() else ""
            self._note(header, f"the decimal mark is a {_MARK_NAMES[mark]}{why}{reading}")
        return column.comma if mark == "," else column.point

    def _file_marks(self, header: str) -> set[str]:
        others = [h for role, h in self._roles.items() if role.kind in NUMERIC_KINDS and h != header]
        marks = {mark for other in others for mark in self._numbers(other).proof}
        return marks | {self._grid.decimal} if self._grid.decimal else marks

    def _mark_from_context(self, header: str, column: NumberColumn, kind: str) -> tuple[str, str]:
        # Where 1,234 has a decimal comma, that reading is the smaller one.
        smaller = np.abs(column.point) < np.abs(column.comma)
        written = {"." if point else "," for point in np.unique(smaller[column.ambiguous])}
        if kind in ("fraction", "rate") and len(written) == 1:
            return written.pop(), ", since a fraction has no thousands"
        marks = self._file_marks(header)
        if len(marks) == 1:
            return marks.pop(), ", as in the file's other numbers"
        if not marks and written == {"."} and self._grid.delimiter == ",":
            return ".", ", as is usual where commas separate the cells"
        raise self._ambiguous_number(header, column)

    def _ambiguous_number(self, header: str, column: NumberColumn) -> InputError:
        position = int(column.ambiguous.argmax())
        return InputError(
            f"{self._quote(header, position)} is ambiguous: {column.point[position]:.15g} with a decimal "
            f"point, {column.comma[position]:.15g} with a decimal comma. Say which the file has: "
            f"{self._either('decimal', 'point', 'comma')}."
        )

    def _scaled(
        self,
        header: str,
        values: NDArray[np.float64],
        signed: NDArray[np.bool_],
        kind: str,
        role: Role | None,
    ) -> NDArray[np.float64]:
        bare = np.where(signed, np.nan, values) if signed.any() else values
        scale = self._given_scale(role) if role else None
        remedy = self._scale_remedy(role) if role else "Write them all alike."
        if signed.any():
            self._note(header, "values with a % sign are divided by 100")
            unsigned = np.isfinite(bare) & (bare != 0)
            if scale is None and unsigned.any():
                raise InputError(
                    f"{self._quote(header, int(unsigned.argmax()))} has no % sign while other cells have "
                    f"one, so it may be a fraction or a percent. {remedy}"
                )
        if role and (divisor := DIVISORS[self._scale(header, bare, role, scale, remedy)]) > 1:
            return tidy(values / np.where(signed, 100, divisor))
        if role and signed.any():
            self.scales[role.name] = "percent"
        return np.where(signed, tidy(values / 100), values) if signed.any() else values

    def _given_scale(self, role: Role) -> str | None:
        return self._settings.scales.get(role.name) or self._settings.scales.get("*")

    def _scale_remedy(self, role: Role) -> str:
        return f"Say which: {self._either('scale', f'{role.name}=fraction', f'{role.name}=percent')}."

    def _looks(self, bare: NDArray[np.float64], role: Role) -> str:
        return apparent_scale(bare, small=role.kind == "rate")

    def _scale(
        self, header: str, bare: NDArray[np.float64], role: Role, given: str | None, remedy: str
    ) -> str:
        self.scales[role.name] = self._chosen_scale(header, bare, role, given, remedy)
        return self.scales[role.name]

    def _chosen_scale(
        self, header: str, bare: NDArray[np.float64], role: Role, given: str | None, remedy: str
    ) -> str:
        looks = self._looks(bare, role)
        if looks == "either":
            return "fraction"
        if (
            _SAYS_BASIS_POINTS.search(header)
            and role.name not in self._settings.scales
            and looks != "fraction"
        ):
            self._note(header, "values are basis points, divided by 10,000, as its name says")
            return "bp"
        least, most = np.fmin.reduce(bare), np.fmax.reduce(bare)
        found = f"{self._grid.place(header)} runs from {least:g} to {most:g}"
        if given:
            # A scale set for the whole file must not shrink the one column that is in fractions already.
            if given != "fraction" and looks == "fraction" and role.name not in self._settings.scales:
                raise InputError(f"{found}, like fractions, but the scale is set to {given}. {remedy}")
            divided = f", divided by {DIVISORS[given]:,}" if given != "fraction" else ""
            self._note(header, f"values are {SCALE_NAMES[given]}{divided}, as set")
            return given
        if looks == "amount":
            raise InputError(
                f"{found}, like amounts, but {role.name} is a fraction or a percent. "
                f"If they are basis points, give {self._request.option('scale', f'{role.name}=bp')}; "
                "otherwise give the column another role with --map."
            )
        if looks == "unclear":
            raise InputError(f"{found}, so it may hold fractions or percents, or a mix of both. {remedy}")
        if looks == "fraction" and role.kind == "rate" and _SAYS_PERCENT.search(header):
            raise InputError(f"{found}, like fractions, but its name says percent. {remedy}")
        if role.kind == "fraction":
            self._inferred_scales.setdefault(looks, role)
        if looks == "percent":
            self._note(header, f"values run up to {most:g}, so they are percents, divided by 100")
        return looks

    def _refuse_mixed_scales(self) -> None:
        if len(self._inferred_scales) > 1:
            percent, fraction = self._inferred_scales["percent"], self._inferred_scales["fraction"]
            options = (f"{percent.name}=percent", f"{fraction.name}=fraction")
            raise InputError(
                f"{self._grid.source}: column '{self._roles[percent]}' looks like percents and column "
                f"'{self._roles[fraction]}' like fractions. If so they are, say it with "
                f"{' '.join(self._request.option('scale', option) for option in options)}."
            )

    def _date_order(self, header: str, column: DateColumn) -> str:
        if not column.open.any():
            return ORDERS[0]
        if column.half_converted():
            raise InputError(
                f"{self._quote(header, column.position(column.open))} is text, while the true dates in the "
                "column all have a day of 12 or less. Excel has probably swapped their days and months on "
                "opening a CSV file. Use that file instead, or make all the cells dates."
            )
        order, why = self._settings.date_order, ", as set"
        if order is None:
            self._refuse_mixed_orders(header, column)
            orders, why = column.orders(), ""
            if not column.agree(orders):
                others = [
                    self._dates(h) for role, h in self._roles.items() if role.kind == "date" and h != header
                ]
                proven = {own[0] for other in others if other.open.any() and len(own := other.orders()) == 1}
                if len(proven) != 1 or not proven <= set(orders):
                    raise self._ambiguous_date(header, column, orders)
                orders, why = list(proven), ", as in the file's other dates"
            order = orders[0]
        self._note(header, f"dates are written {_ORDER_NAMES[order]}{why}")
        return order

    def _refuse_mixed_orders(self, header: str, column: DateColumn) -> None:
        day_first, month_first = column.only("dmy", "mdy"), column.only("mdy", "dmy")
        if day_first.any() and month_first.any() and column.orders() != ["ymd"]:
            other = column.position(month_first)
            raise InputError(
                f"{self._quote(header, column.position(day_first))} has the day first, but "
                f"'{self._grid.cell(header, other)}' in row {self._grid.rows[other]} has the month first. "
                "Write all the dates in one order, best as 2024-12-31."
            )

    def _ambiguous_date(self, header: str, column: DateColumn, orders: list[str]) -> InputError:
        days = column.days[:, [ORDERS.index(order) for order in orders]]
        position = column.position(days.min(axis=1) != days.max(axis=1))
        readings = dict.fromkeys(dt.date.fromordinal(day) for day in days[column.places[position]] if day > 0)
        return InputError(
            f"{self._quote(header, position)} is ambiguous: "
            f"{' or '.join(f'{date.day} {date:%B %Y}' for date in readings)}, and no other date settles the "
            f"order of day and month. Say which: {self._either('date-order', *orders)}."
        )
