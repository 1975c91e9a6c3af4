import pytest

from flowdsl import Arc, Demand, InputError
from flowdsl.io.readers import read

GRID = "  4\n  2\n  1\n 1 2 5 10\n 2 3 6.5 20\n 1 3 7\n"


@pytest.mark.parametrize("text", [GRID, GRID.replace("\n  ", "\t"), "# made up\n\n" + GRID])
def test_cost_comes_before_capacity(saved, text):
    network = read(saved(text))
    assert list(network.nodes) == [1, 2, 3, 4]
    assert list(network.arcs.values()) == [Arc(0, 1, 2, capacity=10, cost=5), Arc(1, 2, 3, capacity=20, cost=6.5)]
    assert list(network.demands.values()) == [Demand(0, 1, 3, 7)]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" 1 3 7\n", "", "has 2 rows. It may be truncated"),
        (" 1 3 7\n", " 1 3 7\n 1 2 7\n", "has 4 rows"),
        ("  4\n", "4000000000\n", "announces 4000000000 nodes"),
        ("5 10", "5", "line 4: expected 'tail head cost capacity'"),
        ("1 2 5", "0 2 5", "line 4: the tail is 0, but nodes are numbered from 1 to 4"),
        ("6.5", "6,5", "line 5: the cost must be a number"),
        ("3 7", "3 -7", "line 6: .*zero or more"),
    ],
)
def test_errors(saved, old, new, message):
    with pytest.raises(InputError, match=f"sample.*{message}"):
        read(saved(GRID.replace(old, new)))


@pytest.mark.parametrize(("name", "sizes"), [("planar30", (30, 150, 92)), ("grid1", (25, 80, 50))])
def test_published_instances(shared_data, name, sizes):
    network = read(shared_data / "linear" / name)
    assert (len(network.nodes), len(network.arcs), len(network.demands)) == sizes
