"""The second method: a link's position, one of 25 cases, from undirected distances between sites."""

from typing import NamedTuple

import numpy as np
import numpy.typing as npt

from crashwake.arrays import Flags, Floats, Longs
from crashwake.compiled import inlined, lean
from crashwake.network.graph import Graph
from crashwake.network.search import NO_TARGET, Search, dijkstra
from crashwake.pairing.stands import Stands
from crashwake.units import TOLERANCE_MI

UPSTREAM, OVERLAP_FROM, BETWEEN, OVERLAP_TO, DOWNSTREAM = range(5)
NO_POSITION = -1


class Positions(NamedTuple):
    """By pair, the primary's stand and the secondary's stand. Case 0 and a NaN mean no position."""

    case: npt.NDArray[np.int8]
    signed_mi: Floats
    same_direction: Flags


def no_positions(count: int) -> Positions:
    shape = count, 2, 2
    return Positions(np.zeros(shape, np.int8), np.full(shape, np.nan), np.zeros(shape, np.bool_))


@inlined
def site_position(to_from_site: float, to_to_site: float, length_mi: float) -> int:
    """Where a site lies, given its distances to the two ends of the primary's link."""
    if to_from_site <= TOLERANCE_MI:
        return OVERLAP_FROM
    if to_to_site <= TOLERANCE_MI:
        return OVERLAP_TO
    if max(to_from_site, to_to_site) <= length_mi + TOLERANCE_MI:
        return BETWEEN
    if abs(to_from_site - to_to_site) <= TOLERANCE_MI:
        return NO_POSITION
    return UPSTREAM if to_from_site < to_to_site else DOWNSTREAM


@inlined
def link_case(tail: int, head: int, tail_mi: float, head_mi: float) -> tuple[int, int]:
    """The case and the direction (1 same, -1 opposite), from the positions of a link's two sites.

    `tail_mi` and `head_mi` are their distances to the from-site of the primary's link.
    """
    if tail == NO_POSITION or head == NO_POSITION:
        return 0, 0
    case = 5 * head + tail + 1
    if tail != head:
        return case, 1 if head > tail else -1
    # Cases 7 and 19, and ties in cases 1, 13 and 25, are links that lead nowhere along the road.
    if tail in (OVERLAP_FROM, OVERLAP_TO) or abs(tail_mi - head_mi) <= TOLERANCE_MI:
        return 0, 0
    return case, 1 if (tail_mi > head_mi) == (tail == UPSTREAM) else -1


@lean
def classify(
    both_ways: Graph,
    length_mi: Floats,
    stands: Stands,
    pairs: Longs,
    limit_mi: float,
    from_search: Search,
    to_search: Search,
    found: Positions,
) -> None:
    """Classify pairs on an `undirected` graph. Successive pairs of one primary share its searches.

    A signed distance within the limit needs the two from-sites to be within the limit and both offsets.
    Pairs that are farther apart get no position.
    """
    case, signed, same = found
    tails, heads, to_from, to_to = both_ways.from_site, both_ways.to_site, from_search.cost, to_search.cost
    first = 0
    while first < len(pairs):
        i, stop = pairs[first, 0], first
        while stop < len(pairs) and pairs[stop, 0] == i:
            stop += 1
        for p in range(2):
            own, offset = stands.link[i, p], stands.offset_mi[i, p]
            if own < 0:
                continue
            # Three searches, each as short as the last allows: to the later links' from-sites, to their
            # to-sites if those lie beyond, and from the other end of the primary's link.
            near_mi, searched_mi = limit_mi + offset + TOLERANCE_MI, 0.0
            for step in range(3):
                radius = 0.0
                for row in range(first, stop):
                    for s in range(2):
                        link, later_offset = stands.link[pairs[row, 1], s], stands.offset_mi[pairs[row, 1], s]
                        if link >= 0 and step == 0:
                            radius = max(radius, near_mi + later_offset)
                        elif link >= 0 and to_from[tails[link]] <= near_mi + later_offset:
                            tail_mi, head_mi = to_from[tails[link]], to_from[heads[link]]
                            if step == 2:
                                # A site beyond this is upstream, whatever its exact distance.
                                radius = max(radius, tail_mi, head_mi, length_mi[own], TOLERANCE_MI)
                            elif head_mi == np.inf:
                                radius = max(radius, tail_mi + length_mi[link])
                if radius > 0:
                    source, search = (heads[own], to_search) if step == 2 else (tails[own], from_search)
                    searched_mi = max(radius, searched_mi if step == 1 else 0.0) + 2 * TOLERANCE_MI
                    dijkstra(both_ways, length_mi, np.int64(source), NO_TARGET, searched_mi, search)
            for row in range(first, stop):
                for s in range(2):
                    link, later_offset = stands.link[pairs[row, 1], s], stands.offset_mi[pairs[row, 1], s]
                    if link < 0 or to_from[tails[link]] > near_mi + later_offset:
                        continue
                    tail_mi, head_mi = to_from[tails[link]], to_from[heads[link]]
                    tail = site_position(tail_mi, to_to[tails[link]], length_mi[own])
                    head = site_position(head_mi, to_to[heads[link]], length_mi[own])
                    case[row, p, s], direction = link_case(tail, head, tail_mi, head_mi)
                    if direction:
                        along = -tail_mi if tail == UPSTREAM else tail_mi
                        signed[row, p, s] = direction * (along - offset) + later_offset
                        same[row, p, s] = direction > 0
        first = stop
