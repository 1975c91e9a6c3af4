import io
import os
from dataclasses import replace

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import flowdsl as fd
from tests.oracle import random_case

pytestmark = pytest.mark.filterwarnings("ignore:the network of .* has capacities")
SEEDS = range(*map(int, os.environ.get("FLOWDSL_SEEDS", "0:12").split(":")))
REJECTION = {("total", "rejection"): 1}


def triangle():
    """The direct arc is cheap and wide, and the way through b has room for 4."""
    net = fd.Network()
    for id, capacity in {"ac": 10, "ab": 4, "bc": 4, "ca": 10}.items():
        net.add_arc(*id, capacity, id=id)
    net.add_demand("a", "c", 3, id="x")
    net.add_demand("a", "c", 2, id="y")
    return net


def cells(table, *columns):
    return {row.failure: pytest.approx(tuple(row[name] for name in columns)) for row in table}


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.mostly_slow
def test_it_agrees_with_enumeration_on_the_network_that_is_left(seed):
    kind = ("linear", "convex", "overflow", "congestion", "design", "hops")[seed // 2 % 6]
    case = random_case(seed, kind, paths=(1, None)[seed % 2])
    spec, m = case.spec, case.model()
    if case.optimum is None:
        with pytest.raises(fd.InputError, match="the status is infeasible"):
            fd.failures(m)
        return
    ids, links = list(m.routing.arcs), m.routing.network.links
    table = fd.failures(m, gap=1e-7)
    assert table["failure"] == list(links)
    for row in table:
        left = [
            link._replace(active=[False] * spec.periods) if id in links[row.failure] else link
            for id, link in zip(ids, spec.links, strict=True)
        ]
        known = replace(case, spec=replace(spec, links=left, optional=True, levels=[REJECTION, *spec.levels]))
        assert (row.status, [row.lost, row.objective]) == ("optimal", pytest.approx(known.levels, 1e-5, 1e-5)), row


@pytest.mark.parametrize(("paths", "lost", "objective"), [(None, 1, 8), (1, 2, 6)])
def test_each_row_has_what_is_hit_what_is_lost_and_the_objective(paths, lost, objective):
    table = fd.failures(fd.model(triangle(), "linear", paths))
    expected = {"ac": (2, 5, lost, objective), "ab": (0, 0, 0, 5), "bc": (0, 0, 0, 5)}
    assert cells(table, "demands", "amount", "lost", "objective") == expected
    assert (table.hit, table.intact.objective) == ({"ac": ["x", "y"], "ab": [], "bc": []}, 5)
    assert table.where(failure=["ab", "ac"]).worst(1)["failure"] == ["ac"]


@pytest.mark.parametrize("paths", [None, 1])
def test_a_failed_arc_has_no_lower_bound(paths):
    net = fd.Network()
    for id, cost, least in [("cheap", 1, 0), ("contracted", 2, 2), ("dear", 5, 0)]:
        net.add_arc("a", "b", 10, cost, id=id, lower_bound=least)
    net.add_demand("a", "b", 2)
    net.add_demand("a", "b", 3)
    table = fd.failures(fd.model(net, "linear", paths), {"first": ["contracted"], "second": ["cheap"]})
    assert cells(table, "lost", "objective") == {"first": (0, 5), "second": (0, 10)}
    assert (table.intact.objective, table.intact.check()) == (pytest.approx(7), True)


def test_what_is_left_beside_a_lost_required_demand_is_shared_fairly():
    net = triangle()
    net.add_arc("d", "e", 1, id="de")
    net.add_demand("d", "e", 4, id="z")
    net.add_demand("c", "a", 2, id="w")
    m = fd.model(net, "max-min", None)
    for demand in "xy":
        m.routing.served[demand].setlb(1)
    table = fd.failures(m, {"one": ["ac"], "two": ["ac", "ab"]})
    assert cells(table, "lost", "objective") == {"one": (1, 0.25), "two": (5, 0)}
    assert table["status"] == ["optimal", "optimal"]


def test_a_design_is_bought_again_unless_it_is_fixed():
    m = pyo.ConcreteModel()
    m.routing = fd.Routing(triangle(), paths=None)
    m.design = fd.Design(m.routing, [(5, 1)], 2, installed=0)
    m.goal = pyo.Objective(expr=m.design.total)
    assert cells(fd.failures(m, [["ac"]]), "lost", "objective") == {0: (0, 6)}
    fd.solve(m)
    m.design.open.fix()
    m.design.count.fix()
    assert cells(fd.failures(m, [["ac"]]), "lost", "objective") == {0: (5, 3)}


def test_nodes_and_groups_fail_too():
    m = fd.model(triangle(), "linear", None)
    assert cells(fd.failures(m, "node"), "lost") == {"a": (5,), "b": (0,), "c": (5,)}
    assert cells(fd.failures(m, {"duct": ["ac", "ab"], "back": ["ca"]}), "lost") == {"duct": (5,), "back": (0,)}


def test_the_model_is_left_as_it_was():
    m = fd.model(triangle(), "linear", None)
    m.routing.load["ab"].setub(3)
    fd.solve(m)
    m.pprint(before := io.StringIO())
    table = fd.failures(m)
    m.pprint(after := io.StringIO())
    assert after.getvalue() == before.getvalue()
    assert (table[0].lost, table.intact.of(m.routing).loads["ac"], table.intact.check()) == (pytest.approx(2), 5, True)


def test_a_maximised_objective_with_some_demands_required():
    m = fd.model(triangle(), "linear", 1, optional=["x"])
    m.goal.expr, m.goal.sense = 10 * m.routing.served["x"] - m.cost.total, pyo.maximize
    table = fd.failures(m, [["ac"], ["ac", "ab"], ["ab"]])
    assert cells(table, "lost", "objective") == {0: (3, -4), 1: (5, 0), 2: (0, 5)}


def test_a_failure_that_the_rows_do_not_allow_is_infeasible_and_worst():
    m = fd.model(triangle(), "linear", None)
    m.either = Disjunction(expr=[[m.routing.load["ab"] >= 1], [m.routing.load["ab"] >= 2]])
    worst = fd.failures(m).worst()
    assert (worst["status"], worst["lost"][:2]) == (["infeasible", "infeasible", "optimal"], [None, None])


def test_a_protected_demand_is_lost_only_with_both_paths():
    m = pyo.ConcreteModel()
    m.primary, m.backup = fd.Routing(triangle()), fd.Routing(triangle())
    m.apart = fd.Disjoint(m.primary, m.backup)
    table = fd.failures(m, [["ac"], ["ac", "bc"]])
    assert (table["lost"], table["amount"]) == ([0, 5], [5, 10])


def test_over_time_it_needs_a_horizon():
    table = fd.failures(fd.model(triangle(), "makespan", None, horizon=5), [["ac"]])
    assert (table.intact.objective, table[0].objective, table[0].lost) == (1, 3, 0)
    with pytest.raises(fd.Unsupported, match="needs a horizon"):
        fd.failures(fd.model(triangle(), "makespan"))


def test_later_solves_start_warm(monkeypatch):
    methods = []

    def spy(*arguments, **keywords):
        methods.append((solution := fd.solve(*arguments, **keywords)).method)
        return solution

    monkeypatch.setattr("flowdsl.api.outage.solve", spy)
    fd.failures(fd.model(fd.examples.load("islands"), "congestion", None))
    assert methods[1:].count("warm start") > len(methods) / 2


@pytest.mark.slow
def test_processes_give_the_same_table():
    m, seen = fd.model(triangle(), "linear", None), []
    table = fd.failures(m, "node", workers=2, progress=lambda row, done, total: seen.append((done, total)))
    assert (list(table), seen) == (list(fd.failures(m, "node")), [(1, 3), (2, 3), (3, 3)])


def test_ctrl_c_gives_the_rows_so_far():
    def progress(row, done, total):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.warns(fd.FlowdslWarning, match="interrupted at 2 of 3"):
        assert len(fd.failures(fd.model(triangle(), "linear"), progress=progress)) == 2


def test_the_plot_and_the_report(tmp_path):
    pytest.importorskip("matplotlib").use("agg")
    table = fd.failures(fd.model(triangle(), "linear"))
    ax = table.plot()
    assert (ax.get_xlabel(), [bar.get_width() for bar in ax.patches]) == ("amount lost", [2, 0, 0])
    ax = table.plot("objective", count=1)
    assert [(bar.get_x(), bar.get_width()) for bar in ax.patches] == [(5, 1)]
    table.report(tmp_path / "page.html")
    assert '{"name":"failures","columns":[{"name":"failure","values":["ac"' in (tmp_path / "page.html").read_text()
