"""A grid over the links' segments, and the link nearest to a point."""

import math
from typing import NamedTuple

import numpy as np

from crashwake.arrays import Flags, Floats, Indexes
from crashwake.compiled import inlined, kernel
from crashwake.network.graph import group
from crashwake.network.shapes import Shapes, project_on_segment

# Distances closer than this are a tie, which the lower link number wins.
TIE_M = 1e-3
# No place on Earth that the map shows usefully lies farther out; it also keeps cell numbers small.
_MAP_EDGE_M = 1e8


class Grid(NamedTuple):
    """Square cells hashed into buckets, so that empty country costs nothing.

    Bucket `b` lists `segments[start[b]:start[b + 1]]`, each by its first vertex, in order of link. Cells
    may share a bucket, which only adds segments to be measured.
    """

    cell_m: float
    start: Indexes
    segments: Indexes
    vertex_link: Indexes


class Nearest(NamedTuple):
    """For each point: the link (-1 for none), the share of its line before the point, and the distance."""

    link: Indexes
    share: Floats
    distance_m: Floats


def build_grid(shapes: Shapes, *, reach_m: Floats | None = None, among: Flags | None = None) -> Grid:
    """Index the links that have a line, or those `among` them.

    A link is listed in every cell within its `reach_m`, so a point's own cell has all that reach it.
    """
    links = len(shapes.start) - 1
    vertex_link = np.repeat(np.arange(links, dtype=np.int32), np.diff(shapes.start))
    first = np.flatnonzero(vertex_link[:-1] == vertex_link[1:]).astype(np.int32)
    if among is not None:
        first = first[among[vertex_link[first]]]
    reach = np.zeros(len(first)) if reach_m is None else reach_m[vertex_link[first]]
    # Cells about as wide as a segment and its reach keep both the lists and their number small.
    lengths = shapes.along[first + 1] - shapes.along[first]
    cell_m = max(100.0, float(np.mean(lengths / 4 + 2 * reach))) if len(first) else 100.0
    nowhere = np.empty(0, dtype=np.int32)
    count = _list_cells(shapes, first, reach, cell_m, 1, nowhere, nowhere)
    buckets, segments = np.empty(count, dtype=np.int32), np.empty(count, dtype=np.int32)
    bucket_count = 1 << count.bit_length()
    _list_cells(shapes, first, reach, cell_m, bucket_count, buckets, segments)
    return Grid(cell_m, *group(buckets, segments, bucket_count), vertex_link)


def nearest_links(grid: Grid, shapes: Shapes, x: Floats, y: Floats, limit_m: float = math.inf) -> Nearest:
    """The nearest link within `limit_m` of each point on the map. Of two twins it gives the first."""
    x, y = (np.require(values, np.float64, ["C", "W"]) for values in (x, y))
    return Nearest(*_search_rings(grid, shapes, x, y, float(limit_m)))


@inlined
def _bucket(column: int, row: int, bucket_count: int) -> int:
    # Neighbours in a column stay neighbours in memory.
    return (column * 2654435761 + row) & (bucket_count - 1)


@inlined
def slots_at(grid: Grid, x: float, y: float) -> tuple[int, int]:
    """The part of `grid.segments` that lists the cell of a point; empty for a point that is NaN."""
    if not abs(x) + abs(y) < _MAP_EDGE_M:
        return 0, 0
    bucket = _bucket(math.floor(x / grid.cell_m), math.floor(y / grid.cell_m), len(grid.start) - 1)
    return grid.start[bucket], grid.start[bucket + 1]


@kernel
def _list_cells(
    shapes: Shapes,
    first: Indexes,
    reach_m: Floats,
    cell_m: float,
    bucket_count: int,
    buckets: Indexes,
    segments: Indexes,
) -> int:
    """Count the cells that each segment reaches, and list them where there is room."""
    count = 0
    for i in range(len(first)):
        k, reach = first[i], reach_m[i] + TIE_M
        west, east = (k, k + 1) if shapes.x[k] <= shapes.x[k + 1] else (k + 1, k)
        x0, y0, x1, y1 = shapes.x[west], shapes.y[west], shapes.x[east], shapes.y[east]
        if not abs(x0) + abs(y0) + abs(x1) + abs(y1) < _MAP_EDGE_M:
            continue
        for column in range(math.floor((x0 - reach) / cell_m), math.floor((x1 + reach) / cell_m) + 1):
            # Only the part of the segment that reaches this column counts, not its whole bounding box.
            enter, leave = 0.0, 1.0
            if x1 > x0:
                enter = max((column * cell_m - reach - x0) / (x1 - x0), 0.0)
                leave = min(((column + 1) * cell_m + reach - x0) / (x1 - x0), 1.0)
            a, b = y0 + enter * (y1 - y0), y0 + leave * (y1 - y0)
            low, high = math.floor((min(a, b) - reach) / cell_m), math.floor((max(a, b) + reach) / cell_m)
            for row in range(low, high + 1):
                if count < len(buckets):
                    buckets[count], segments[count] = _bucket(column, row, bucket_count), k
                count += 1
    return count


@inlined
def _nearest_in(
    grid: Grid, shapes: Shapes, begin: int, end: int, x: float, y: float, best: int, best_m: float
) -> tuple[int, float]:
    for slot in range(begin, end):
        k = grid.segments[slot]
        metres = math.sqrt(project_on_segment(shapes, k, x, y)[0])
        # Rounded, so that the order in which cells are read cannot decide a tie.
        metres = np.rint(metres / TIE_M) * TIE_M
        if metres < best_m or (metres == best_m and (best < 0 or k < best)):
            best, best_m = k, metres
    return best, best_m


@kernel
def _search_rings(
    grid: Grid, shapes: Shapes, x: Floats, y: Floats, limit_m: float
) -> tuple[Indexes, Floats, Floats]:
    link = np.full(len(x), -1, dtype=np.int32)
    share, distance_m = np.full(len(x), np.nan), np.full(len(x), np.nan)
    bucket_count = len(grid.start) - 1
    for i in range(len(x)):
        if not abs(x[i]) + abs(y[i]) < _MAP_EDGE_M:
            continue
        column, row = math.floor(x[i] / grid.cell_m), math.floor(y[i] / grid.cell_m)
        best, best_m, ring = -1, limit_m, 0
        while (ring - 1) * grid.cell_m <= best_m + TIE_M:
            if 4 * ring * ring > bucket_count:
                # So far from any road, measuring every segment is less work than more rings.
                best, best_m = _nearest_in(grid, shapes, 0, len(grid.segments), x[i], y[i], best, best_m)
                break
            for across in range(-ring, ring + 1):
                for up in range(-ring, ring + 1, 1 if abs(across) == ring else 2 * ring):
                    bucket = _bucket(column + across, row + up, bucket_count)
                    begin, end = grid.start[bucket], grid.start[bucket + 1]
                    best, best_m = _nearest_in(grid, shapes, begin, end, x[i], y[i], best, best_m)
            ring += 1
        if best >= 0:
            link[i] = grid.vertex_link[best]
            squared, along = project_on_segment(shapes, best, x[i], y[i])
            share[i] = along / max(shapes.along[shapes.start[link[i] + 1] - 1], 1e-9)
            distance_m[i] = math.sqrt(squared)
    return link, share, distance_m
