import itertools

import numpy as np
import pytest

import flowdsl as fd
from flowdsl.display import layout
from flowdsl.display.convergence import Line, scale_of
from flowdsl.display.layout import arc_ends, place_nodes
from flowdsl.display.shapes import arc_lines, label_sides
from tests.flowdsl.display import cases


def nearest(points):
    return min(np.linalg.norm(p - q) for p, q in itertools.combinations(points, 2))


def test_coordinates_are_kept_and_missing_ones_filled():
    nodes = [fd.Node("a", 0, 0), fd.Node("b", 10, 0), "between", "alone"]
    places = place_nodes(fd.Network([("a", "between"), ("between", "b")], nodes=nodes))
    assert places[:2].tolist() == [[0, 0], [10, 0]]
    assert np.linalg.norm(places[2] - [5, 0]) < 1 < nearest(places)


@pytest.mark.parametrize("refined", [1000, 0])
def test_with_no_coordinates_a_chain_lies_in_order(refined, monkeypatch):
    monkeypatch.setattr(layout, "MOST_REFINED", refined)
    network = fd.Network([(v, v + 1) for v in range(8)], nodes=[fd.Node(v, 0, 0) for v in range(9)])
    assert (np.diff(place_nodes(network)[:, 0]) > 0.5).all()


def test_no_arc_hides_another():
    network = cases.awkward_network()
    places, ends = place_nodes(network), arc_ends(network)
    lines = arc_lines(places, ends)
    assert lines[:, [0, -1]] == pytest.approx(places[ends])
    assert nearest(lines[:, lines.shape[1] // 2]) > 0.1
    assert np.ptp(lines[3], axis=0).min() > 0.1  # the loop


def test_an_arc_goes_round_a_node_in_its_way():
    lines = arc_lines(np.array([[0.0, 0], [1, 0], [2, 0]]), np.array([[0, 1], [0, 2]]))
    assert np.abs(lines[0, :, 1]).max() == 0 and np.abs(lines[1, :, 1]).max() > 0.1


def test_scales_of_convergence():
    bound = Line("bound", [0, 100], [90, 100])
    assert scale_of([Line("objective", [0, 1, 100], [1e6, 120, 100]), bound]) == (90, 120, True, None)
    assert scale_of([Line("objective", [0, 50, 100], [1e6, 120, 100]), bound]) == (90, 1e6, False, 100)


def test_names_stand_outside_a_diamond():
    places, ends = np.array([[0, 0], [2, 1.2], [2, -1.2], [4, 0]]), np.array([[0, 1], [0, 2], [1, 3], [2, 3]])
    assert label_sides(4, ends, arc_lines(places, ends)).tolist() == [[-1, 0], [0, 1], [0, -1], [1, 0]]
