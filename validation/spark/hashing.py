"""The hash of a table in Spark, and the proof that a run saw the same rows from first to last."""

import hashlib
import json
from dataclasses import dataclass

from ...errors import InputError
from .sql import DataFrame


def content_hash(data: DataFrame, headers: list[str]) -> tuple[str, int]:
    """SHA-256 of the headers, types, number of rows and sums of the rows' hashes; and that number."""
    cells = [f"to_json({name})" if "map<" in kind else name for name, kind in data.dtypes]
    row = ", ".join(f"{cell}, isnull({cell})" for cell in cells)
    hashed = data.selectExpr(f"xxhash64(1, {row}) AS a", f"xxhash64(2, {row}) AS b")
    # In signed halves, whose sums cannot overflow below four billion rows and hardly ever above.
    halves = [f"sum(shiftright({half}, 32))" for h in "ab" for half in (h, f"shiftleft({h}, 32)")]
    (figures,) = hashed.selectExpr("count(1)", *halves).collect()
    text = json.dumps([headers, [kind for _, kind in data.dtypes], list(figures)])
    return hashlib.sha256(text.encode()).hexdigest(), figures[0]


@dataclass(frozen=True)
class Hashed:
    name: str
    data: DataFrame
    headers: list[str]
    sha256: str

    def refuse_if_changed(self) -> None:
        """A cache is no proof: Spark reads the source again after a write, or when it loses an executor."""
        if content_hash(self.data, self.headers)[0] != self.sha256:
            raise InputError(
                f"{self.name} changed during the run, so the figures would not all be of the same rows. Give "
                "a fixed version of the table, or write it to Parquet first."
            )
