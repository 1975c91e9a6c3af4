"""`Design` against a model in plain Pyomo that lists every path, and what a solution shows of it."""

import itertools
import json
import math
import random

import pyomo.environ as pyo
import pytest

import flowdsl as fd
from flowdsl.display.loads import Loads

MODULES = [(4, 3), (10, 6)]
VARIANTS = ("plain", "budget", "periods", "scenarios", "disjoint", "choose_one")


class Case:
    """Four nodes and five pairs of opposite arcs, whose ids are their ends."""

    def __init__(self, seed, variant):
        rng, self.variant = random.Random(f"{seed} {variant}"), variant
        self.links = ("directed", "duplex", "shared")[(seed + VARIANTS.index(variant)) % 3]
        self.paths = 1 if variant == "disjoint" else (1, 2, None)[(seed + seed // 3) % 3]
        pairs = [(0, 1), (1, 2), (2, 3), (3, 0), (0, 2)]
        self.cost = {a: rng.randint(0, 2) / 2 for u, v in pairs for a in [(u, v), (v, u)]}
        both = [((u, v), (v, u)) for u, v in pairs]
        self.arcs_of = {a: (a,) for a in self.cost} if self.links == "directed" else {own[0]: own for own in both}
        self.fixed = {e: rng.choice([0, 0, 4, 9]) for e in self.arcs_of}
        self.installed = {e: rng.choice([0, 0, 3]) for e in self.arcs_of}
        self.modules = {e: rng.choice([MODULES, MODULES, MODULES[:1]]) for e in self.arcs_of}
        self.periods, self.budget = range(2 if variant == "periods" else 1), rng.randint(12, 30)
        self.demands = [self.draw(rng) for _ in range(2 if variant == "scenarios" else 1)]
        self.demands *= 2 if variant == "disjoint" else 1

    def draw(self, rng):
        return [(*rng.sample(range(4), 2), [rng.randint(1, 9) for _ in self.periods]) for _ in range(2)]

    def declared(self):
        m, routings = pyo.ConcreteModel(), []
        for r, demands in enumerate(self.demands):
            net = fd.Network(periods=2 if self.variant == "periods" else None)
            for a, cost in self.cost.items():
                net.add_arc(*a, cost=cost, id=a)
            for s, t, amounts in demands:
                net.add_demand(s, t, amounts if net.periods else amounts[0])
            m.add_component(f"routing{r}", routing := fd.Routing(net, self.paths))
            routings.append(routing)
        flags = {name: self.variant == name for name in ("choose_one", "scenarios")}
        m.design = fd.Design(routings, self.modules, self.fixed, installed=self.installed, links=self.links, **flags)
        m.cost = fd.ArcCost(routings, fd.costs.Linear())
        if self.variant == "disjoint":
            m.apart = fd.Disjoint(*routings)
        if self.variant == "budget":
            m.budget = pyo.Constraint(expr=m.design.total <= self.budget)
        m.goal = pyo.Objective(expr=m.cost.total + (0 if self.variant == "budget" else m.design.total))
        return m

    def simple_paths(self, s, t):
        between = [v for v in range(4) if v not in (s, t)]
        walks = ([s, *middle, t] for n in range(3) for middle in itertools.permutations(between, n))
        return [path for walk in walks if set(path := list(itertools.pairwise(walk))) <= set(self.cost)]

    def by_hand(self):
        m, loads, taken = pyo.ConcreteModel(), {}, {}
        m.rows, m.share = pyo.ConstraintList(), pyo.VarList(bounds=(0, 1))
        m.binary, m.whole = pyo.VarList(domain=pyo.Binary), pyo.VarList(domain=pyo.NonNegativeIntegers)
        routings = range(len(self.demands))
        for r, t in itertools.product(routings, self.periods):
            for k, (source, target, amounts) in enumerate(self.demands[r]):
                own = [(path, m.share.add(), m.binary.add()) for path in self.simple_paths(source, target)]
                m.rows.add(sum(share for _, share, _ in own) == 1)
                m.rows.add(sum(used for *_, used in own) <= (self.paths or len(own)))
                for path, share, used in own:
                    m.rows.add(share <= used)
                    for a in path:
                        loads[r, t, a] = loads.get((r, t, a), 0) + amounts[t] * share
                        taken.setdefault((k, frozenset(a)), []).append(used)
        for used in taken.values() if self.variant == "disjoint" else ():
            m.rows.add(sum(used) <= 1)
        total = 0
        for e, arcs in self.arcs_of.items():
            opened, bought = m.binary.add(), [(m.whole.add(), *module) for module in self.modules[e]]
            m.rows.add(sum(n for n, *_ in bought) <= (1 if self.variant == "choose_one" else 20) * opened)
            capacity = self.installed[e] * opened + sum(n * size for n, size, _ in bought)
            total += self.fixed[e] * opened + sum(n * cost for n, _, cost in bought)
            groups = [[r] for r in routings] if self.variant == "scenarios" else [routings]
            ways = [arcs] if self.links == "shared" else [[a] for a in arcs]
            for group, t, way in itertools.product(groups, self.periods, ways):
                m.rows.add(sum(loads.get((r, t, a), 0) for r in group for a in way) <= capacity)
        if self.variant == "budget":
            m.rows.add(total <= self.budget)
        routed = sum(self.cost[a] * load for (*_, a), load in loads.items())
        m.goal = pyo.Objective(expr=routed + (0 if self.variant == "budget" else total))
        result = pyo.SolverFactory("appsi_highs").solve(m, load_solutions=False, options={"mip_rel_gap": 0})
        return result.problem.upper_bound if pyo.check_optimal_termination(result) else None


def compare(seed, variant):
    case = Case(seed, variant)
    best = case.by_hand()
    for method in ("auto", "direct"):
        solution = fd.solve(m := case.declared(), method=method, gap=1e-7, time_limit=20)
        assert solution.status == ("infeasible" if best is None else "optimal"), method
        if best is None:
            continue
        assert solution.objective == pytest.approx(best, abs=1e-4), method
        assert solution.check() and solution.totals["design"] == pytest.approx(pyo.value(m.design.total))
        for each in solution.purchases:
            assert each.open == m.design.open[each.link].value
            assert each.capacity == pyo.value(m.design.capacity[each.link])
            assert case.fixed[each.link] or each.open == (any(each.counts) or case.installed[each.link] > 0)
        shown = Loads(solution)
        assert (shown.load <= shown.capacity + 1e-5).all()


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.mostly_slow
def test_it_finds_the_optimum_of_a_model_written_by_hand(seed, variant):
    compare(seed, variant)


def triangle(capacity=math.inf):
    net = fd.Network()
    for u, v in ["ab", "bc", "ac"]:
        net.add_arc(u, v, capacity, id=u + v)
        net.add_arc(v, u, capacity, id=v + u)
    net.add_demand("a", "b", 25)
    net.add_demand("a", "c", 8)
    return net


def designed(net=None, amounts=None, **arguments):
    m = pyo.ConcreteModel()
    m.routing = fd.Routing(net or triangle(), None, amounts=amounts)
    usual = {"modules": [(10, 3), (40, 8)], "fixed_cost": {"ab": 20, "bc": 5, "ac": 30}}
    m.design = fd.Design(m.routing, **(usual | arguments))
    m.goal = pyo.Objective(expr=m.design.total)
    return m


def test_a_solution_shows_what_to_buy(tmp_path):
    solution = fd.solve(designed())
    assert solution.totals == {"design": 36}
    assert [each[1:] for each in solution.purchases] == [
        ("ab", 1, (0, 1), 40, 28),
        ("bc", 1, (1, 0), 10, 8),
        ("ac", 0, (0, 0), 0, 0),
    ]
    assert "2 of 3 links open, 2 modules" in str(solution)
    solution.report(tmp_path / "plan.html")
    assert '"1 x 40"' in (page := (tmp_path / "plan.html").read_text("utf-8")) and '"not bought"' in page
    pytest.importorskip("pandas")
    tables = solution.tables()
    assert list(tables["purchases"].utilisation) == pytest.approx([33 / 40, 0.8, 0])
    assert list(tables["loads"].capacity) == [40, 40, 10, 10, 0, 0]


def test_the_map_names_the_links_that_are_not_bought():
    pytest.importorskip("matplotlib")
    assert "not bought" in [text.get_text() for text in fd.solve(designed()).plot().get_legend().get_texts()]


def test_capacity_is_all_that_is_installed_even_beyond_the_demand():
    m = designed(triangle(100), modules=[])
    m.headroom = pyo.Constraint(m.routing.network.arcs, rule=lambda m, a: m.routing.load[a] <= m.design.capacity[a] / 2)
    assert fd.solve(m).objective == 25


def test_each_arc_of_a_duplex_link_keeps_its_own_installed_capacity():
    net = fd.Network([("a", "b", 1), ("b", "a", 9)], [("b", "a", 9)])
    assert fd.solve(designed(net, fixed_cost=0)).objective == 0
    with pytest.raises(fd.InputError, match="installed differs"):
        designed(net, fixed_cost=0, links="shared")


def test_it_follows_mutable_amounts():
    m = pyo.ConcreteModel()
    m.amount = pyo.Param(initialize=5, mutable=True)
    m.routing = fd.Routing(fd.Network([("a", "b")], [("a", "b", 5)]), amounts={0: m.amount})
    m.design = fd.Design(m.routing, [(10, 3)], 1)
    m.goal = pyo.Objective(expr=m.design.total)
    assert fd.solve(m).objective == 4
    m.amount = 95
    assert fd.solve(m).objective == 31


def test_modules_may_be_an_iterator():
    assert fd.solve(designed(modules=zip([10, 40], [3, 8], strict=True))).objective == 36


def test_a_link_that_is_fixed_open_stays_so_and_is_written(tmp_path):
    (m := designed()).design.open["ac"].fix(1)
    (solution := fd.solve(m)).write(tmp_path / "plan.json")
    assert solution.totals["design"] == solution.objective == 30 + 5 + 8 + 8
    assert json.loads((tmp_path / "plan.json").read_text())["values"]["design.open[ac]"] == 1


def test_a_name_that_is_no_link_makes_no_variable():
    with pytest.raises(KeyError, match="ba"):
        designed().design.open["ba"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"modules": (10, 3)}, "list of pairs"),
        ({"modules": [(0, 3)]}, "size of 0"),
        ({"modules": [(10, -3)]}, "cost of a module"),
        ({"fixed_cost": math.nan}, "fixed cost of link"),
        ({"fixed_cost": {"abc": 1}}, "no link"),
        ({"fixed_cost": {"ab": 1, "ba": 2}}, "differs between the arcs"),
        ({"installed": "much"}, "must be a number"),
        ({"links": "both"}, "links must be"),
        ({"choose_one": "no"}, "True or False"),
        ({"modules": None, "fixed_cost": None}, "nothing to buy"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(fd.InputError, match=message):
        designed(**arguments)


def one_link():
    """25 units to carry, in modules of 10."""
    m = pyo.ConcreteModel()
    m.routing = fd.Routing(fd.Network(arcs=[("s", "t")], demands=[("s", "t", 25)]))
    m.design = fd.Design(m.routing, modules=[(10, 3)], fixed_cost=20)
    m.goal = pyo.Objective(expr=m.design.total)
    [m.arc] = m.routing.network.arcs
    return m, m.routing.load[m.arc], m.design.capacity[m.arc], m.design.count[m.arc, 0]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("ask", "modules"),
    [
        (lambda load, capacity, count: load <= 0.1 * capacity, 25),
        (lambda load, capacity, count: capacity >= 995, 100),
        (lambda load, capacity, count: capacity - load == 175, 20),
        (lambda load, capacity, count: count.setlb(40), 40),
        (lambda load, capacity, count: count.fix(50), 50),
    ],
)
def test_it_buys_as_many_modules_as_the_users_constraints_ask_for(ask, modules):
    m, *parts = one_link()
    if (relation := ask(*parts)) is not None:
        m.asked = pyo.Constraint(expr=relation)
    solution = fd.solve(m)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(20 + 3 * modules))


