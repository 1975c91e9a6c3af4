"""`auto` on models with a user's own rows, beside the arc-node model written by hand, on one core each.

The eleven models of the suite, the hand-written blocks and their judge are in the folder `custom` beside the data.
"""

import random
import sys
import time
from types import SimpleNamespace

import custom_models
import suite

import flowdsl as fd

GAP = 1e-3
KIT = SimpleNamespace(
    Routing=fd.Routing,
    Capacity=fd.Capacity,
    Congestion=fd.Congestion,
    Delay=lambda routings: fd.ArcCost(routings, fd.costs.FortzThorup()),
)


def multiplied(net, times):
    """With so many times the capacities, and so many copies of each demand, each up to 30% larger or smaller."""
    rng, larger = random.Random(0), fd.Network(net.scaled(capacity=times).arcs.values(), (), net.nodes.values())
    for copy in range(times):
        for k, demand in net.demands.items():
            amount = round(demand.amount * rng.uniform(0.7, 1.3), 1)
            larger.add_demand(demand.source, demand.target, amount, id=f"{k}_{copy}")
    return larger


def declared(model, net):
    """A function that declares the model in the process that solves it, and notes how long that took."""

    def declare():
        started = time.perf_counter()
        m = model(KIT, net)
        m.declared_in = time.perf_counter() - started
        return m

    return declare


def measure(solution):
    first = next((event.seconds for event in solution.history if event.objective is not None), None)
    return {"first": first, "solving": solution.seconds, "declaring": solution._problem.model.declared_in}


def main():
    parser = suite.parser(__doc__, time_limit=60)
    parser.add_argument("--networks", nargs="+", default=["nobel-eu", "germany50"])
    parser.add_argument("--models", choices=("suite", "more"), default="suite")
    parser.add_argument("--times", type=int, default=1, help="multiply the demands, and leave out the model by hand")
    parser.add_argument("--alone", action="store_true", help="leave out the model by hand")
    arguments = parser.parse_args()
    sys.path.insert(0, str(arguments.data.parent / "custom"))
    import cloudpickle
    import run

    import models

    for module in (models, custom_models):
        cloudpickle.register_pickle_by_value(module)
    suite.line("Model", "Network", "Objective", "Bound", "First", "Seconds", "Declaring", "MB", "By hand", "Its bound")
    for name in arguments.networks:
        net = run.network(name) if arguments.times == 1 else multiplied(run.network(name), arguments.times)
        known = {model.__name__: model for model in (models if arguments.models == "suite" else custom_models).MODELS}
        instances = {title: declared(model, net) for title, model in known.items()}
        for row in suite.bench(arguments, f"custom-{name}-{arguments.times}", instances, gap=GAP, measure=measure):
            alone = arguments.alone or arguments.times > 1 or known[row.instance] is custom_models.evacuation
            theirs = (None, None) if alone else run.by_hand(known[row.instance], net, arguments.time_limit)[:2]
            values = ["none" if x is None else f"{x:.7g}" for x in (row.objective, row.bound, *theirs)]
            times = ("none" if x is None else f"{x:.1f}" for x in (row.first, row.solving, row.declaring))
            suite.line(row.instance, name, *values[:2], *times, f"{row.megabytes:.0f}", *values[2:])


if __name__ == "__main__":
    main()
