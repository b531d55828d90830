"""A binary min-heap on two arrays that the caller owns. Keys may be integers or floats."""

from typing import Any

import numpy.typing as npt

from crashwake.arrays import Indexes
from crashwake.compiled import inlined


@inlined
def push(keys: npt.NDArray[Any], items: Indexes, size: int, key: float, item: int) -> int:
    """Add an item and return the new size."""
    slot = size
    while slot > 0:
        parent = (slot - 1) >> 1
        if keys[parent] <= key:
            break
        keys[slot], items[slot] = keys[parent], items[parent]
        slot = parent
    keys[slot], items[slot] = key, item
    return size + 1


@inlined
def pop(keys: npt.NDArray[Any], items: Indexes, size: int) -> int:
    """Drop the least item, which the caller has read from slot 0, and return the new size."""
    size -= 1
    key, item = keys[size], items[size]
    slot = 0
    while 2 * slot + 1 < size:
        child = 2 * slot + 1
        if child + 1 < size and keys[child + 1] < keys[child]:
            child += 1
        if key <= keys[child]:
            break
        keys[slot], items[slot] = keys[child], items[child]
        slot = child
    keys[slot], items[slot] = key, item
    return size
