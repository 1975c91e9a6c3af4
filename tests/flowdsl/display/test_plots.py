import dataclasses
import io
import sys

import numpy as np
import pytest

import flowdsl as fd
from flowdsl.display.loads import OVER
from flowdsl.results.progress import Visit
from tests.flowdsl.display import cases
from tests.flowdsl.small import cheapest, direct
from tests.needs import optional

TREE = [
    Visit(0, None, "", 10.0, "branched"),
    Visit(1, 0, cases.BROKEN, 12.5, "solution"),
    Visit(2, 0, "y >= 1", None, "infeasible"),
]


@pytest.fixture(autouse=True)
def pyplot():
    optional("matplotlib").use("agg")
    pyplot = optional("matplotlib.pyplot")
    yield pyplot
    pyplot.close("all")


def words(ax):
    """What is drawn as plain text. Mathematics would be drawn letter by letter, or fail."""
    from xml.etree import ElementTree

    with sys.modules["matplotlib"].rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(file := io.BytesIO(), format="svg")
    return {each.text for each in ElementTree.fromstring(file.getvalue()).findall(".//{*}text")}


def test_a_network():
    assert {"<script>", "$x_1$", "</title><b>$a$", "12", "unlimited", "no capacity"} <= words(
        cases.awkward_network().plot()
    )
    assert "$x_1$" not in words(cases.awkward_network().plot(labels=False))
    assert words(fd.Network(name="empty").plot()) == {"empty"}


def test_positions():
    ax = fd.Network([("s", "t")]).plot(positions={"s": (1, 2), "t": np.array([3, 5])})
    assert ax.collections[-1].get_offsets().tolist() == [[1, 2], [3, 5]]


def test_utilisation():
    from matplotlib.collections import LineCollection
    from matplotlib.colors import to_hex

    ax = cases.awkward().plot()
    assert {"5 of 4", "15 of 12", "20", "125%"} <= words(ax)
    loaded = [each for each in ax.collections if isinstance(each, LineCollection)][-1]
    assert list(map(to_hex, loaded.get_colors())) == [OVER[-1]] * 2


def test_periods_and_steps():
    plot = cases.over_periods().plot
    assert {"5 of 10", "6 of 8"} <= words(plot())
    assert {text for text in words(plot(period=0)) if " of 1" in text} == {"2 of 10"}
    assert {text for text in words(cases.over_time().plot(step=3)) if text.startswith("2 of")} == {"2 of 4"}


def test_routes():
    way = "<script> → $x_1$ → [red]t[/red]"
    assert {f"demand {cases.BROKEN}", f"15 on {way}", f"5 on {way}"} <= words(cases.awkward().plot.routes(cases.BROKEN))
    chain = fd.Network([(v, v + 1) for v in range(12)], [(0, 12, 5)])
    assert "5 on 12 arcs" in words(direct(fd.model(chain, "linear", paths=None)).plot.routes(0))
    assert "period 1: 6 on s → t" in words(cases.over_periods().plot.routes("d"))
    assert "6 on s → $x_1$ → t" in words(cases.over_time().plot.routes(cases.BROKEN))
    assert any("nothing sent" in text for text in words(cases.over_time().plot.routes(cases.BROKEN, step=6)))


def test_bounds():
    history = [fd.Progress(0.0, "bound", None, 1.0, 0), fd.Progress(1.0, "solution", 9.0, 2.0, 5)]
    ax = dataclasses.replace(cases.awkward(), history=history).plot.bounds("iterations")
    assert {line.get_label(): line.get_xydata().tolist() for line in ax.lines} == {
        "best solution": [[5, 9]],
        "bound": [[0, 1], [5, 2]],
    }


def test_trees():
    ax = dataclasses.replace(cases.awkward(), tree=TREE).plot.tree()
    assert {cases.BROKEN, "12.5", "infeasible (1)"} <= words(ax)
    assert [each.get_offsets().tolist() for each in ax.collections[1:]] == [[[0.5, 0]], [[0, 1]], [[1, 1]]]
    deep = [Visit(i, i - 1 if i else None, "x", 1.0, "branched") for i in range(3000)]
    assert "branched (3,000)" in words(dataclasses.replace(cases.awkward(), tree=deep).plot.tree())
    assert "#0" in words(fd.solve(cheapest(), "path", "branch-and-price").plot.tree())


def test_changes():
    forced, chosen = cases.over_periods().plot.changes().containers
    assert (forced.datavalues.tolist(), chosen.datavalues.tolist()) == ([0, 1, 0], [0, 0, 1])


