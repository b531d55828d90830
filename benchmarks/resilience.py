"""Assignment and importance on Chicago Sketch, against AequilibraE: `python -m benchmarks.resilience`."""

import os
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from crashwake.resilience.assignment import assign
from crashwake.studies.resilience import analysis
from crashwake.studies.resilience.links import read_links
from crashwake.studies.resilience.options import Method

TNTP = Path(__file__).parents[2] / "shared" / "data" / "tntp"


def timed(work):
    wall, cpu = time.perf_counter(), time.process_time()
    result = work()
    return result, time.perf_counter() - wall, time.process_time() - cpu


def prepare_peer(roads, demand, gap):
    """AequilibraE's quickest method, biconjugate Frank–Wolfe, on all cores and ready to run."""
    os.environ["AEQ_SHOW_PROGRESS"] = "FALSE"
    from aequilibrae.matrix import AequilibraeMatrix
    from aequilibrae.paths import Graph, TrafficAssignment, TrafficClass

    # It refuses the zero times of the zones' connectors.
    minutes = np.maximum(roads.free_flow_hr * 60, 1e-9)
    zones = np.arange(1, max(demand.origin.max(), demand.destinations.max()) + 2)
    graph = Graph()
    graph.network = pd.DataFrame(
        {
            "link_id": np.arange(len(minutes)) + 1,
            "a_node": roads.graph.from_site + 1,
            "b_node": roads.graph.to_site + 1,
            "direction": 1,
            "minutes": minutes,
            "capacity": roads.capacity,
            "b": roads.congestion_hr * 60 / minutes,
            "power": roads.power,
            "penalty": roads.penalty_hr * 60,
        }
    )
    graph.prepare_graph(zones)
    graph.set_graph("minutes")
    graph.set_blocked_centroid_flows(False)
    matrix = AequilibraeMatrix()
    matrix.create_empty(zones=len(zones), matrix_names=["trips"], memory_only=True)
    matrix.index[:], matrix.matrices[:] = zones, 0
    matrix.matrices[demand.origin, demand.destination, 0] = demand.trips
    matrix.computational_view(["trips"])
    cars = TrafficClass("cars", graph, matrix)
    cars.set_fixed_cost("penalty")
    peer = TrafficAssignment()
    peer.set_classes([cars])
    peer.set_vdf("BPR")
    peer.set_vdf_parameters({"alpha": "b", "beta": "power"})
    peer.set_capacity_field("capacity")
    peer.set_time_field("minutes")
    peer.set_algorithm("bfw")
    peer.max_iter, peer.rgap_target = 2000, gap
    return peer


def main():
    links = read_links(TNTP / "ChicagoSketch_net.tntp", toll_weight=0.02, distance_weight=0.04)
    best = np.loadtxt(TNTP / "ChicagoSketch_flow.tntp", skiprows=1)[:, 2]
    traffic = analysis.find_traffic(links, TNTP / "ChicagoSketch_trips.tntp", gap=1e-8)

    def importance(method):
        with analysis.open_cluster(traffic, method) as cluster:
            return analysis.find_importance(traffic, method, cluster)

    def line(task, wall, cpu, ratio="", gap=None, flow=None):
        quality = " | " if flow is None else f"{gap:.1e} | {abs(flow[links.file_order] - best).max():.3g}"
        print(f"| {task} | {wall:.2f} | {'' if cpu is None else f'{cpu:.2f}'} | {ratio} | {quality} |")

    # The kernels are now compiled, as they are from a user's second run on.
    importance(Method())
    print("| Chicago Sketch | Seconds | CPU seconds | Ratio | Gap reached | Largest flow error |")
    print("|---|--:|--:|---|--:|--:|")
    with warnings.catch_warnings(action="ignore"):
        peer = prepare_peer(links.roads, traffic.demand, 1e-5)
        _, peer_s, cpu = timed(peer.execute)
        flow = peer.results()["PCE_tot"].sort_index().to_numpy()
    line("AequilibraE to 1e-5", peer_s, cpu, "", peer.assignment.rgap, flow)
    found, wall, cpu = timed(lambda: assign(links.roads, traffic.demand, gap=1e-5))
    line("Crashwake to 1e-5", wall, cpu, f"{wall / peer_s:.3f} of AequilibraE's", found.gap, found.flow)
    found, assign_s, cpu = timed(lambda: assign(links.roads, traffic.demand, gap=1e-8))
    line("Crashwake to 1e-8", assign_s, cpu, "", found.gap, found.flow)
    _, wall, cpu = timed(lambda: importance(Method()))
    line("Importance of all 2,950 links", wall, cpu, f"{wall / assign_s:.1f} × ours to 1e-8")
    _, wall, _ = timed(lambda: importance(Method(workers=2)))
    line(
        "The same, starting and stopping 2 Dask workers", wall, None, f"{wall / assign_s:.1f} × ours to 1e-8"
    )


if __name__ == "__main__":
    main()
