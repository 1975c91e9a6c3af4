import itertools
import warnings

import pytest

import flowdsl as fd

NET = """<NUMBER OF ZONES> 2
<NUMBER OF NODES> 3
<FIRST THRU NODE> 3
<NUMBER OF LINKS> 3
<END OF METADATA>
~ tail head capacity length time b power speed toll type ;
\t1\t3\t900\t2.5\t4\t0.15\t4\t50\t7\t1\t;
\t3\t2\t600\t1\t0\t0\t0\t0\t0\t1
3 2 300 1 2 0.5 2;
"""
TRIPS = """<NUMBER OF ZONES> 2
<TOTAL OD FLOW> 750
<END OF METADATA>
Origin 1
  2 : 750.0;
Origin 2
"""
NODES = "Node X Y ;\n1 -1.5 2 ;\n2 3 4\n"


@pytest.fixture
def read(tmp_path):
    def read(*texts):
        for i, text in enumerate(texts):
            (tmp_path / f"file{i}").write_text(text)
        return fd.read(*(tmp_path / f"file{i}" for i in range(len(texts))))

    return read


@pytest.mark.parametrize("texts", list(itertools.permutations([NET, TRIPS, NODES])), ids=range(6))
def test_files_in_any_order(read, texts):
    net = read(*texts)
    assert [(n.id, n.x, n.through) for n in net.nodes.values()] == [(1, -1.5, False), (2, 3, False), (3, None, True)]
    arcs = [(a.tail, a.head, a.capacity, a.cost) for a in net.arcs.values()]
    assert arcs == [(1, 3, 900, 4), (3, 2, 600, 0), (3, 2, 300, 2)]
    assert net.arcs[0].attributes == {"length": 2.5, "b": 0.15, "power": 4, "speed": 50, "toll": 7, "link_type": 1}
    assert [(d.source, d.target, d.amount) for d in net.demands.values()] == [(1, 2, 750)]


def test_dropped_trips_are_counted(read):
    with pytest.warns(fd.FlowdslWarning, match=r"1 of zero, and 1 from a zone to itself \(50 in all\)"):
        assert len(read(NET, TRIPS.replace("750.0;", "700; 1:50") + "1 : 0.0;").demands) == 1


@pytest.mark.parametrize("time", ["inf", ""])
def test_a_link_with_no_finite_time_cannot_be_used(read, time):
    with pytest.warns(fd.FlowdslWarning, match="infinite or empty: 1"):
        net = read(NET.replace("2.5\t4", f"2.5\t{time}"), TRIPS)
    assert [arc.active for arc in net.arcs.values()] == [False, True, True]
    assert net.arcs[0].attributes["b"] == 0.15


def test_missing_trips_are_noticed(read):
    with pytest.warns(fd.FlowdslWarning, match="announces 750 trips, but lists 75. It may be truncated"):
        read(NET, TRIPS.replace("750.0;", "75"))
    with pytest.warns(fd.FlowdslWarning, match="no trips file"):
        read(NET)


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        ([NET.replace("2.5", "2,5"), TRIPS], "file0, line 7: the length must be a number, not '2,5'"),
        ([NET.replace("900", "-900"), TRIPS], "file0, line 7: the capacity of arc 0"),
        ([NET.replace(" 0.5 2;", ""), TRIPS], "file0, line 9: expected tail, head"),
        ([NET.replace("LINKS> 3", "LINKS> 4"), TRIPS], "announces 4 links, but has 3. It may be truncated"),
        ([NET, TRIPS.replace("2 :", "9 :")], "file1, line 5: the target of demand 0 is 9"),
        ([NET, TRIPS.replace("2 :", "2")], "file1, line 5: expected 'destination : trips;'"),
        ([NET, TRIPS.replace("Origin 1", "")], "file1, line 5: expected 'Origin'"),
        ([NET, TRIPS, NODES + "1 0 0"], "file2, line 4: node 1 is listed twice"),
        ([NET, TRIPS, TRIPS], "expected one TNTP trips file"),
        ([NET, "From To Volume Cost\n1 3 5 1"], "file1: this TNTP file holds a solution's flows"),
        ([TRIPS], "needs its file of links"),
    ],
    ids=range(11),
)
def test_errors(read, texts, message):
    with pytest.raises(fd.InputError, match=message):
        read(*texts)


