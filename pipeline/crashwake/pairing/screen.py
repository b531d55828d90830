"""Rule out nearly all crashes in a primary's window without any search.

Each site gets a few *marks*: its undirected distance to some far-flung landmark sites. Two sites are at least as
far apart as any of their marks, so crashes whose marks are far apart cannot be a pair by either method.
"""

from typing import NamedTuple

import numpy as np
import numpy.typing as npt

from crashwake.arrays import Floats, Longs
from crashwake.compiled import kernel, lean
from crashwake.network.graph import Graph, build_graph, undirected
from crashwake.network.model import Network
from crashwake.network.search import NO_TARGET, Search, dijkstra, new_search
from crashwake.pairing.stands import Stands

Marks = npt.NDArray[np.float32]

LANDMARKS = 8
# Covers the rounding of marks to single precision, which halves the memory that the scan reads.
SLACK_MI = 0.01
# Crashes are compared this many at a time, so the arrays of ranges are as much longer than the crashes.
BLOCK = 32
_BITS = (1 << np.arange(BLOCK)).astype(np.uint32)


class Screen(NamedTuple):
    """By link and landmark: the mark of its from-site, and the range that points abreast of it can have."""

    mark: Marks
    across_low: Marks
    across_high: Marks


def build_screen(network: Network) -> Screen:
    graph, length_mi, across = network.graph, network.length_mi, network.carriageways.across
    link = np.repeat(np.arange(len(length_mi)), np.diff(across.piece_start[across.way_start]))
    # Ties across medians keep both carriageways' marks close. More links only shorten distances, so
    # the marks remain lower bounds.
    tied = network.twin[link] != across.link
    joined = undirected(
        build_graph(
            np.concatenate([graph.from_site, graph.from_site[link[tied]]]),
            np.concatenate([graph.to_site, graph.to_site[across.link[tied]]]),
            len(network.site_ids),
        )
    )
    cost = np.tile(np.concatenate([length_mi, (length_mi[link] + length_mi[across.link])[tied]]), 2)
    mark = _site_marks(joined, cost, new_search(joined))[graph.from_site]
    low, high = np.full_like(mark, np.inf), np.full_like(mark, -np.inf)
    if len(link):
        # A point on a link is within the link's length of both its ends.
        ends = mark[across.link], length_mi[across.link, None].astype(np.float32)
        starts = np.flatnonzero(np.diff(link, prepend=-1))
        low[link[starts]] = np.minimum.reduceat(ends[0] - ends[1], starts)
        high[link[starts]] = np.maximum.reduceat(ends[0] + ends[1], starts)
    return Screen(mark, low, high)


@kernel
def _site_marks(graph: Graph, cost: Floats, search: Search) -> Marks:
    sites = len(graph.out_start) - 1
    marks = np.empty((sites, LANDMARKS), np.float32)
    nearest = np.full(sites, np.inf)
    parts = 0
    for seed in range(sites):
        if nearest[seed] < np.inf:
            continue
        # Each connected part has its own landmarks, each as far as can be from those before it.
        landmark = search.settled[dijkstra(graph, cost, seed, NO_TARGET, np.inf, search) - 1]
        for k in range(LANDMARKS):
            count = dijkstra(graph, cost, np.int64(landmark), NO_TARGET, np.inf, search)
            farthest = -1.0
            for site in search.settled[:count]:
                # The shift sets parts apart, and is small enough to keep the marks precise.
                marks[site, k] = search.cost[site] + (parts * (k + 1) * 137.5) % 4000
                nearest[site] = min(nearest[site], search.cost[site])
                if nearest[site] > farthest:
                    farthest, landmark = nearest[site], site
        parts += 1
    return marks


@lean
def _own_range(screen: Screen, stands: Stands, i: int, k: int) -> tuple[float, float]:
    mark, offset = screen.mark[stands.link[i, 0], k], stands.offset_mi[i, 0]
    low, high = mark - offset, mark + offset
    if stands.link[i, 1] >= 0:
        mark, offset = screen.mark[stands.link[i, 1], k], stands.offset_mi[i, 1]
        low, high = min(low, mark - offset), max(high, mark + offset)
    return low, high


@lean
def _reach(screen: Screen, stands: Stands, i: int, k: int, distance_mi: float) -> tuple[float, float]:
    """The range of a mark that a primary's secondaries must touch."""
    low, high = _own_range(screen, stands, i, k)
    for stand in range(2):
        link = stands.link[i, stand]
        if link >= 0:
            low, high = min(low, screen.across_low[link, k]), max(high, screen.across_high[link, k])
    return low - distance_mi - SLACK_MI, high + distance_mi + SLACK_MI


@lean
def first_ranges(screen: Screen, stands: Stands, distance_mi: float, ranges: Marks) -> None:
    """For the first two landmarks, each crash's own range (rows 0-3) and its reach (rows 4-7)."""
    for i in range(len(stands.minute)):
        for k in range(2):
            ranges[2 * k, i], ranges[2 * k + 1, i] = _own_range(screen, stands, i, k)
            ranges[4 + 2 * k, i], ranges[5 + 2 * k, i] = _reach(screen, stands, i, k, distance_mi)


@lean
def close_in_time(
    minute: Longs, ranges: Marks, primaries: Longs, shift_min: int, window_min: int, found: Longs
) -> tuple[int, int]:
    """Fill `found` with (primary, later crash) that pass the first two landmarks, until it is full.

    Returns the number of rows and of primaries done. `found` must have a row for every crash, and one more.
    """
    low0, high0, low1, high1 = ranges[0], ranges[1], ranges[2], ranges[3]
    count, first, stop = 0, 0, 0
    # Known only at run time, so that the compiler vectorises the loop over a block and does not unroll it.
    block = np.uint64(len(low0) - len(minute))
    for done in range(len(primaries)):
        i = primaries[done]
        opens = minute[i] + shift_min
        while first < len(minute) and minute[first] < opens:
            first += 1
        while stop < len(minute) and minute[stop] <= opens + window_min:
            stop += 1
        if count + stop - first >= len(found):
            return count, done
        from0, to0, from1, to1 = ranges[4, i], ranges[5, i], ranges[6, i], ranges[7, i]
        for start in range(first, stop, BLOCK):
            # This loop sees every pair in a window. With no branch, no store and no signed index it
            # becomes vector instructions.
            hits = np.uint32(0)
            for k in range(block):
                j = np.uint64(start) + np.uint64(k)
                hit = (low0[j] <= to0) & (high0[j] >= from0) & (low1[j] <= to1) & (high1[j] >= from1)
                hits = np.uint32(hits | (_BITS[k] if hit else np.uint32(0)))
            if start <= i < start + BLOCK:
                hits = np.uint32(hits & ~_BITS[i - start])
            if hits:
                for k in range(min(BLOCK, stop - start)):
                    found[count, 0], found[count, 1] = i, start + k
                    count += (hits >> k) & 1
    return count, len(primaries)


@lean
def close_in_space(screen: Screen, stands: Stands, pairs: Longs, distance_mi: float) -> int:
    """Move to the top the pairs that pass the other landmarks too, and count them."""
    count = 0
    for row in range(len(pairs)):
        i, j = pairs[row, 0], pairs[row, 1]
        close = True
        for k in range(2, LANDMARKS):
            if not close:
                break
            start, end = _reach(screen, stands, i, k, distance_mi)
            low, high = _own_range(screen, stands, j, k)
            close = low <= end and high >= start
        if close:
            pairs[count, 0], pairs[count, 1] = i, j
            count += 1
    return count
