import io
import pickle

import pyomo.environ as pyo
import pytest

import flowdsl as fd
from tests.flowdsl.small import cheapest, direct


def with_tuple_labels(periods=None):
    network = fd.Network(periods=periods)
    for tail, head, cost in [(0, 1, 1), (1, 2, 1), (0, 2, 5)]:
        network.add_arc(tail, head, 10, cost, id=(tail, head))
    network.add_demand(0, 2, 3, id=(0, 2))
    network.add_demand(0, 1, 4, id=(0, 1))
    return cheapest(network)


def test_iteration_and_slices_see_every_entry():
    flow = cheapest().routing.flow
    assert not list(flow.touched())
    assert len(flow) == len(list(flow)) == 10
    assert [entry.index() for entry in flow[:, "sa"]] == [("x", "sa"), ("y", "sa")]
    assert len(list(flow["x", :])) == len(list(flow["x", ...])) == 5
    assert len(list(flow[...])) == len(list(flow.values())) == len(dict(flow.items())) == 10
    assert ("x", "sa") in flow and ("sa", "x") not in flow


def test_a_sum_over_a_slice_constrains_the_solution():
    m = cheapest()
    m.nobody = pyo.Constraint(expr=sum(m.routing.flow[:, "sa"]) == 0)
    assert direct(m).objective == 6 * 4 + 5 * 9


def test_summation_and_index_set():
    m = cheapest()
    m.goal.expr = pyo.summation(m.routing.load) + pyo.summation(m.routing.flow)
    m.light = pyo.Constraint(m.routing.load.index_set(), rule=lambda m, a: m.routing.load[a] <= 6)
    m.once = pyo.Constraint(m.routing.flow.index_set(), rule=lambda m, k, a: m.routing.flow[k, a] <= 1)
    assert (len(m.light), len(m.once)) == (5, 10)
    assert direct(m).objective == (6 + 1) + (10 + 2)


def test_tuple_labels_whole_and_flattened():
    routing = with_tuple_labels().routing
    assert routing.flow[(0, 2), (1, 2)] is routing.flow[0, 2, 1, 2]
    assert routing.load[0, 1].index() == (0, 1)
    assert len(routing.flow[(0, 2), :]) == 3
    assert len(routing.flow[:, (0, 2)]) == 2
    over_time = with_tuple_labels(periods=2).routing
    assert over_time.load[(0, 1), 1] is over_time.load[0, 1, 1]


@pytest.mark.parametrize("indices", [lambda r: (r.network.demands, r.network.arcs), lambda r: (r.demands, r.arcs)])
def test_rules_over_tuple_labels(indices, caplog):
    m = with_tuple_labels()

    @m.Constraint(*indices(m.routing))
    def not_into_2_from_1(m, source, target, tail, head):
        return m.routing.flow[source, target, tail, head] <= int(tail != 1)

    assert direct(m).objective == 3 * 5 + 4
    assert len(fd.formulate(m).not_into_2_from_1.index_set()) == 6
    assert not caplog.records


def test_rules_over_the_index_set_of_tuple_labels():
    m = with_tuple_labels()
    m.light = pyo.Constraint(m.routing.load.index_set(), rule=lambda m, *arc: m.routing.load[arc] <= 5)
    m.once = pyo.Constraint(m.routing.flow.index_set(), rule=lambda m, *index: m.routing.flow[index] <= 1)
    assert direct(m).objective == 3 * 5 + 4


@pytest.mark.parametrize(
    ("read", "message"),
    [
        (lambda r: r.load["saa"], "no arc 'saa'. Did you mean 'sa'"),
        (lambda r: r.flow["sa", "x"], "no demand 'sa'"),
        (lambda r: r.flow["x"], r"indexed by \[demand, arc\]"),
        (lambda r: r.load[["sa"]], "no arc"),
    ],
)
def test_unknown_labels(read, message):
    with pytest.raises(KeyError, match=message):
        read(cheapest().routing)


@pytest.mark.parametrize("formulation", ["arc-node", "SM"])
def test_fixing_an_entry_and_a_slice(formulation):
    m = cheapest()
    m.routing.flow["x", "st"].fix(1)
    assert direct(m, formulation).objective == 6 * 9 + 5 * 2
    m.routing.flow[:, "sa"].fix(0)
    assert direct(m, formulation).objective == 6 * 9 + 5 * 4
    m.routing.flow.unfix()
    assert direct(m, formulation).objective == 32


def test_assigning_to_a_slice_reaches_its_entries():
    load = cheapest().routing.load
    load[:].value = 3
    assert load[:].value == [3] * 5


def test_untouched_entries_have_values_after_a_solve():
    m = cheapest()
    direct(m)
    assert [pyo.value(m.routing.flow["x", a]) for a in m.routing.arcs] == [1, 1, 0, 0, 0]
    assert m.routing.load.extract_values() == {"sa": 6, "at": 6, "sb": 5, "bt": 5, "st": 0}
    assert pyo.value(m.routing.served["y"]) == 1


@pytest.mark.parametrize("duplicate", [lambda m: m.clone(), lambda m: pickle.loads(pickle.dumps(m))])
def test_copies_keep_values_and_are_independent(duplicate):
    m = cheapest()
    m.row = pyo.Constraint(expr=m.routing.flow["x", "st"] <= m.routing.served["x"])
    direct(m)
    twin = duplicate(m)
    assert (twin.routing.flow["y", "sb"].value, twin.routing.load["sb"].value) == (1, 5)
    twin.routing.flow["x", "st"].fix(1)
    assert (direct(twin).objective, direct(m).objective) == (64, 32)


@pytest.mark.parametrize("make", [cheapest, with_tuple_labels, lambda: with_tuple_labels(2)])
def test_pprint_and_display(make):
    m = make()
    direct(m)
    for model in (m, fd.formulate(m)):
        model.pprint(ostream=(printed := io.StringIO()))
        model.display(ostream=(displayed := io.StringIO()))
        assert "flow : Size=" in printed.getvalue() and "flow : Size=" in displayed.getvalue()


@pytest.mark.slow
def test_declaring_a_large_routing_makes_no_entries():
    network = fd.Network([(v, (v + 1) % 50, 10) for v in range(50)])
    for k in range(150_000):
        network.add_demand(k % 50, (k + 7) % 50, 1)
    routing = cheapest(network).routing
    assert len(routing.flow) == 150_000 * 50
    assert not [entry for family in (routing.flow, routing.load, routing.served) for entry in family.touched()]