@pytest.mark.filterwarnings("error")
def test_a_budget_limits_the_modules_that_the_objective_rewards():
    m, load, capacity, count = one_link()
    m.spare = pyo.Var()
    m.left = pyo.Constraint(expr=m.spare <= capacity - load)
    m.goal.set_value(-m.spare)
    with pytest.raises(fd.Unsupported, match=r"design\.count.*upper bounds"):
        fd.solve(m)
    m.budget = pyo.Constraint(expr=m.design.total <= 320)
    assert fd.solve(m).objective == pytest.approx(-975)
    m.budget.deactivate()
    count.setub(70)
    assert fd.solve(m).objective == pytest.approx(-675)


def test_equal_capacities_from_two_sizes_of_module_need_bounds_and_then_have_the_optimum():
    net = fd.Network(arcs=[("a", "b"), ("b", "c")], demands=[("a", "c", 5)])
    m = pyo.ConcreteModel()
    m.routing = fd.Routing(net)
    m.design = fd.Design(m.routing, modules=[(10, 3), (40, 8)])
    m.goal = pyo.Objective(expr=m.design.total)
    m.equal = pyo.Constraint(expr=m.design.capacity[0] == m.design.capacity[1])
    m.large = pyo.Constraint(expr=m.design.capacity[0] >= 400)
    with pytest.raises(fd.Unsupported, match="upper bounds"):
        fd.solve(m)
    m.design.count.setub(100)
    assert fd.solve(m).objective == pytest.approx(2 * 10 * 8)


