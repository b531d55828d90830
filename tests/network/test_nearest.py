import numpy as np
import pytest
import shapely

from crashwake.network.nearest import build_grid, nearest_links, slots_at
from crashwake.network.shapes import Shapes


def shapes_of(lines):
    points = np.concatenate([np.reshape(line, (-1, 2)) for line in lines]).astype(float)
    along = [np.cumsum(np.hypot(*np.diff(line, axis=0, prepend=[line[0]]).T)) for line in lines if len(line)]
    start = np.cumsum([0, *map(len, lines)]).astype(np.int32)
    return Shapes(start, points[:, 0].copy(), points[:, 1].copy(), np.concatenate(along).astype(float))


def random_lines(rng):
    """Short and very long lines, some along an axis, and some links with no line."""
    lines = []
    for _ in range(rng.integers(1, 80)):
        steps = rng.normal(0, rng.choice([5, 200, 3000]), (rng.integers(2, 6), 2))
        steps *= [(1, 1), (1, 1), (0, 1), (1, 0)][rng.integers(4)]
        lines.append(rng.uniform(-3000, 3000, 2) + steps.cumsum(axis=0))
        if rng.random() < 0.1:
            lines.append([])
    return lines, np.array([shapely.LineString(line) for line in lines])


@pytest.mark.parametrize("seed", range(20))
def test_the_nearest_link_is_that_of_brute_force(seed):
    rng = np.random.default_rng(seed)
    lines, drawn = random_lines(rng)
    among = rng.random(len(lines)) < 0.8
    among[0] = True
    limit_m = [np.inf, 150.0][seed % 2]
    points = rng.normal(0, rng.choice([2000, 50_000], (300, 1)), (300, 2))
    shapes = shapes_of(lines)

    found = nearest_links(build_grid(shapes, among=among), shapes, *points.T, limit_m)

    metres = shapely.distance(shapely.points(points)[:, None], drawn)
    metres[np.isnan(metres) | ~among] = np.inf
    near = metres.min(axis=1) <= limit_m
    assert np.array_equal(found.link >= 0, near)
    assert found.distance_m[near] == pytest.approx(metres.min(axis=1)[near], abs=2e-3)
    feet = shapely.line_interpolate_point(drawn[found.link[near]], found.share[near], normalized=True)
    assert shapely.distance(feet, shapely.points(points[near])) == pytest.approx(found.distance_m[near])


@pytest.mark.parametrize("seed", range(10))
def test_a_cell_lists_every_link_that_reaches_it(seed):
    rng = np.random.default_rng(seed)
    lines, drawn = random_lines(rng)
    reach_m = rng.choice([30.0, 60.0, 900.0], len(lines), p=[0.6, 0.3, 0.1])
    grid = build_grid(shapes_of(lines), reach_m=reach_m)
    points = shapely.get_coordinates(drawn)[:100]
    for x, y in points + rng.normal(0, 60, points.shape):
        listed = grid.vertex_link[grid.segments[slice(*slots_at(grid, x, y))]]
        assert set(np.flatnonzero(shapely.distance(shapely.Point(x, y), drawn) <= reach_m)) <= set(listed)


def test_a_tie_at_a_junction_goes_to_the_first_link_and_no_place_to_none():
    shapes = shapes_of([[(900, 0), (500, 0)], [(0, 0), (500, 0)], [(500, 0), (500, -400)]])
    found = nearest_links(build_grid(shapes), shapes, [500, np.nan, np.inf], [30, 0, 0])
    assert found.link.tolist() == [0, -1, -1]
    assert (found.share[0], found.distance_m[0]) == (1, 30)
