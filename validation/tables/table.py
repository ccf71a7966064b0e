"""A table that has been read: typed columns under their roles, and an account of every row."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray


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
            self.frame = self.frame.loc[~mask]

    def put(self, role: str, values: Any, origin: str) -> None:
        """Add a column that is not the file's own. The mapping says where it is from."""
        self.frame[role] = values
        self.mapping[role] = origin

    def set_aside(self, roles: Iterable[str]) -> None:
        """Stop using these columns. The mapping still names them, as not used."""
        for role in roles:
            if self.has(role):
                self.frame = self.frame.drop(columns=role)
            if column := self.mapping.pop(role, None):
                self.mapping[f"{role} (not used)"] = column
            self.unreadable.pop(role, None)
