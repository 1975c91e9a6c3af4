"""No reader may leave a column unread in silence, if it could change the answer."""

import json

import networkx as nx
import pytest

import flowdsl as fd
from tests.flowdsl.io.samples import SNDLIB, records

pytestmark = pytest.mark.filterwarnings("error")

ARCS = "from,to,capacity,cost\na,b,9,2\n"


@pytest.fixture(params=["csv", "frame", "gml", "node-link", "json", "dat", "networkx"])
def one_arc(request, read):
    """Read an arc with the given values, in each way that lets a column have any name."""

    def load(**values):
        match request.param:
            case "csv":
                return read(f"from,to,{','.join(values)}\na,b,{','.join(map(str, values.values()))}\n")
            case "frame":
                frame = request.getfixturevalue("pandas").DataFrame([{"from": "a", "to": "b", **values}])
                return fd.Network.from_frames(frame)
            case "gml":
                edge = " ".join(f"{name} {value}" for name, value in values.items())
                return read(f"graph [ directed 1 node [ id 0 ] node [ id 1 ] edge [ source 0 target 1 {edge} ] ]")
            case "node-link":
                edges = [{"source": 0, "target": 1, **values}]
                return read(json.dumps({"directed": True, "nodes": [{"id": 0}, {"id": 1}], "edges": edges}))
            case "json":
                return read(json.dumps({"arcs": [{"tail": "a", "head": "b", **values}]}))
            case "dat":
                return read(f"param: {' '.join(values)} := a b {' '.join(map(str, values.values()))};")
        return fd.Network.from_networkx(nx.DiGraph([("a", "b", values)]))

    return load


@pytest.mark.parametrize(
    ("values", "said"),
    [
        *(({name: 4}, f"every cost is 1. To use '{name}'") for name in ("weight", "miles", "fare", "travel_time")),
        *(
            ({"cost": 2, name: 4}, f"no lower bound is taken from '{name}'")
            for name in ("min_tonnes", "LeastUse", "cap_min")
        ),
        *(({"cost": 2, name: 4}, f"no limit is taken from '{name}'") for name in ("max_trucks", "load_limit")),
        ({"cost": 2, "handling_fee": 4}, "nothing is charged for 'handling_fee'"),
        ({"cost": 2, "duration": 4}, "every transit time is 1. To use 'duration'"),
    ],
)
def test_every_reader_names_the_column(one_arc, values, said):
    with pytest.warns(fd.FlowdslWarning, match=said):
        (arc,) = one_arc(capacity=9, **values).arcs.values()
    assert (arc.capacity, arc.cost) == (9, values.get("cost", 1))


@pytest.mark.parametrize("values", [{"lower_bound": 0}, {"handling_fee": 0}, {"speed_limit": 50}, {"length": 3}])
def test_what_changes_nothing_is_not_remarked_on(one_arc, values):
    (arc,) = one_arc(capacity=9, cost=2, **values).arcs.values()
    assert arc.attributes == values


@pytest.mark.parametrize(
    ("table", "said"),
    [
        ("from,to,demand,max_time\na,b,1,5\n", "no limit is taken from 'max_time'"),
        ("from,to,demand,Deadline\na,b,1,2030-01-05\n", "no limit is taken from 'Deadline'"),
        ("from,to,demand,max hops\na,b,1,5\n", "pass max_hops=N"),
        ("from,to,demand,revenue\na,b,1,5\n", "nothing is charged for 'revenue'"),
        ("node,x,y,capacity\na,0,0,5\nb,1,1,5\n", "no limit is taken from 'capacity'"),
    ],
)
def test_limits_of_demands_and_nodes(read, table, said):
    with pytest.warns(fd.FlowdslWarning, match=said):
        read(ARCS, table)


def test_the_hop_limits_of_sndlib(read):
    with pytest.warns(fd.FlowdslWarning, match="no limit is taken from 'max_path_length'"):
        read(SNDLIB.replace("UNLIMITED", "3"))


def test_costs_of_zero_beside_other_numbers(read):
    with pytest.warns(fd.FlowdslWarning, match="'cost', which is 0. To use 'km'"):
        read("from,to,capacity,cost,km\na,b,9,0,4\n")


def test_the_advice_for_a_graph_is_a_keyword():
    graph = nx.DiGraph([("a", "b", {"weight": 4, "rate": 7})])
    with pytest.warns(fd.FlowdslWarning, match="unlimited.*capacity='rate'.*Every cost is 1.*cost='weight'"):
        assert fd.Network.from_networkx(graph).arcs["a", "b"].cost == 1
    assert fd.Network.from_networkx(graph, capacity="rate", cost="weight").arcs["a", "b"].cost == 4
    assert fd.Network.from_networkx(graph, capacity=None, cost=None).arcs["a", "b"].cost == 1


@pytest.mark.parametrize("name", ["net.csv", "net.json"])
def test_attributes_that_were_written_come_back_as_they_were(tmp_path, name):
    network = fd.Network()
    network.add_node("a", attributes={"supply": 4, "zone_id": 2, "product": "x", "max_load": 1})
    network.add_node("b", attributes={"supply": -4, "zone_id": 1})
    for product in "xy":
        names = ("alpha", "B", "b", "lanes", "lower_bound", "fftt", "toll", "time_ab", "time_ba", "extra_cost")
        network.add_arc("a", "b", 9, attributes={"product": product, **dict.fromkeys(names, 3)})
    network.write(tmp_path / name)
    assert records(fd.read(tmp_path / name)) == records(network)


@pytest.mark.parametrize(
    ("objective", "arcs", "keywords", "said"),
    [
        ("bpr", [(1, {"transit": 4})], {}, "every free-flow time is 1"),
        ("bpr", [(0, {})], {}, "every free-flow time is 0"),
        ("bpr", [(2, {"attributes": {"coefficient": 1}})], {}, "every b is 0.15. To use 'coefficient'"),
        ("bpr", [(2, {"attributes": {"b": 1}}), (2, {})], {}, "1 of 2 arcs have no 'b', and get 0.15"),
        ("bpr", [(2, {})], {"toll_weight": 1}, "no arc has a toll"),
        ("bpr", [(2, {})], {"distance_weight": 1}, "no arc has a length"),
        ("bpr", [(2, {"attributes": {"toll": 1}})], {}, "tolls are not charged"),
        ("linear", [(2, {"attributes": {"toll": 1}})], {}, "'toll' is not charged"),
        ("linear", [(2, {"attributes": {"fixed_cost": 1}})], {}, "'fixed_cost' is not charged"),
    ],
)
def test_an_objective_says_which_defaults_it_uses(objective, arcs, keywords, said):
    network = fd.Network([{"tail": "a", "head": "b", "capacity": 9, "cost": cost, **more} for cost, more in arcs])
    network.add_demand("a", "b", 1)
    with pytest.warns(fd.FlowdslWarning, match=said):
        fd.model(network, objective, paths=None, **keywords)
    fd.model(network, "congestion", paths=None)


def test_a_fixed_cost_alone_does_not_hide_that_each_unit_costs_1(one_arc):
    with pytest.warns(fd.FlowdslWarning, match="every cost is 1"):
        assert next(iter(one_arc(capacity=9, fixed_cost=7).arcs.values())).cost == 1
    one_arc(capacity=9, cost=1, fixed_cost=7)
