import pytest

import flowdsl as fd
from tests.flowdsl.io.samples import DEMANDS, GRAPH, arcs_of, demands_of


def test_a_pair_in_either_order(read):
    with pytest.warns(fd.FlowdslWarning, match=r"left out: 1 of zero, and 1 from a node to itself \(8 in all\)"):
        network = read(DEMANDS, GRAPH)
    assert arcs_of(network)[:2] == [("e0", "Köln", "New York", 4000, 10), ("e1", "Köln", "New York", 1000, 20)]
    assert (network.arcs["e2"].attributes, network.nodes["New York"].x) == ({"delay": 1}, -74)
    assert (demands_of(network), list(network.demands)) == (
        [("Köln", "NA", 30), ("Köln", "New York", 12.5)],
        ["d0", "d3"],
    )


def test_several_files_of_demands_are_periods(read):
    network = read(GRAPH, "DEMANDS 1\nd 0 2 5\n", "DEMANDS 2\nd 1 2 1\ne 0 2 6\n")
    assert demands_of(network) == [("Köln", "NA", (5, 6)), ("New York", "NA", (0, 1))]


def test_repeated_labels_give_way_to_positions(read):
    with pytest.warns(fd.FlowdslWarning, match="some nodes share a label"):
        assert list(read(GRAPH.replace("NA", "Köln")).nodes) == [0, 1, 2]


@pytest.mark.parametrize(
    ("texts", "cause"),
    [
        ([DEMANDS], "need their topology"),
        ([GRAPH, GRAPH], "expected one REPETITA graph"),
        ([GRAPH.partition("EDGES")[0]], "no EDGES section"),
        ([GRAPH.partition("e2")[0]], "announces 3 edges, but has 2. It may be truncated"),
        ([GRAPH.replace("e2 1 2", "e2 1 3")], "line 11: there is no node 3"),
        ([GRAPH.replace(" 2500", "")], "line 11: expected 'label src dest weight bw delay'"),
        ([GRAPH, DEMANDS.replace("30", "-30")], "1.txt, line 3: bw must be finite and zero or more"),
    ],
)
def test_errors(read, texts, cause):
    with pytest.raises(fd.InputError, match=cause):
        read(*texts)
