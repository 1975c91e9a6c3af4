"""Networks with periods: from graphs, from traffic matrices and from the generator."""

import json

import networkx as nx
import pyomo.environ as pyo
import pytest

import flowdsl as fd
from flowdsl.cli import main
from flowdsl.network.records import in_period

NETWORK = """<?xml version="1.0" encoding="ISO-8859-1"?>
<network xmlns="http://sndlib.zib.de/network" version="1.0">
 <meta>{time}</meta>
 <networkStructure>
  <nodes><node id="a"><coordinates><x>1</x><y>2</y></coordinates></node><node id="b"/><node id="Łódź"/></nodes>
  <links>{links}</links>
 </networkStructure>
 <demands>{demands}</demands>
</network>
"""
LINK = """<link id="{0}{1}"><source>{0}</source><target>{1}</target>
<additionalModules><addModule><capacity>5</capacity><cost>1</cost></addModule></additionalModules></link>"""
DEMAND = '\n<demand id="{0}{1}"><source>{0}</source><target>{1}</target><demandValue> {2} </demandValue></demand>'


def xml(path, demands, links=(), time=""):
    parts = {"links": "".join(LINK.format(*each) for each in links), "time": time and f"<time>{time}</time>"}
    path.write_text(NETWORK.format(demands="".join(DEMAND.format(*each) for each in demands), **parts), "utf-8")
    return path


@pytest.fixture
def series(tmp_path):
    links = [("a", "b"), ("b", "Łódź"), ("a", "Łódź")]
    return [
        xml(tmp_path / "late.xml", [("a", "b", 4), ("a", "Łódź", 7)], time="20040301-1205"),
        xml(tmp_path / "net.xml", [("b", "a", 99)], links),
        xml(tmp_path / "early.xml", [("a", "b", 3)], time="20040301-1200"),
    ]


def test_matrices_become_periods_in_the_order_of_their_times(series):
    network = fd.read(*series)
    assert (network.periods, len(network.arcs), network.nodes["a"].y) == (2, 6, 2)
    assert {k: demand.amount for k, demand in network.demands.items()} == {"ab": (3, 4), "aŁódź": (0, 7)}
    assert fd.read(*series[:2]).periods is None


def test_a_series_solves_and_checks_from_the_command_line(series, tmp_path, capsys):
    files, output = list(map(str, series)), str(tmp_path / "out.json")
    flags = ["--objective", "path-changes", "--penalty", "3", "--allowed", "0", "--window", "1", "--output", output]
    assert main(["solve", *files, *flags, "--quiet"]) == 0
    assert main(["check", *files, "--solution", output]) == 0
    written = json.loads((tmp_path / "out.json").read_text("utf-8"))
    assert ({route["period"] for route in written["routes"]}, written["totals"]["overflow"]) == ({0, 1}, 2)
    assert main(["solve", *files, "--objective", "linear", "--allowed", "0"]) == 2
    assert "--allowed needs --objective path-changes" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("> 4 <", ">4,5<", "late.xml, line 9.*decimal point"),
        ("<target>b</target>", "", "line 9.*needs one <target>"),
        ("</network>", "", "truncated"),
        ("<network ", '<!DOCTYPE n [<!ENTITY e "x">]><network ', "DOCTYPE"),
        ("1205", "1200", "also for the time"),
        ("Łódź", "z", "late.xml.*'z', which is not a node"),
    ],
)
def test_a_faulty_matrix_is_named(series, old, new, words):
    series[0].write_text(series[0].read_text("utf-8").replace(old, new), "utf-8")
    with pytest.raises(fd.InputError, match=words):
        fd.read(*series)


def test_a_matrix_needs_its_network(series):
    with pytest.raises(fd.InputError, match="Give the network file"):
        fd.read(series[0], series[2])


