"""Tell the two carriageways of a divided road apart by geometry, where directions are not labelled."""

import numpy as np

from crashwake.arrays import Floats, Indexes, Longs
from crashwake.compiled import kernel
from crashwake.network.graph import Graph, matches
from crashwake.network.shapes import Shapes, near_links, point_along, project_on_link
from crashwake.units import METRES_PER_MILE

WIDEST_MEDIAN_M = 0.25 * METRES_PER_MILE
# Cosines. Carriageways face each other within about 35 degrees; one goes on through a bend of up to 60.
FACING = -0.8
GOING_ON = 0.5


def label_carriageways(graph: Graph, shapes: Shapes, links: Indexes, highway: Longs) -> Longs:
    """A carriageway for each one-way link of a highway, or -1. Carriageways 2k and 2k + 1 oppose each other.

    Links that face each other are on different carriageways, and successive links on the same. The
    evidence is taken surest first and contradictions are dropped, so a roundabout does not join the two.
    """
    if not len(links):
        return np.empty(0, dtype=np.int64)
    first, second = near_links(shapes, links, links, WIDEST_MEDIAN_M)
    keep = (highway[first] == highway[second]) & (first != second)
    first, second = first[keep], second[keep]
    gap = _gap_across(shapes, links[first], links[second])
    order = np.argsort(gap, kind="stable")[: np.isfinite(gap).sum()]
    nearest = order[np.sort(np.unique(first[order], return_index=True)[1])]

    sites = len(graph.out_start)
    before, after = matches(highway * sites + graph.to_site[links], highway * sites + graph.from_site[links])
    turn = _turn_cosine(shapes, links[before], links[after])
    onward = np.argsort(-turn, kind="stable")[: (turn > GOING_ON).sum()]

    root, flipped = _two_colour(
        len(links),
        np.concatenate([first[nearest], before[onward]]),
        np.concatenate([second[nearest], after[onward]]),
        len(nearest),
    )
    divided = np.unique(root[first[nearest]])
    return np.where(np.isin(root, divided), 2 * np.searchsorted(divided, root) + flipped, -1)


@kernel
def _gap_across(shapes: Shapes, links: Indexes, others: Indexes) -> Floats:
    """Metres from each link's middle across to the other link; infinity unless that runs the other way."""
    gap = np.full(len(links), np.inf)
    for k in range(len(links)):
        x, y, east, north = point_along(shapes, links[k], 0.5)
        squared, share = project_on_link(shapes, others[k], x, y)
        _, _, other_east, other_north = point_along(shapes, others[k], share)
        facing = east * other_east + north * other_north < FACING
        if facing and 0 < share < 1 and squared <= WIDEST_MEDIAN_M**2:
            gap[k] = np.sqrt(squared)
    return gap


@kernel
def _turn_cosine(shapes: Shapes, links: Indexes, onward: Indexes) -> Floats:
    cosine = np.empty(len(links))
    for k in range(len(links)):
        _, _, east, north = point_along(shapes, links[k], 1.0)
        _, _, next_east, next_north = point_along(shapes, onward[k], 0.0)
        cosine[k] = east * next_east + north * next_north
    return cosine


@kernel
def _two_colour(count: int, first: Longs, second: Longs, differing: int) -> tuple[Longs, Longs]:
    """Union-find with parity: the first `differing` pairs get different colours, the rest the same."""
    parent, flipped, size = np.arange(count), np.zeros(count, np.int64), np.ones(count, np.int64)
    for k in range(len(first)):
        a, colour_a = _root(parent, flipped, first[k])
        b, colour_b = _root(parent, flipped, second[k])
        if a != b:
            if size[a] < size[b]:
                a, b = b, a
            parent[b], flipped[b] = a, colour_a ^ colour_b ^ (k < differing)
            size[a] += size[b]
    root, colour = np.empty(count, np.int64), np.empty(count, np.int64)
    for item in range(count):
        root[item], colour[item] = _root(parent, flipped, item)
    return root, colour


@kernel
def _root(parent: Longs, flipped: Longs, item: int) -> tuple[int, int]:
    colour = 0
    while parent[item] != item:
        colour ^= flipped[item]
        item = parent[item]
    return item, colour
