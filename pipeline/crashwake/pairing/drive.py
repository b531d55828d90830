"""The drive behind one pair, link by link, for showing it."""

from dataclasses import dataclass

import numpy as np

from crashwake.arrays import Floats
from crashwake.compiled import kernel
from crashwake.network.carriageways import Carriageways, point_abreast
from crashwake.network.graph import Graph
from crashwake.network.model import Network
from crashwake.network.shapes import Shapes
from crashwake.network.walks import TOLERANCE_MI
from crashwake.pairing.traversal import Upstream, drive_mi, new_upstream, search_upstream

Place = tuple[int, float]


@dataclass(frozen=True)
class Drive:
    side: str
    distance_mi: float
    # (link, from offset, to offset), from the secondary to the primary or to the point abreast of it.
    stretches: list[tuple[int, float, float]]


def find_drive(network: Network, primary: Place, secondary: Place, limit_mi: float) -> Drive | None:
    """The drive that the traversal measures between two places, or None beyond the limit."""
    roads = network.graph, network.length_mi, network.shapes, network.carriageways
    upstream, way_start = new_upstream(network.graph), network.carriageways.across.way_start
    places = int(primary[0]), float(primary[1]), int(secondary[0]), float(secondary[1])
    best = None
    for way in (-1, *range(way_start[primary[0]], way_start[primary[0] + 1])):
        miles, target, at = _search(*roads, way, *places, float(limit_mi), upstream)
        if miles > (limit_mi + TOLERANCE_MI if best is None else best.distance_mi - TOLERANCE_MI):
            continue
        link, start = places[2:]
        stretches = []
        if link != target or start > at + TOLERANCE_MI:
            while link >= 0:
                stretches.append((link, start, float(network.length_mi[link])))
                link, start = int(upstream.onward[link]), 0.0
        best = Drive("same" if way < 0 else "opposite", miles, [*stretches, (target, min(start, at), at)])
    return best


@kernel
def _search(
    graph: Graph,
    length_mi: Floats,
    shapes: Shapes,
    sides: Carriageways,
    way: int,
    target: int,
    at: float,
    link: int,
    offset_mi: float,
    limit_mi: float,
    upstream: Upstream,
) -> tuple[float, int, float]:
    if way >= 0:
        target, at = point_abreast(sides.across, shapes, length_mi, way, target, at)
    if target < 0:
        return np.inf, target, at
    search_upstream(graph, length_mi, sides, target, at, limit_mi, upstream)
    return drive_mi(upstream, length_mi, target, at, link, offset_mi), target, at
