"""What a fitted model keeps of its development sample, for later backtests to compare with."""

from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from .bins import Bins

_Sum = Annotated[float, Field(ge=0)]


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Tally(_Part):
    """Rows and exposure in each group of a column. One of `values`, `levels` and `edges` names the groups.

    With `values`, each is the highest of its group. A driver's groups are those of `bins`, and one more for
    the rows that fit none.
    """

    values: list[float] | None = None
    levels: list[str] | None = None
    edges: list[float] | None = None
    has_other: bool = False
    has_missing: bool = False
    count: list[_Sum]
    ead: list[_Sum] | None = None
    ead_squares: list[_Sum] | None = None
    range: tuple[float, float] | None = None  # of a driver that is a number

    def bins(self) -> Bins:
        return Bins(self.edges, self.levels or (), self.has_other, self.has_missing)

    @model_validator(mode="after")
    def _one_per_group(self) -> Self:
        size = len(self.bins().labels) + 1 if self.values is None else len(self.values)
        sums = [self.count] if self.ead is None else [self.count, self.ead, self.ead_squares or []]
        if any(len(each) != size for each in sums):
            raise ValueError(f"there are {size} groups: give count, ead and ead_squares for each")
        return self


class Profile(_Part):
    rows: int = Field(gt=0)
    open_cases: int = 0  # those among them whose loss was completed
    realised_lgd: Tally
    predicted_lgd: Tally
    score: Tally | None = None
    grade: Tally | None = None
    segment: Tally | None = None
    drivers: dict[str, Tally] = Field(default_factory=dict)
