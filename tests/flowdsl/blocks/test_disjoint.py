import json
import math
import os
import random
from dataclasses import replace
from itertools import product

import pyomo.environ as pyo
import pytest

import flowdsl as fd
from flowdsl.cli import main
from tests.oracle import assert_solved, random_case

pytestmark = pytest.mark.filterwarnings("ignore:the network of .* has capacities")
SEEDS = range(*map(int, os.environ.get("FLOWDSL_SEEDS", "0:24").split(":")))
WAYS = [(None, "auto"), (None, "direct"), (None, "branch-and-price")]


def protected(net, by="link", **keywords):
    m = pyo.ConcreteModel()
    m.primary, m.backup = fd.Routing(net), fd.Routing(net, **keywords)
    m.apart = fd.Disjoint(m.primary, m.backup, by)
    m.cost = fd.ArcCost([m.primary, m.backup], fd.costs.Linear())
    m.goal = pyo.Objective(expr=m.cost.total)
    return m


def duplex(links, demands, **keywords):
    net = fd.Network(**keywords)
    for (u, v), cost in links.items():
        net.add_arc(u, v, cost=cost, id=u + v)
        net.add_arc(v, u, cost=cost, id=v + u)
    for k, demand in demands.items():
        net.add_demand(*demand, id=k)
    return net


def bow_tie(amount=1, **keywords):
    """Two triangles meet at c, and a bridge leads on from e to f."""
    links = dict.fromkeys(["ab", "bc", "ac", "cd", "de", "ce", "ef"], 1)
    return duplex(links, {"near": ("a", "e", 2), "far": ("a", "f", amount)}, **keywords)


def clash(spec, by, together, k, t, a, b):
    """Whether the primary path of demand k may not hold arc a while its backup holds arc b."""
    inner = ({spec.links[x].tail, spec.links[x].head} - {spec.trips[k].source, spec.trips[k].target[t]} for x in (a, b))
    return any(a in arcs and b in arcs for arcs in together) or (by == "node" and bool(set.intersection(*inner)))


def random_protection(seed):
    """A case whose rows forbid each pair of arcs that fail together, and its model with `Disjoint` in their place."""
    rng, case = random.Random(seed), random_case(seed, "disjoint")
    spec, by = replace(case.spec, rows=[]), ("link", "node", "arc", "groups")[seed % 4]
    arcs, extra = range(len(spec.links)), seed // 4 % 6
    if extra == 1:
        spec = replace(spec, optional=True, trips=spec.trips[:2], levels=[{("total", "rejection"): 1}, *spec.levels])
    elif extra == 2:
        spec = replace(spec, limited=False, allowance=1, levels=[spec.levels[0] | {("total", "overflow"): 5}])
    elif extra == 3:
        spec = replace(spec, limited=False, congestion=True, max_hops={0: 3}, levels=[{("total", "congestion"): 1}])
    elif extra == 4:
        changes = [[rng.randint(1, 9)] * spec.periods for _ in spec.trips]
        trips = [trip._replace(initial=(rng.choice(arcs),)) for trip in spec.trips]
        levels = [spec.levels[0] | {("total", "changes"): 1}]
        spec = replace(spec, limited=False, trips=trips, changes=changes, levels=levels)
    elif extra == 5:
        spec = replace(spec, limited=False, levels=[spec.levels[0] | {("load", 1, rng.choice(arcs), 0): -30}])

    m = replace(case, spec=spec).model()
    ids = list(m.routing.arcs)
    together = [[ids.index(a) for a in link] for link in m.routing.network.links.values()]
    if by in ("arc", "groups"):
        together = [[a] for a in arcs] if by == "arc" else [rng.sample(arcs, size) for size in (1, 2, 3)]
    m.apart = fd.Disjoint(m.routing, m.backup, [[ids[a] for a in own] for own in together] if by == "groups" else by)
    rows = [
        (-math.inf, {("flow", 0, k, a, t): 1, ("flow", 1, k, b, t): 1}, 1)
        for k, t, a, b in product(range(len(spec.trips)), range(spec.periods), arcs, arcs)
        if spec.trips[k].amount[t] and clash(spec, by, together, k, t, a, b)
    ]
    return replace(case, spec=replace(spec, rows=rows)), m


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.mostly_slow
def test_it_agrees_with_enumeration(seed):
    case, m = random_protection(seed)
    for formulation, method in WAYS:
        try:
            assert_solved(case, fd.solve(m, formulation, method, gap=1e-7))
        except fd.Unsupported:
            assert method == "branch-and-price"


@pytest.mark.parametrize("seed", SEEDS)
def test_what_it_contributes_is_exact(seed):
    """The search sees only the compiled problem. On cases this small it finds the optimum."""
    case, m = random_protection(seed)
    solution = fd.solve(m, method="reroute", options={"iterations": 3000})
    if case.optimum is None:
        assert solution.objective is None
    else:
        assert solution.objective == pytest.approx(case.optimum, abs=case.tolerance)
        assert solution.bound is None or solution.bound <= case.optimum + case.tolerance


def test_a_larger_network_is_proven_by_pricing_pairs():
    """On a ring, the two paths of a demand go all the way round."""
    ring = [chr(ord("a") + v) for v in range(20)]
    demands = {u + v: (u, v, 1) for u in ring for v in ring if u < v}
    net = duplex({(ring[v - 1], ring[v]): 1 for v in range(20)}, demands)
    for by in ("link", "node"):
        solution = fd.solve(protected(net, by))
        assert (solution.status, solution.objective, solution.method) == ("optimal", 20 * len(demands), "reroute")


