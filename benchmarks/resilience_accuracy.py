"""The resilience study against published results: `python -m benchmarks.resilience_accuracy`."""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.resilience import CHICAGO_WEIGHTS, TNTP
from crashwake.cluster import Cluster
from crashwake.studies.resilience import analysis, results
from crashwake.studies.resilience.links import read_links
from crashwake.studies.resilience.options import Method
from crashwake.studies.resilience.treatments import read_actions, read_candidates

CASE = Path(__file__).parents[1] / "tests" / "cases" / "resilience" / "sioux-falls"


def best_known_flows():
    print("| Network | Links | Gap reached | Largest flow error (vehicles) | Root mean square error |")
    print("|---|--:|--:|--:|--:|")
    for name, weights in (("SiouxFalls", {}), ("Anaheim", {}), ("ChicagoSketch", CHICAGO_WEIGHTS)):
        links = read_links(TNTP / f"{name}_net.tntp", **weights)
        found = analysis.find_traffic(links, TNTP / f"{name}_trips.tntp", gap=1e-8).equilibrium
        error = found.flow[links.file_order] - np.loadtxt(TNTP / f"{name}_flow.tntp", skiprows=1)[:, 2]
        spread = np.sqrt(np.mean(error**2))
        print(f"| {name} | {len(error):,} | {found.gap:.1e} | {abs(error).max():.2g} | {spread:.2g} |")


def sioux_falls():
    links, printed = read_links(CASE / "links.csv"), pd.read_csv(CASE / "printed.csv")
    method, cluster = Method(theta=1.15, convention="tables"), Cluster(workers=0)
    traffic = analysis.find_traffic(links, CASE / "demand.csv", gap=1e-10)
    importance = analysis.find_importance(traffic, method, cluster)
    actions = read_actions(CASE / "actions.csv", links, {"police": 30, "money": 15, "clearance": 5})
    candidates = read_candidates(CASE / "auxiliary.csv", links)

    def compared(column):
        ours = getattr(importance, column)[links.file_order]
        worst = abs(ours - printed[column]).max()
        return f"correlation {np.corrcoef(ours, printed[column])[0, 1]:.2f}; largest difference {worst:.4f}"

    def prevention(values):
        return analysis.choose_actions(
            importance._replace(importance=values), links.accident_probability, actions
        )

    def mitigation(budget):
        chosen = analysis.choose_candidates(traffic, importance, candidates, budget, method, cluster).chosen
        return " ".join(candidates.names.filter(chosen).to_pylist())

    counts = ", ".join(map(str, results.share_columns(importance, ())["one_link_connected"]))
    on_printed = prevention(printed["importance"].to_numpy()[np.argsort(links.file_order)]).benefit.sum()
    ours = results.link_columns(traffic, importance, prevention(importance.importance))["action"]
    same = (np.array(ours.fill_null("0"), dtype=float) == printed["action"].fillna(0)).sum()
    thetas = ", ".join(f"{theta:g}" for theta in results.USUAL_THETAS)
    print("| Sioux Falls | Printed | Crashwake |\n|---|---|---|")
    print(f"| 1-link connected pairs of 576, at θ {thetas} | 444, 392, 350, 294, 240, 182, 120 | {counts} |")
    print(f"| Importance | Table 6 | {compared('importance')} |")
    print(f"| Ψ | Table 6 | {compared('psi')} |")
    print(f"| Prevention's benefit, on the printed importances | 0.018528 | {on_printed:.6f} |")
    print(f"| Prevention's actions, on our importances | Table 6 | the same on {same} of 76 links |")
    print(f"| Mitigation, budgets 1, 2, 5 | d; d f; c d e f j | {'; '.join(map(mitigation, (1, 2, 5)))} |")


if __name__ == "__main__":
    sioux_falls()
    print()
    best_known_flows()