def test_schedule_and_arrivals():
    plot = cases.over_time().plot
    ax = plot.schedule()
    assert f"{cases.BROKEN}: s → $x_1$ → t" in words(ax)
    assert ax.collections[0].get_segments()[0][:, 0].tolist() == [0, 5]
    assert plot.arrivals().patches[0].get_data().values == pytest.approx([0, 0, 0, 2, 4, 6])
    assert plot.arrivals([cases.BROKEN], cumulative=False).patches[0].get_data().values == pytest.approx(
        [0, 0, 0, 2, 2, 2]
    )
    assert {f"demand {cases.BROKEN}", "last arrival: step 5"} <= words(plot.arrivals(cases.BROKEN))


def test_costs():
    curve, inner = fd.costs.Kleinrock().plot(capacity=10, vertices=[0, 5, 8]).lines[:2]
    assert curve.get_xydata()[-1] == pytest.approx([9.5, 19], rel=1e-4)
    assert inner.get_xydata().tolist() == [[0, 0], [5, 1], [8, 4]]
    assert {"slope 1", "slope 5,000", "load / capacity"} <= words(fd.costs.FortzThorup().plot(tangents=[0.5]))
    concave = fd.costs.PiecewiseLinear([1], [3, 1]).plot(vertices=4)
    assert concave.lines[-1].get_xydata().tolist() == [[0, 0], [2, 4]]


def test_every_picture_draws_on_given_axes(pyplot):
    timed, tree = cases.over_time().plot, dataclasses.replace(cases.awkward(), tree=TREE).plot
    pictures = [cases.awkward_network().plot, timed, timed.bounds, timed.schedule, timed.arrivals, tree.tree]
    pictures += [cases.over_periods().plot.changes, fd.costs.BPR().plot, lambda ax: timed.routes(cases.BROKEN, ax=ax)]
    for picture, ax in zip(pictures, pyplot.subplots(3, 3)[1].flat, strict=True):
        assert picture(ax=ax) is ax and ax.has_data()
    assert len(pyplot.get_fignums()) == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cases.awkward().plot(period=0), "there are no periods"),
        (lambda: cases.over_time().plot(period=1), "give step=1"),
        (lambda: cases.over_periods().plot(period=3), "from 0 to 2"),
        (lambda: cases.awkward().plot(ax=[1]), "one matplotlib Axes"),
        (lambda: cases.awkward().plot(positions={}), "lacks the nodes"),
        (lambda: fd.Network([(0, 1)]).plot(positions={0: 1, 1: 2}), "two finite numbers"),
        (lambda: cases.awkward().plot.routes("x"), "no demand 'x'"),
        (lambda: cases.awkward().plot.bounds("time"), "x must be"),
        (lambda: cases.awkward().plot.changes(), "paths=1"),
        (lambda: cases.awkward().plot.schedule(), "TimedRouting"),
        (lambda: direct(cheapest()).plot.tree(), "branch-and-price"),
        (lambda: cases.infeasible().plot(), "the status is infeasible"),
        (lambda: fd.costs.Kleinrock().plot(10), "give an arc"),
        (lambda: fd.costs.Kleinrock().plot(capacity=0), "nothing to draw"),
        (lambda: fd.costs.Kleinrock().plot(vertices=[2]), "the picture ends"),
        (lambda: fd.costs.PiecewiseLinear([1], [3, 1]).plot(tangents=2), "convex"),
    ],
)
def test_bad_input_leaves_no_figure(call, message, pyplot):
    with pytest.raises(fd.InputError, match=message):
        call()
    assert not pyplot.get_fignums()


def test_without_matplotlib(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(fd.FlowdslError, match=r"\[plots\]"):
        cases.awkward().plot()


def test_axes_that_share_their_heights_hide_nothing(pyplot):
    busy = fd.Network([("s", "t")], periods=2)
    busy.add_arc("s", "u")
    for _ in range(5):
        busy.add_demand("s", ["t", "u"], 1)
    left, right = pyplot.subplots(1, 2, sharey=True)[1]
    direct(fd.model(busy, "linear")).plot.changes(ax=left)
    cases.over_periods().plot.changes(ax=right)
    assert left.get_ylim()[0] == 0 and 5 < left.get_ylim()[1] < 7

    left, right = pyplot.subplots(1, 2, sharey=True)[1]
    cases.over_time().plot.arrivals(cumulative=False, ax=left)
    cases.over_time().plot.arrivals(ax=right)
    assert right.get_ylim()[0] == 0 and right.get_ylim()[1] >= 6


def test_the_master_is_not_drawn_by_nodes():
    plot = fd.solve(cheapest(), "path", "branch-and-price").plot
    assert "master at the root" in words(plot.bounds("iterations")) - words(plot.bounds("nodes"))
