"""What every file format is read into: headers over columns of cells, each row with its number."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...errors import InputError
from . import limits
from .cells import Cells, compute, filled, is_text, longest, shown, trim
from .faults import Fault
from .roles import TableSpec
from .settings import FileSettings

_UNNAMED = "(column "


@dataclass(frozen=True)
class Request:
    """One table to read, and all that the user has said about it."""

    source: str
    spec: TableSpec
    settings: FileSettings
    wanted: Mapping[str, str]  # role to column, as the user typed it
    alone: bool = True  # whether this is the command's only table

    def option(self, name: str, value: str) -> str:
        """The option to type, for this table only."""
        if not self.alone:
            value = f"{self.spec.name}{'.' if '=' in value else '='}{value}"
        return f'--{name} "{value}"' if " " in value else f"--{name} {value}"

    def accepts(self, suspicion: str) -> bool:
        return suspicion in (self.settings.accept or ())

    def weighed(self, fault: Fault) -> Fault:
        """A warning if the user has accepted it; and otherwise with the way to do so."""
        if fault.effect == "warn" or fault.suspicion is None:
            return fault
        if self.accepts(fault.suspicion):
            return Fault("warn", f"{fault.text} This is accepted, as set.")
        way_out = f"If the table is right as it is, give {self.option('accept', fault.suspicion)}."
        return replace(fault, text=f"{fault.text} {way_out}")


@dataclass
class Grid:
    source: str
    columns: Mapping[str, Cells]
    rows: NDArray[np.int64]  # the numbers that a user sees
    decisions: list[str] = field(default_factory=list)
    left_out: dict[str, list[int]] = field(default_factory=dict)
    ragged: dict[int, str] = field(default_factory=dict)  # what is wrong, by row number
    faults: list[Fault] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # the titles and footers, which may count the rows
    last_total: dict[str, str] = field(default_factory=dict)  # the cells of a totals row at the foot
    delimiter: str | None = None
    decimal: str | None = None  # the mark of numbers that were typed while the text was read
    days_from_1960: bool = False  # how SAS and Stata store a date that has no date format
    tidied: bool = False  # its titles, footers and totals are left out already

    @classmethod
    def of(
        cls, source: str, headers: Sequence[str], columns: Sequence[Cells], rows: NDArray[np.int64]
    ) -> "Grid":
        """Names the unnamed columns, and enforces the limits."""
        limits.check_width(source, len(headers))
        names = [" ".join(trim(header).split()) for header in headers]
        for name, count in Counter(names).items():
            if name and count > 1:
                places = " and ".join(str(place) for place, own in enumerate(names, 1) if own == name)
                raise InputError(
                    f"{source}: the header '{name[:60]}' is repeated, in columns {places}. "
                    "Give each column its own name."
                )
        named = {}
        for place, (name, cells) in enumerate(zip(names, columns, strict=True), 1):
            named[name or f"{_UNNAMED}{place})"] = cells
            if is_text(cells) and longest(cells) > limits.CELL_BYTES:
                row = rows[compute("binary_length", cells).fill_null(0).to_numpy().argmax()]
                raise limits.long_cell(f"{source}, column '{name[:60]}', row {row}")
        return cls(source, named, rows)

    def put(self, header: str, cells: Cells) -> None:
        self.columns = {**self.columns, header: cells}

    def drop_empty_unnamed(self) -> None:
        self.columns = {
            h: c for h, c in self.columns.items() if not h.startswith(_UNNAMED) or filled(c).any()
        }

    def place(self, header: str, position: int | np.integer | None = None) -> str:
        row = "" if position is None else f", row {self.rows[position]}"
        return f"{self.source}, column '{header}'{row}"

    def cell(self, header: str, position: int | np.integer) -> str:
        return shown(self.columns[header].slice(int(position), 1))[0][:60]

    def leave_out(self, reasons: Mapping[str, Sequence[int] | NDArray[np.intp]]) -> None:
        """Drop the rows at these positions, and keep count of them."""
        keep = np.ones(len(self.rows), dtype=bool)
        for reason, positions in reasons.items():
            if len(positions):
                keep[positions] = False
                self.left_out.setdefault(reason, []).extend(sorted(self.rows[positions].tolist()))
        if not keep.all():
            self.columns = {header: cells.filter(keep) for header, cells in self.columns.items()}
            self.rows = self.rows[keep]

    def read_rows(self, numbers: pd.Index) -> pd.DataFrame:
        """The cells of the rows with these numbers, as text."""
        positions = pd.Index(self.rows).get_indexer(numbers)
        positions = positions[positions >= 0]
        cells = {header: shown(cells.take(positions)) for header, cells in self.columns.items()}
        return pd.DataFrame(cells, index=pd.Index(self.rows[positions], name="row"), dtype="str")
