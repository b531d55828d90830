"""Names for the array types that kernels take, and the way from Arrow columns to them."""

from typing import Any

import numpy as np
import numpy.typing as npt

# One link or site. Kernels widen what they read from an array, so that those they call compile only once.
Index = int | np.int64
Floats = npt.NDArray[np.float64]
Indexes = npt.NDArray[np.int32]
Longs = npt.NDArray[np.int64]
Flags = npt.NDArray[np.bool_]


def to_array(column: Any, dtype: npt.DTypeLike, *, null: object = None) -> npt.NDArray[Any]:
    """An Arrow column as a writable array: Numba would compile a second time for a read-only one.

    Nulls become `null`, or NaN in a column of floats.
    """
    if null is not None and column.null_count:
        column = column.fill_null(null)
    return np.require(column.to_numpy(zero_copy_only=False), dtype=dtype, requirements=["C", "W"])