@pytest.mark.parametrize(
    ("name", "arcs", "zones", "unusable"),
    [("Braess", 5, 0, 0), ("Winnipeg", 2836, 147, 0), ("friedrichshain-center", 523, 23, 0), ("munich", 1872, 0, 98)],
)
@pytest.mark.mostly_slow
def test_published_networks(shared_data, name, arcs, zones, unusable):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fd.FlowdslWarning)
        net = fd.read(*(shared_data / "tntp" / f"{name}_{part}.tntp" for part in ("net", "trips")))
    assert (net.name, len(net.arcs)) == (name, arcs)
    assert sum(not node.through for node in net.nodes.values()) == zones
    assert sum(not arc.active for arc in net.arcs.values()) == unusable


def with_header(header, row):
    return f"<NUMBER OF LINKS> 1\n<END OF METADATA>\n~ from the survey of the town\n{header}\n{row} ;\n"


ONE_TRIP = "<NUMBER OF ZONES> 2\n<END OF METADATA>\nOrigin 1\n2 : 5;\n"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("header", "row", "more"),
    [
        ("~ init_node term_node capacity free_flow_time length power b ;", "1 2 900 4 7 2 0.5", {}),
        ("~ Init node Term node Free Flow Time (min) Capacity Length B Power ;", "1 2 4 900 7 0.5 2", {}),
        (
            "~\tHead\tTail\tCapacity (veh/h)\tLength\tfftt\tAlpha\tBeta\tRoad class\t;",
            "2 1 900 7 4 0.5 2 3",
            {"Road class": 3},
        ),
        ("from to fftt capacity length b power", "1 2 4 900 7 0.5 2", {}),
        (
            "~ init term capacity length fftt b power speed critical_speed lanes",
            "1 2 900 7 4 0.5 2 50 40 2",
            {"speed": 50, "critical_speed": 40, "lanes": 2},
        ),
        ("~ init term capacity length", "1 2 900 7 4 0.5 2 50", {"speed": 50}),
    ],
)
def test_the_header_names_the_columns(read, header, row, more):
    arc = read(with_header(header, row), ONE_TRIP).arcs[0]
    assert (arc.tail, arc.head, arc.capacity, arc.cost) == (1, 2, 900, 4)
    assert arc.attributes == {"length": 7, "b": 0.5, "power": 2, **more}


def test_headers_that_leave_doubt(read):
    with pytest.warns(UserWarning, match="'zeit' for the free-flow time"):
        assert (
            read(with_header("~ init term capacity length zeit b power", "1 2 9 7 4 1 2"), ONE_TRIP).arcs[0].cost == 4
        )
    with pytest.raises(fd.InputError, match="line 4: the header names no free-flow time"):
        read(with_header("~ init term length capacity zeit b power", "1 2 7 9 4 1 2"), ONE_TRIP)
    with pytest.warns(UserWarning, match="no lower bound is taken from 'min_flow'"):
        read(with_header("~ init term capacity fftt min_flow", "1 2 9 4 1"), ONE_TRIP)


@pytest.mark.parametrize("text", ["1 5 6\n2 7 8\n", "~ node x y\n1 5 6 ;\n2 7 8 ;\n", "Node Y X\n1 6 5\n2 8 7\n"])
def test_nodes_with_and_without_a_header(saved, text):
    paths = saved(with_header("", "1 2 9 7 4 1 2"), "a"), saved(ONE_TRIP, "b"), saved(text, "a_node.tntp")
    assert [(node.x, node.y) for node in fd.read(*paths).nodes.values()] == [(5, 6), (7, 8)]
