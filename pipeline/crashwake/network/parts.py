"""Connected parts."""

from typing import Any

import numpy as np

from crashwake.arrays import Longs


def components(first: Any, second: Any, count: int, *, both_ways: bool = False) -> Longs:
    """The connected part of each of `count` things that are joined in pairs.

    With `both_ways`, each of a part can be reached from every other along the pairs' direction.
    """
    from scipy import sparse
    from scipy.sparse import csgraph

    graph = sparse.coo_array((np.ones(len(first), dtype=np.bool_), (first, second)), shape=(count, count))
    labels = csgraph.connected_components(graph, connection="strong" if both_ways else "weak")[1]
    return np.asarray(labels, dtype=np.int64)
