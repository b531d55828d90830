import networkx as nx
import numpy as np
import pytest

from crashwake.network.graph import build_graph
from crashwake.network.search import dijkstra, new_search


@pytest.mark.parametrize("dtype", [np.float64, np.int64])
@pytest.mark.parametrize("seed", range(5))
def test_a_reused_search_agrees_with_networkx(seed, dtype):
    rng = np.random.default_rng(seed)
    tails, heads, costs = (
        rng.integers(0, 30, 80),
        rng.integers(0, 30, 80),
        rng.integers(0, 9, 80).astype(dtype),
    )
    graph, peer = build_graph(tails, heads, 30), nx.MultiDiGraph()
    peer.add_nodes_from(range(30))
    peer.add_weighted_edges_from(zip(tails, heads, costs, strict=True))
    search = new_search(graph, dtype)
    for source in range(30):
        limit = float(rng.choice([3, 8, np.inf]))
        settled = search.settled[: dijkstra(graph, costs, source, -1, limit, search)]
        expected = nx.single_source_dijkstra_path_length(peer, source, cutoff=limit)
        assert {site: search.cost[site] for site in settled} == expected
        assert (search.cost < search.unreached[0]).sum() == len(expected)
