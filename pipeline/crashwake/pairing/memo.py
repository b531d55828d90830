"""Remember searches. Crashes gather on a few thousand links, so most would be made again and again."""

from typing import NamedTuple

import numpy as np

from crashwake.arrays import Floats, Index, Indexes, Longs
from crashwake.compiled import lean

# 48 MB, of which only the part that is used is ever touched.
SLOTS = 1 << 22


class Memo(NamedTuple):
    """For each source, the miles to all that lies within some radius: a small hash table in a shared pool.

    When the pool is full, all is forgotten. No result depends on what is remembered.
    """

    # By source; the radius is negative where nothing is remembered.
    radius: Floats
    start: Longs
    mask: Longs
    keys: Indexes
    miles: Floats
    used: Longs


def new_memo(count: int) -> Memo:
    """For sources and keys that are numbered below `count`."""
    slots = max(SLOTS, 4 * count + 4)
    start, mask, used = (np.zeros(size, np.int64) for size in (count, count, 1))
    return Memo(np.full(count, -1.0), start, mask, np.empty(slots, np.int32), np.empty(slots), used)


@lean
def remember(memo: Memo, source: Index, radius: float, found: Indexes, count: Index, miles: Floats) -> None:
    """Keep `miles[key]` for the first `count` keys of `found`."""
    size = 2
    while size < 2 * count:
        size *= 2
    if memo.used[0] + size > len(memo.keys):
        memo.used[0] = 0
        for other in range(len(memo.radius)):
            memo.radius[other] = -1.0
    start = memo.used[0]
    memo.radius[source], memo.start[source], memo.mask[source] = radius, start, size - 1
    memo.used[0] += size
    for slot in range(start, start + size):
        memo.keys[slot] = -1
    for k in range(count):
        slot = _slot(memo, source, np.int64(found[k]))
        memo.keys[slot], memo.miles[slot] = found[k], miles[found[k]]


@lean
def recall(memo: Memo, source: Index, key: Index) -> float:
    """Infinity for what lies beyond the remembered radius."""
    if memo.radius[source] < 0:
        return np.inf
    slot = _slot(memo, source, key)
    return float(memo.miles[slot]) if memo.keys[slot] == key else np.inf


@lean
def _slot(memo: Memo, source: Index, key: Index) -> int:
    """The key's slot, or the free one that it would take. Tables are at most half full."""
    start, mask = memo.start[source], memo.mask[source]
    at = (key * 2654435761 >> 13) & mask
    while memo.keys[start + at] >= 0 and memo.keys[start + at] != key:
        at = (at + 1) & mask
    return int(start + at)
