"""Remember searches. Crashes gather on a few thousand links, so most would be made again and again."""

from typing import NamedTuple

import numpy as np

from crashwake.arrays import Floats, Index, Indexes
from crashwake.compiled import inlined, lean

# 64 MB, of which only the part that is used is ever touched.
SLOTS = 1 << 22


class Memo(NamedTuple):
    """For each source, the miles to all that lies within some radius: a small hash table in a shared pool.

    When the pool is full, all is forgotten. No result depends on what is remembered.
    """

    # What is read together lies together, since a recall's time is that of its cache misses.
    # By source: its radius (negative where nothing is remembered), and its table's first slot and size.
    sources: Floats
    # By slot: a key (-1 where free) and its miles. The last slot's key counts the slots in use.
    slots: Floats


def new_memo(count: int) -> Memo:
    """For sources and keys that are numbered below `count`."""
    slots = np.empty((max(SLOTS, 4 * count + 4), 2))
    slots[-1] = 0
    return Memo(np.full((count, 3), -1.0), slots)


@inlined
def radius_of(memo: Memo, source: Index) -> float:
    return float(memo.sources[source, 0])


@lean
def remember(memo: Memo, source: Index, radius: float, found: Indexes, count: Index, miles: Floats) -> None:
    """Keep `miles[key]` for the first `count` keys of `found`."""
    sources, slots = memo
    start, size = int(slots[-1, 0]), 2
    while 3 * size <= 4 * count:
        size *= 2
    if start + size >= len(slots):
        start = 0
        for other in range(len(sources)):
            sources[other, 0] = -1.0
    sources[source, 0], sources[source, 1], sources[source, 2] = radius, start, size
    slots[-1, 0] = start + size
    for slot in range(start, start + size):
        slots[slot, 0] = -1.0
    for k in range(count):
        slot = _slot(memo, source, np.int64(found[k]))
        slots[slot, 0], slots[slot, 1] = found[k], miles[found[k]]


@lean
def recall(memo: Memo, source: Index, key: Index) -> float:
    """Infinity for what lies beyond the remembered radius."""
    if radius_of(memo, source) < 0:
        return np.inf
    slot = _slot(memo, source, key)
    return float(memo.slots[slot, 1]) if memo.slots[slot, 0] == key else np.inf


@inlined
def _slot(memo: Memo, source: Index, key: Index) -> int:
    """The key's slot, or the free one that it would take. No table is ever full."""
    start, mask = int(memo.sources[source, 1]), int(memo.sources[source, 2]) - 1
    at = (key * 2654435761 >> 13) & mask
    while memo.slots[start + at, 0] >= 0 and memo.slots[start + at, 0] != key:
        at = (at + 1) & mask
    return int(start + at)
