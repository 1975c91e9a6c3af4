import math

import pytest

import flowdsl as fd
from tests.flowdsl.io.samples import JSON, arcs_of, demands_of, records

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def arcs(pandas):
    return pandas.DataFrame({"From": ["1", (0, 1)], "To": [(0, 1), 2], "Capacity": [5, math.inf], "km": [3, 4]})


def test_labels_keep_their_types(pandas, arcs):
    demands = pandas.DataFrame({"origin": ["1"], "destination": [2], "volume": [1.5]}).set_index(
        ["origin", "destination"]
    )
    nodes = pandas.DataFrame({"lon": [0, 1, 2], "lat": [5, None, 7]}, index=["1", (0, 1), 2])
    network = fd.Network.from_frames(arcs, demands, nodes, columns={"cost": "km"}, name="mine")
    assert arcs_of(network) == [(0, "1", (0, 1), 5, 3), (1, (0, 1), 2, math.inf, 4)]
    assert (demands_of(network), network.nodes[2].y, network.name) == ([("1", 2, 1.5)], 7, "mine")


def test_matrices_by_period(pandas, arcs):
    matrix = pandas.DataFrame({2: [3, None]}, index=["1", 2])
    network = fd.Network.from_frames(arcs.drop(columns="km"), [matrix, 2 * matrix])
    assert demands_of(network) == [("1", 2, (3, 6))]


def test_the_tables_of_a_network_make_it_again(pandas, read):
    network = read(JSON)
    assert records(fd.Network.from_frames(**network.tables())) == records(network)


def test_a_networks_own_frames_keep_their_attributes(pandas):
    network = fd.Network([{"tail": "a", "head": "b", "attributes": {"status": "closed", "oneway": False, "time": 3}}])
    assert records(fd.Network.from_frames(**network.tables())) == records(network)


@pytest.mark.parametrize("axes", [{"index": "to", "columns": "from"}, {"columns": "origin"}, {"index": "destination"}])
def test_the_names_of_the_axes_turn_a_matrix_round(pandas, arcs, axes):
    matrix = pandas.DataFrame({"1": [3]}, index=[2]).rename_axis(**axes)
    assert demands_of(fd.Network.from_frames(arcs.drop(columns="km"), matrix)) == [("1", 2, 3)]


def test_a_notebook_gets_no_name_to_typeset(pandas):
    frames = fd.Network([("$x_1$", "b"), ("b", "c")], [("b", "c", 1)]).tables()
    assert (type(frames["arcs"]), frames["arcs"]._repr_html_()) == (pandas.DataFrame, None)
    assert "$x_1$" in repr(frames["arcs"])
    assert "<table" in frames["demands"]._repr_html_()


def test_missing_values_are_errors(pandas, arcs):
    arcs = arcs.drop(columns="km")
    with pytest.raises(fd.InputError, match="the frame of arcs, position 1: the capacity is missing"):
        fd.Network.from_frames(arcs.assign(Capacity=pandas.array([1, None], dtype="Int64")))
    with pytest.raises(fd.InputError, match="position 0: the tail is missing"):
        fd.Network.from_frames(arcs.assign(From=[math.nan, "a"]))
    with pytest.raises(fd.InputError, match="expected columns such as source, target and amount, not 'a', 'b'"):
        fd.Network.from_frames(arcs, pandas.DataFrame({"a": [1], "b": [2]}))
    with pytest.raises(fd.InputError, match="arcs must be a pandas DataFrame, not a list"):
        fd.Network.from_frames([("a", "b")])