def test_a_budget_that_limits_the_modules_is_named_when_it_is_too_small():
    m, load, capacity, _ = one_link()
    m.spare = pyo.Var(bounds=(0, None))
    m.left = pyo.Constraint(expr=m.spare <= capacity - load)
    m.budget = pyo.Constraint(expr=m.design.total <= 25)
    assert "budget" in str(fd.solve(m).explain())


def test_an_unlimited_link_has_no_capacity_to_use_in_a_constraint():
    m = pyo.ConcreteModel()
    m.routing = fd.Routing(fd.Network(arcs=[("s", "t")], demands=[("s", "t", 25)]))
    m.design = fd.Design(m.routing, fixed_cost=20)
    m.goal = pyo.Objective(expr=m.design.total)
    with pytest.raises(fd.InputError, match="unlimited capacity"):
        m.clone().design.capacity[0]
    with pytest.raises(KeyError):
        m.design.capacity["nowhere"]
    assert fd.solve(m).objective == 20


def test_the_single_module_of_an_sndlib_model_is_the_smallest(tmp_path):
    (tmp_path / "net.txt").write_text(
        "?SNDlib native format; type: network; version: 1.0\nNODES (\n A ( 0 0 )\n B ( 1 1 )\n)\n"
        "LINKS (\n L ( A B ) 0 0 0 0 ( 40 5 10 3 )\n)\nDEMANDS (\n D ( A B ) 1 25 UNLIMITED\n)\n"
    )
    (tmp_path / "model.txt").write_text("LINK_MODEL = UNDIRECTED\nLINK_CAPACITY_MODEL = SINGLE_MODULAR_CAPACITIES\n")
    net = fd.read(tmp_path / "net.txt", tmp_path / "model.txt")
    assert fd.solve(fd.model(net, "design", None)).objective == pytest.approx(9)