def test_xml_reads_as_the_native_syntax_does(shared_data):
    files = sorted((shared_data / "sndlib" / "xml").glob("*.xml"))
    assert files
    for file in files:
        ours, native = fd.read(file), fd.read(shared_data / "sndlib" / "native" / f"{file.stem}.txt")
        assert (dict(ours.arcs), dict(ours.demands)) == (dict(native.arcs), dict(native.demands))
    matrices = (shared_data / "sndlib" / "abilene-5min").glob("*.xml")
    abilene = fd.read(shared_data / "sndlib" / "native" / "abilene.txt", *matrices)
    assert (abilene.periods, len(abilene.demands), abilene.demands["ATLAM5_ATLAng"].amount[0]) == (24, 132, 0.606933)


@pytest.mark.parametrize("undirected", ["duplex", "shared"])
def test_a_list_of_graphs(undirected):
    first = nx.Graph([("a", "b", {"capacity": 4}), ("b", "c", {"capacity": 1})])
    second = nx.Graph([("b", "a", {"capacity": 6}), ("a", "d", {"capacity": 2})])
    network = fd.Network.from_networkx([first, second], [("a", ["c", "d"], 1)], undirected=undirected)
    assert (network.periods, len(network.arcs)) == (2, 6 if undirected == "duplex" else 3)
    assert (network.arcs["a", "b"].capacity, network.arcs["b", "c"].active) == ((4, 6), (True, False))
    assert fd.solve(fd.model(network, "path-changes")).objective == 1


def test_joining_networks():
    first, second = fd.Network([("a", "b", 3)], [("a", "b", 2)]), fd.Network([("a", "b", 3, 7)])
    assert fd.Network.from_periods([first, fd.Network([("a", "b", 3)])]).demands[0].amount == (2, 0)
    with pytest.raises(fd.InputError, match="cost of arc 0 changes from 1"):
        fd.Network.from_periods([first, second])


def test_an_initial_path_over_an_arc_that_is_gone_survives_a_file(tmp_path):
    network = fd.Network([("a", "b", 3)], [("a", "b", 2)]).with_initial_paths({0: ["gone"]})
    network.write(tmp_path / "net.json")
    with pytest.warns(fd.FlowdslWarning, match="'gone', which is not an arc"):
        again = fd.read(tmp_path / "net.json")
    assert fd.solve(fd.model(again, "path-changes")).objective == 1


@pytest.mark.parametrize("make", [fd.generators.lamothe_grid, fd.generators.lamothe_random])
def test_the_generator_drifts_as_appendix_d_says(make):
    base = make(4 if make is fd.generators.lamothe_grid else 30, witness=True)
    network, sources = fd.generators.lamothe_periods(base, 20), {d.source for d in base.demands.values()}
    assert dict(network.arcs) == dict(fd.generators.lamothe_periods(base, 20).arcs)
    assert {sum(in_period(arc.active, t) for arc in network.arcs.values()) for t in range(20)} == {len(base.arcs)}
    assert {arc.tail for arc in network.arcs.values() if arc.active is not True} <= sources
    moves = [
        (in_period(d.target, t - 1), in_period(d.target, t)) for d in network.demands.values() for t in range(1, 20)
    ]
    moved = [pair for pair in moves if pair[0] != pair[1]]
    assert 0.02 < len(moved) / len(moves) < 0.04
    assert set(moved) <= {(arc.tail, arc.head) for arc in base.arcs.values()}
    still = fd.solve(fd.model(fd.generators.lamothe_periods(base, 2, probability=0), "path-changes", allowed_share=0))
    assert (still.status, still.objective) == ("optimal", 0)


def test_a_demand_that_was_rejected_goes_on_from_the_empty_path():
    m = pyo.ConcreteModel()
    m.routing = fd.Routing(fd.Network([("s", "t", 5)], [("s", "t", 3), ("s", "t", 9)]), optional=True)
    m.capacity, m.rejected = fd.Capacity(m.routing), fd.Rejection(m.routing)
    m.goal = pyo.Objective(expr=m.rejected.total)
    wider = fd.Network([("s", "t", 50)], [("s", "t", 3), ("s", "t", 9)])
    assert fd.next_routes(fd.solve(m), wider).objective == 1
