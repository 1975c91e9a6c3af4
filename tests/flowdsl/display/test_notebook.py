import re
from xml.etree import ElementTree

import pytest

import flowdsl as fd
from tests.flowdsl.display import cases


def cells(html):
    return ["".join(cell.itertext()) for cell in ElementTree.fromstring(html).iter("td")]


@pytest.mark.parametrize("thing", [cases.awkward_network, cases.awkward])
def test_labels_stay_text(thing):
    html = thing()._repr_html_()
    assert cases.BROKEN in cells(html) and any("<script>" in cell for cell in cells(html))
    assert not re.search(r"[$\\\x1b]", re.sub("<code.*?</code>", "", html))  # MathJax skips only `code`


def test_a_large_network_shows_its_first_rows():
    network = fd.Network([(v, v + 1, 1 + v) for v in range(2000)], [(0, 5, 2), (0, 9, 3)])
    html = network._repr_html_()
    assert len(html) < 4000 and "2,000 arcs (the first 10 rows)" in html
    assert {"1 to 2,000", "2 to 3, and 5 in all"} <= set(cells(html))


def test_other_kinds():
    assert "0 nodes, 0 arcs, 0 demands" in cells(fd.Network()._repr_html_())
    assert "infeasible" in cells(cases.infeasible()._repr_html_())
    assert cells(cases.over_periods()._repr_html_())[-4:] == ["d", "2", "5", "s → t"]
    assert "<th>departure</th>" in cases.over_time()._repr_html_()
