"""Small solved models to show."""

import functools

import flowdsl as fd
from tests.flowdsl.small import direct

SCRIPT, DOLLARS, MARKUP, BROKEN = "</script><script>window.ran=1</script>", "$x_1$", "[red]t[/red]", r"_$\bad{$"


def awkward_network():
    """Parallel, opposite, closed and unlimited arcs, a loop, a lone node, and labels that look like markup."""
    network = fd.Network(name="</title><b>$a$")
    for id, tail, head, capacity in [
        ("<i>", "<script>", DOLLARS, 4),
        ("twin", "<script>", DOLLARS, 12),
        ("back", DOLLARS, "<script>", 5),
        ("loop", DOLLARS, DOLLARS, 2),
        (SCRIPT, DOLLARS, MARKUP, None),
        ("closed", "<script>", MARKUP, 0),
    ]:
        network.add_arc(tail, head, capacity, id=id)
    network.add_node((1, "\x1b[2J"))
    network.add_demand("<script>", MARKUP, 20, id=BROKEN)
    return network


@functools.cache
def awkward():
    """The parallel arcs carry 5 and 15, which is 125% of each."""
    return direct(fd.model(awkward_network(), "congestion", paths=None))


@functools.cache
def over_periods():
    """The demand is forced off `top` in period 1, and must choose to leave `low` in period 2, where it is too small."""
    network = fd.Network(periods=3)
    network.add_arc("s", "t", 10, id="top", active=[True, False, True])
    network.add_arc("s", "t", [10, 8, 1], id="low")
    network.add_demand("s", "t", [2, 6, 5], id="d", initial_path=["top"])
    return direct(fd.model(network, "path-changes"))


@functools.cache
def over_time():
    """Six leave two at a time, on a path of three steps, and the last arrives at step 5."""
    network = fd.Network()
    network.add_arc("s", DOLLARS, 2, id="first", transit=1)
    network.add_arc(DOLLARS, "t", 4, id="second", transit=2)
    network.add_demand("s", "t", 6, id=BROKEN)
    return direct(fd.model(network, "makespan", horizon=7), "path")


@functools.cache
def infeasible():
    return direct(fd.model(fd.Network([("s", "t", 1)], [("s", "t", 2)]), "linear"))
