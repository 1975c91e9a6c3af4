"""AequilibraE's bi-conjugate Frank-Wolfe method on one core. It needs `pip install aequilibrae`."""

import os
import time

import numpy as np

INSTANT = 1e-6  # stands for a free-flow time of zero, which AequilibraE refuses


def assign(network, gap, toll_weight=0.0, distance_weight=0.0):
    """The arcs' loads, and the seconds of the assignment."""
    os.environ["AEQ_SHOW_PROGRESS"] = "FALSE"
    import pandas as pd
    from aequilibrae.matrix import AequilibraeMatrix
    from aequilibrae.paths import Graph, TrafficAssignment, TrafficClass

    arcs, demands = network.arcs.values(), network.demands.values()
    zones = np.arange(1, 1 + max(max(int(d.source), int(d.target)) for d in demands))
    graph = Graph()
    graph.network = pd.DataFrame(
        {
            "link_id": i + 1,
            "a_node": int(arc.tail),
            "b_node": int(arc.head),
            "direction": 1,
            "capacity": arc.capacity,
            "time": max(arc.cost, INSTANT),
            "alpha": arc.attributes["b"],
            "beta": max(arc.attributes["power"], 1.0),
            "fixed": toll_weight * arc.attributes["toll"] + distance_weight * arc.attributes["length"],
        }
        for i, arc in enumerate(arcs)
    )
    graph.prepare_graph(zones)
    graph.set_graph("time")
    graph.set_blocked_centroid_flows(not all(node.through for node in network.nodes.values()))
    matrix = AequilibraeMatrix()
    matrix.create_empty(zones=len(zones), matrix_names=["trips"], memory_only=True)
    matrix.index[:], matrix.matrices[:] = zones, 0.0
    for demand in demands:
        matrix.matrices[int(demand.source) - 1, int(demand.target) - 1, 0] += demand.amount
    matrix.computational_view(["trips"])

    cars, assignment = TrafficClass("cars", graph, matrix), TrafficAssignment()
    cars.set_fixed_cost("fixed")
    assignment.set_classes([cars])
    assignment.set_vdf("BPR")
    assignment.set_vdf_parameters({"alpha": "alpha", "beta": "beta"})
    assignment.set_capacity_field("capacity")
    assignment.set_time_field("time")
    assignment.set_algorithm("bfw")
    assignment.set_cores(1)
    assignment.max_iter, assignment.rgap_target = 10_000, gap
    started = time.perf_counter()
    assignment.execute()
    seconds = time.perf_counter() - started
    return assignment.results()["trips_tot"].reindex(range(1, len(arcs) + 1)).fillna(0.0).tolist(), seconds