def test_the_two_directions_of_a_cable_are_one_link():
    net = duplex({"sa": 1, "ab": 1, "bt": 1, "sb": 4, "at": 4}, {"k": ("s", "t", 1)})
    routes = [fd.Route("k", arcs, 1, routing=name) for name, arcs in CROSSING.items()]
    assert fd.solve(protected(net, "arc"), start=routes).check()
    with pytest.warns(fd.FlowdslWarning, match=r"apart: both paths of demand 'k' depend on link 'ab' \(a to b\)"):
        assert fd.solve(protected(net), start=routes).objective == 10


CROSSING = {"primary": ("sa", "ab", "bt"), "backup": ("sb", "ba", "at")}


@pytest.mark.parametrize(
    ("by", "obstacles", "words"),
    [
        ("link", {"far": "ef"}, "every path of demand 'far' (a to f) crosses the bridge, link 'ef' (e to f)"),
        ("node", {"near": "c", "far": "c"}, "demand 'near' (a to e) crosses the cut node 'c'"),
        ({"duct": ["cd", "ce"]}, {"near": "duct", "far": "duct"}, "crosses group 'duct' (arcs 'cd', 'ce')"),
    ],
)
def test_with_no_pair_it_names_the_demand_and_the_obstacle(by, obstacles, words):
    solution = fd.solve(protected(bow_tie(), by))
    explanation = solution.explain()
    assert (solution.status, words in str(solution), words in str(explanation)) == ("infeasible", True, True)
    assert explanation.no_pair == {("primary", k): obstacle for k, obstacle in obstacles.items()}


def test_where_no_single_risk_is_at_fault_the_demand_is_still_named():
    net = duplex({"st": 1, "sa": 1, "at": 1, "sb": 1, "bt": 1}, {"k": ("s", "t", 1), "fine": ("a", "b", 1)})
    solution = fd.solve(protected(net, [["st", "sa"], ["st", "sb"], ["sa", "sb"]]))
    explanation = solution.explain()
    assert (solution.status, explanation.no_pair, explanation.path_limit) == ("infeasible", {}, None)
    assert [k for _, k in explanation.left_out] == ["k"]


def test_a_demand_needs_no_pair_if_it_is_zero_optional_or_in_one_routing():
    assert fd.solve(protected(bow_tie(0))).objective == 12
    assert fd.solve(protected(bow_tie(), optional=["far"])).objective == 15
    assert fd.solve(protected(bow_tie(), optional=["near"])).status == "infeasible"
    m = protected(bow_tie())
    m.spare = fd.Routing(fd.Network(bow_tie().arcs.values(), [bow_tie().demands["near"]]))
    m.apart.deactivate()
    m.some = fd.Disjoint(m.spare, m.primary)
    solution = fd.solve(m)
    assert not {*solution.of(m.spare).routes[0].arcs} & {*solution.of(m.primary).routes_of("near")[0].arcs}


def test_it_holds_in_each_period_also_in_a_rolling_horizon():
    m = protected(bow_tie([0, 0], periods=2))
    assert fd.solve(m).objective == fd.solve(m, window=1).objective == 24
    assert "demand 'far' (a to f, period 1)" in str(fd.solve(protected(bow_tie([0, 1], periods=2))))


@pytest.mark.parametrize("by", ["link", "node", [["sa", "at"], ["ab", "ba"]], {("duct", 1): ["ab", "ba"]}])
def test_a_solution_file_holds_it(by, tmp_path, capsys):
    net, file = duplex({"sa": 1, "ab": 1, "bt": 1, "sb": 4, "at": 4}, {"k": ("s", "t", 1)}), tmp_path / "s.json"
    net.write(tmp_path / "net.json")
    fd.solve(protected(net, by)).write(file)
    command = ["check", str(tmp_path / "net.json"), "--solution", str(file)]
    assert main(command) == 0
    record = json.loads(file.read_text())
    record["routes"] = [{"routing": name, "demand": "k", "arcs": arcs, "amount": 1} for name, arcs in CROSSING.items()]
    file.write_text(json.dumps(record))
    assert (main(command), "both paths of demand 'k'" in capsys.readouterr().out) == (1, True)


def test_refusals():
    net = bow_tie()
    other = fd.Network(net.arcs.values(), [{"source": "b", "target": "e", "amount": 1, "id": "near"}])
    for backup, by, words in [
        (fd.Routing(net, 2), "link", "the backup routing has paths=2"),
        (fd.Routing(other), "link", "from 'a' to 'e' in the primary routing, but from 'b' to 'e'"),
        (fd.Routing(fd.Network(net.arcs.values(), [("a", "e", 1)])), "link", "no id in common"),
        (fd.Routing(fd.Network([*net.arcs.values()][::-1], net.demands.values())), "link", "in the same order"),
        (fd.Routing(net), "links", "Did you mean 'link'"),
        (fd.Routing(net), ["ab", "ba"], "group 0 must be a list of arc ids"),
        (fd.Routing(net), [["ab", "zz"]], "group 0: the network has no arc 'zz'"),
    ]:
        with pytest.raises(fd.InputError, match=words):
            fd.Disjoint(fd.Routing(net), backup, by)
    with pytest.raises(fd.Unsupported, match="not TimedRoutings"):
        fd.Disjoint(fd.TimedRouting(net), fd.TimedRouting(net))
