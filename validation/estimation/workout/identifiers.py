"""Finds each flow's facility by its identifier."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from ...tables import Table
from ...tables.agreement import respell_ids
from ...tables.cells import compute
from .calendar import blocks
from .flows import MIX

_KEPT_BYTES = np.array([(1 << 8 * count) - 1 for count in range(9)], dtype=np.uint64)
_LONGEST = 64  # bytes


def _words(texts: pa.Array, width: int) -> list[np.ndarray]:
    """Each text's length, and its first `width` words of eight bytes, padded with zeros."""
    _, offsets, data = texts.buffers()
    bounds = np.frombuffer(offsets, np.int64, texts.offset + len(texts) + 1)[texts.offset :]
    padded = np.zeros(bounds[-1] - bounds[0] + 8 * width, np.uint8)
    padded[: bounds[-1] - bounds[0]] = np.frombuffer(data or b"", np.uint8)[bounds[0] : bounds[-1]]
    from_each_byte = np.ndarray(len(padded) - 7, "<u8", padded, strides=1)
    start, length = bounds[:-1] - bounds[0], np.diff(bounds)
    words = [
        from_each_byte[start + 8 * k] & _KEPT_BYTES.take(length - 8 * k, mode="clip") for k in range(width)
    ]
    return [length.view(np.uint64), *words]


def _hash(words: list[np.ndarray], bits: int) -> np.ndarray:
    mixed = words[0] * MIX
    for word in words[1:]:
        mixed ^= word
        mixed ^= mixed >> np.uint64(32)
        mixed *= MIX
    return (mixed >> np.uint64(64 - bits)).view(np.intp)


def positions(texts: pd.Series, known: pd.Index) -> np.ndarray:
    """Each text's place among the distinct `known`, or -1.

    This is Arrow's `index_in`, which waits for memory at every row and takes several times as long.
    """
    wanted, held = (pa.table({"id": pa.array(each)})["id"].cast(pa.large_string()) for each in (texts, known))
    width = -(-(compute("max", compute("binary_length", held)).as_py() or 1) // 8)
    if 8 * width > _LONGEST or wanted.null_count:
        return np.array(compute("index_in", wanted, held.combine_chunks()).fill_null(-1))
    # A hash table with linear probing, at most a quarter full, and with room after it for the last probes.
    words, bits = _words(held.combine_chunks(), width), (4 * len(known)).bit_length()
    slot = _hash(words, bits)
    table = np.full((1 << bits) + len(known), -1, dtype=np.int32)
    waiting = np.arange(len(known))
    while len(waiting):
        free = table[slot] < 0
        table[slot[free]] = waiting[free]
        again = table[slot] != waiting
        slot, waiting = slot[again] + 1, waiting[again]
    stored, places = np.column_stack(words), np.empty(len(texts), dtype=np.int32)
    for at in blocks(len(texts)):
        own = _words(wanted[at].combine_chunks(), width)
        slot = _hash(own, bits)
        waiting = np.arange(len(own[0]))
        into = places[at]
        while len(waiting):
            into[waiting] = place = table.take(slot)
            other = np.zeros(len(place), dtype=bool)
            for mine, theirs in zip(own, stored.take(place, axis=0).T, strict=True):
                other |= mine != theirs
            again = np.flatnonzero(other & (place >= 0))
            slot, waiting, own = slot[again] + 1, waiting[again], [word[again] for word in own]
    return places


def facilities(flows: Table, defaults: Table, ids: pd.Index) -> np.ndarray:
    """Each flow's place in `ids`, or -1. Those that are not found are tried in other spellings."""
    places = positions(flows.frame.loc[:, "id"], ids)
    if len(lost := np.flatnonzero(places < 0)):
        spelt = pd.Series(ids[np.bincount(places + 1, minlength=len(ids) + 1)[1:] > 0])
        part = replace(
            flows, frame=pd.concat([flows.frame["id"].iloc[lost], spelt], ignore_index=True).to_frame("id")
        )
        respell_ids(part, "id", defaults)
        places[lost] = positions(part.frame["id"].iloc[: len(lost)], ids)
    return places
