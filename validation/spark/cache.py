"""What one run has cached. A session that refuses to, as serverless Databricks does, computes it anew."""

from contextlib import suppress
from dataclasses import dataclass, field

from .sql import SPARK_ERRORS, DataFrame


@dataclass(eq=False)
class Cache:
    _held: list[DataFrame] = field(default_factory=list)
    _is_refused: bool = False

    def keep(self, data: DataFrame) -> DataFrame:
        """Until the run ends. What the user has cached is theirs to release."""
        if self._is_refused:
            return data
        try:
            level = data.storageLevel
            if not (level.useMemory or level.useDisk):
                self._held.append(data.persist())
        except SPARK_ERRORS:  # a fault of the query itself comes again when it is run
            self._is_refused = True
        return data

    def release(self, data: DataFrame) -> None:
        if any(data is held for held in self._held):
            self._held = [held for held in self._held if held is not data]
            with suppress(*SPARK_ERRORS, ConnectionError):  # the session may have died
                data.unpersist()

    def release_all(self) -> None:
        for data in reversed(self._held):
            self.release(data)
