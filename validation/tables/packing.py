"""A long table's own cells, compressed. Once they are typed, only a message or a driver needs them again."""

from collections.abc import Iterator, Mapping

import pyarrow as pa
import pyarrow.parquet

from ..statistics.blocks import in_turn
from .cells import Cells

SHORTEST = 2_000_000  # rows; below that, the time is worth more than the memory


def _packed(cells: Cells) -> tuple[pa.DataType, pa.Buffer]:
    sink = pa.BufferOutputStream()
    pyarrow.parquet.write_table(pa.table({"cells": cells}), sink, compression="zstd", write_statistics=False)
    return cells.type, sink.getvalue()


class PackedCells(Mapping[str, Cells]):
    def __init__(self, columns: Mapping[str, Cells]) -> None:
        self._packed = dict(zip(columns, in_turn(_packed, columns.values(), SHORTEST), strict=True))

    def __getitem__(self, header: str) -> Cells:
        kind, packed = self._packed[header]
        return pyarrow.parquet.read_table(pa.BufferReader(packed))["cells"].cast(kind).combine_chunks()

    def __contains__(self, header: object) -> bool:
        return header in self._packed

    def __iter__(self) -> Iterator[str]:
        return iter(self._packed)

    def __len__(self) -> int:
        return len(self._packed)
