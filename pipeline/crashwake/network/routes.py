"""Routes, each a highway in one direction, and which of them oppose one another."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow.compute as pc

from crashwake.arrays import Floats, Indexes, to_array
from crashwake.network.facing import label_carriageways
from crashwake.network.graph import Graph, Groups, group, matches
from crashwake.network.shapes import Shapes

COMPASS_OPPOSITES = {"N": "S", "S": "N", "E": "W", "W": "E"}
OPPOSITE_MARKS = {**COMPASS_OPPOSITES, ">": "<", "<": ">", "+": "-", "-": "+"}


@dataclass(frozen=True)
class Routes:
    highways: list[str]
    # By route. A direction is None where it is not labelled, also for carriageways told apart by geometry.
    directions: list[str | None]
    route_highway: Indexes
    opposite: Indexes
    # Each link's routes, and its place in the order of each.
    link_routes: Groups
    link_sort: Floats


def build_routes(route_links: Any, link: Indexes, graph: Graph, twin: Indexes, shapes: Shapes) -> Routes:
    """`link` gives the number of the link in each row of the `route_links` table."""
    highways = pc.unique(route_links["highway"]).sort()
    marks = pc.unique(route_links["direction"]).drop_null().sort()
    highway = to_array(pc.index_in(route_links["highway"], value_set=highways), np.int64)
    mark = to_array(pc.index_in(route_links["direction"], value_set=marks), np.int64, null=-1)
    codes, route = np.unique(highway * (len(marks) + 1) + mark + 1, return_inverse=True)
    route_highway, route_mark = np.divmod(codes, len(marks) + 1)
    labels = [None, *marks.to_pylist()]
    directions: list[str | None] = [labels[k] for k in route_mark]
    opposite = _pair_directions(route_highway.tolist(), directions)

    bare = np.flatnonzero((mark < 0) & (twin[link] < 0) & (np.diff(shapes.start)[link] > 0))
    _, first, row = np.unique(highway[bare] * len(twin) + link[bare], return_index=True, return_inverse=True)
    carriageway = label_carriageways(graph, shapes, link[bare[first]], highway[bare[first]])[row]
    found, added = carriageway >= 0, int(carriageway.max(initial=-1)) + 1
    route[bare[found]] = len(codes) + carriageway[found]
    added_highway = np.zeros(added, dtype=np.int64)
    added_highway[carriageway[found]] = highway[bare[found]]

    sort = to_array(route_links["link_sort"], np.float64, null=0.0)
    order = np.lexsort((sort, route, link))
    # A route that lists a link twice keeps its first place.
    order = order[np.diff(link[order].astype(np.int64) * (len(codes) + added) + route[order], prepend=-1) > 0]
    return Routes(
        highways=highways.to_pylist(),
        directions=directions + [None] * added,
        route_highway=np.concatenate([route_highway, added_highway]).astype(np.int32),
        opposite=np.concatenate([opposite, len(codes) + (np.arange(added) ^ 1)]).astype(np.int32),
        link_routes=group(link[order], route[order], len(twin)),
        link_sort=sort[order],
    )


def _pair_directions(route_highway: list[int], directions: list[str | None]) -> Indexes:
    labelled: dict[int, dict[str, int]] = defaultdict(dict)
    for route, (highway, direction) in enumerate(zip(route_highway, directions, strict=True)):
        if direction is not None:
            labelled[highway][direction] = route
    opposite = np.full(len(directions), -1, dtype=np.int32)
    for routes in labelled.values():
        # Any two marks are a highway's two directions, but N and E are one direction that turns a corner.
        if len(routes) == 2 and not routes.keys() <= COMPASS_OPPOSITES.keys():
            first, second = routes.values()
            opposite[first], opposite[second] = second, first
        else:
            for direction, route in routes.items():
                opposite[route] = routes.get(OPPOSITE_MARKS.get(direction, ""), -1)
    return opposite


def find_twins(graph: Graph, length_mi: Floats) -> Indexes:
    """Each link's reverse twin, or -1. Among parallel links it is the one nearest in length."""
    sites = len(graph.out_start)
    tails, heads = graph.from_site.astype(np.int64), graph.to_site.astype(np.int64)
    link, other = matches(tails * sites + heads, heads * sites + tails)
    link, other = link[link != other], other[link != other]
    order = np.lexsort((other, np.abs(length_mi[link] - length_mi[other]), link))[::-1]
    twin = np.full(len(tails), -1, dtype=np.int32)
    twin[link[order]] = other[order]
    return twin
