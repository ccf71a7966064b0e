"""A table that has been read: typed columns under their roles, and an account of every row."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..statistics.blocks import THREADS_FROM, in_turn
from .cells import Cells, give_back, spread
from .faults import Fault
from .names import find_column, words

_SAMPLE = 10_000


def _ends(values: np.ndarray) -> tuple[Any, Any]:
    if values.dtype.kind == "M":
        # As unsigned numbers, which is far faster: those after 1970 come first, and then a missing date.
        first, last = values.view(np.uint64).min(), values.view(np.int64).max()
        if last >= 0 and values.view(np.uint64).max() <= 1 << 63:
            values = np.array([int(first), last]).view(values.dtype)
        return pd.Timestamp(np.fmin.reduce(values)), pd.Timestamp(np.fmax.reduce(values))
    return float(np.fmin.reduce(values)), float(np.fmax.reduce(values))


def rows_at(frame: pd.DataFrame, chosen: NDArray[np.bool_] | NDArray[np.intp]) -> pd.DataFrame:
    """As `frame.iloc[chosen]`, on two cores, and without first joining the chunks of a column of text."""
    if len(chosen) < THREADS_FROM:
        return frame.iloc[chosen]
    whole: list[Any] = [frame.index, *(column.array for _, column in frame.items())]
    index, *arrays = in_turn(lambda values: values[chosen], whole, len(chosen))
    typed = zip(frame.dtypes.items(), arrays, strict=True)
    columns = {name: pd.Series(values, index, dtype, copy=False) for (name, dtype), values in typed}
    return pd.DataFrame(columns, index, copy=False)


def joint_codes(*columns: object) -> np.ndarray:
    """One number for each combination of values."""
    joint = np.int64(0)
    for column in columns:
        codes, levels = pd.factorize(column, use_na_sentinel=False)  # type: ignore[call-overload]
        joint = pd.factorize(joint * len(levels) + codes)[0]
    return np.asarray(joint)


def sums_by(keys: Mapping[str, pd.Series], terms: Mapping[str, pd.Series]) -> pd.DataFrame:
    """By hand, as a pandas groupby costs more than the sums of a sample."""
    rows = len(next(iter(terms.values())))
    codes = joint_codes(*(key.to_numpy() for key in keys.values())) if keys else np.zeros(rows, dtype=np.intp)
    member = np.zeros(codes.max(initial=-1) + 1, dtype=np.intp)
    member[codes] = np.arange(len(codes))
    sums = {name: np.bincount(codes, np.nan_to_num(term.to_numpy(float))) for name, term in terms.items()}
    return pd.DataFrame({name: key.to_numpy(float)[member] for name, key in keys.items()} | sums)


@dataclass
class Table:
    """`frame` has one column per role found, and the file's row numbers as its index.

    Numbers are float64, dates zone-free datetime64 at midnight, labels categorical, identifiers strings.
    A cell that could not be parsed is missing in `frame`, and its text is in `unreadable`.
    """

    name: str  # "defaults", "portfolio", ...
    source: str  # the file's name, never a full path or a password
    sha256: str
    frame: pd.DataFrame
    mapping: dict[str, str]  # role to the file's column
    rows_read: int
    columns: list[str]  # the file's headers
    # Any column by its header, typed on demand and indexed like the frame as first read. The second
    # argument is "number", "label", or None to take whichever fits all its values.
    read_column: Callable[[str, str | None], pd.Series]
    # The file's own cells for the given row numbers, to show a user what was refused.
    read_rows: Callable[[pd.Index], pd.DataFrame]
    unreadable: dict[str, pd.Series] = field(default_factory=dict)  # by role, indexed by row number
    decisions: list[str] = field(default_factory=list)
    left_out: dict[str, list[int]] = field(default_factory=dict)  # row numbers by reason
    faults: list[Fault] = field(default_factory=list)  # until an `Inspection` takes them
    loose: list[str] = field(default_factory=list)  # the roles whose columns were guessed from their names
    cells: Mapping[str, Cells] = field(default_factory=dict)  # by header, as first read; none in Spark
    numbers: NDArray[np.int64] = field(default_factory=lambda: np.arange(0))  # of those cells' rows
    kinds: Mapping[str, str] = field(default_factory=dict)  # by role
    for_the_return: set[str] = field(default_factory=set)  # the roles that no test of a backtest reads
    used: set[str] = field(default_factory=set)  # the headers that the results rest on
    # Compresses the cells of a long table, for a command that goes on to need much memory.
    pack: Callable[[], None] = lambda: None

    def use(self, name: str) -> None:
        """Note that a column without a role bears on the results, so that the evidence holds it."""
        self.used.update(filter(None, [find_column(name, self.columns)]))

    @property
    def spare(self) -> list[str]:
        """The headers that have no role."""
        return [header for header in self.columns if header not in self.mapping.values()]

    @property
    def found(self) -> dict[str, str]:
        """The roles that were read, each with its header: the mapping without what was computed."""
        return {role: h for role, h in self.mapping.items() if role in self.kinds and h in self.columns}

    @property
    def passed_over(self) -> list[str]:
        """The roles that have another column, while one of their own name is spare."""
        spare = set(map(words, self.spare))
        return [role for role in self.found if words(role) in spare]

    def place(self, role: str) -> str:
        return f"{self.source}, column '{self.mapping[role]}'"

    def sample(self) -> pd.DataFrame:
        """Rows from all over the table, and enough of them to show a unit or a sign."""
        if len(self.frame) <= _SAMPLE:
            return self.frame
        chosen = spread(len(self.frame), _SAMPLE)
        figures = (role for role in self.frame if self.kinds.get(str(role)) != "id")
        return pd.DataFrame({role: self.frame[role].array.take(chosen) for role in figures})

    def sums_by(self, keys: Mapping[str, pd.Series], terms: Mapping[str, pd.Series]) -> pd.DataFrame:
        """For each combination of numeric `keys`, the sums of `terms`. Both are of the `sample`."""
        return sums_by(keys, terms)

    def extremes(self, roles: list[str]) -> dict[str, tuple[Any, Any]]:
        """The least and the greatest value of each of these columns of numbers or dates that has any."""
        ends = {role: _ends(self.frame[role].to_numpy()) for role in roles if len(self.frame)}
        return {role: found for role, found in ends.items() if pd.notna(found[0])}

    def has(self, *roles: str) -> bool:
        return all(role in self.frame for role in roles)

    def unread(self, role: str) -> NDArray[np.bool_]:
        """Which rows have a cell in `role` that could not be parsed."""
        return self.frame.index.isin(self.unreadable[role].index if role in self.unreadable else [])

    def leave_out(self, rows: NDArray[np.bool_] | pd.Series, reason: str) -> None:
        """Drop the rows where `rows` is true, and keep count of them."""
        mask = np.asarray(rows, dtype=bool)
        if mask.any():
            self.left_out.setdefault(reason, []).extend(self.frame.index[mask].tolist())
            self.frame = rows_at(self.frame, ~mask)
            give_back(len(mask))

    def put(self, role: str, values: Any, origin: str) -> None:
        """Add a column that is not the file's own. The mapping says where it is from."""
        self.frame[role] = values
        self.mapping[role] = origin

    def release(self, role: str) -> None:
        """The column does not have that role after all, and is spare again."""
        self.set_aside([role])
        self.mapping.pop(f"{role} (not used)", None)

    def set_aside(self, roles: Iterable[str]) -> None:
        """Stop using these columns. The mapping still names them, as not used."""
        for role in roles:
            if self.has(role):
                self.frame = self.frame.drop(columns=role)
            if column := self.mapping.pop(role, None):
                self.mapping[f"{role} (not used)"] = column
            self.unreadable.pop(role, None)
