import pytest

from flowdsl import FlowdslWarning, InputError
from flowdsl.io.readers import read

NETWORK = """?SNDlib native format; type: network; version: 1.0
META (
  origin = made up (for this test
)
NODES (
  A ( 1.5 -2 )  # a comment
  B(3 4)
  C
)
LINKS (
  L1 ( A B ) 40.00 1.00 0.00 5.00 ( 10.00 7.00 )
  L2 ( B C ) 0.00 0.00 0.00 0.00 ( 20.00 8.00 80.00 9.00 )
  L3 ( B C ) 0.00 0.00 0.00 0.00 ( )
)
DEMANDS (
  D1 ( A C ) 2 3.50 4
  D2 ( A C ) 1 1.00 UNLIMITED
)
ADMISSIBLE_PATHS (
  D1 (
    P_0 ( L1 L2 )
    P_1 ( L1 L3 )
  )
  D2 ( P_0 ( L1 L2 ) )
)
"""
MODEL = "?SNDlib native format; type: model; version: 1.0\nLINK_MODEL = {}\nHOP_LIMIT_MODEL = IGNORE_HOP_LIMITS\n"


def test_what_is_read(saved):
    network = read(saved(NETWORK, "tiny.txt"))
    assert network.name == "tiny"
    assert [(node.x, node.y) for node in network.nodes.values()] == [(1.5, -2), (3, 4), (None, None)]
    assert list(network.arcs) == ["L1", "L1:rev", "L2", "L2:rev", "L3", "L3:rev"]
    assert (network.arcs["L1:rev"].tail, network.arcs["L1:rev"].head) == ("B", "A")
    assert network.arcs["L2"].attributes["modules"] == ((20, 8), (80, 9))
    assert network.arcs["L1"].attributes["setup_cost"] == 5
    assert network.demands["D1"].amount == 7
    assert network.demands["D1"].attributes == {
        "routing_unit": 2,
        "max_path_length": 4,
        "admissible_paths": {"P_0": ("L1", "L2"), "P_1": ("L1", "L3")},
    }
    assert network.demands["D2"].attributes == {"routing_unit": 1, "admissible_paths": {"P_0": ("L1", "L2")}}


def test_capacity_is_the_installed_one_else_the_first_module_else_zero(saved):
    assert [arc.capacity for arc in read(saved(NETWORK), links="directed").arcs.values()] == [40, 20, 0]


def test_routing_costs_count_only_if_some_link_has_one(saved):
    def costs(text):
        return [arc.cost for arc in read(saved(text), links="directed").arcs.values()]

    assert costs(NETWORK) == [1, 1, 1]
    assert costs(NETWORK.replace("1.00 0.00 5.00", "1.00 2.50 5.00")) == [2.5, 0, 0]


def test_links_are_directed_only_if_all_have_an_opposite(saved):
    one_opposite = NETWORK.replace("L3 ( B C )", "L3 ( C B )")
    assert len(read(saved(one_opposite)).arcs) == 6
    assert len(read(saved(one_opposite.replace("LINKS (", "LINKS (\n L0 ( B A ) 1 0 0 0 ()"))).arcs) == 4


@pytest.mark.parametrize(
    ("setting", "option", "arcs"),
    [
        ("DIRECTED", "directed", [False] * 3),
        ("BIDIRECTED", "duplex", [False] * 6),
        ("UNDIRECTED", "shared", [True] * 3),
    ],
)
def test_a_model_file_or_an_option_sets_the_links(saved, setting, option, arcs):
    path, model = saved(NETWORK), saved(MODEL.format(setting), "model")
    for network in (read(path, model), read(model, path), read(path, links=option)):
        assert [arc.undirected for arc in network.arcs.values()] == arcs


def test_model_files_that_cannot_be_followed(saved):
    path, model = saved(NETWORK), saved(MODEL.format("DIRECTED"), "model")
    with pytest.raises(InputError, match="makes links directed, but links='shared'"):
        read(path, model, links="shared")
    with pytest.raises(InputError, match="holds no network"):
        read(model)
    with pytest.raises(InputError, match="links must be one of"):
        read(path, links="both")
    with pytest.raises(InputError, match="model, line 2: LINK_MODEL must be one of"):
        read(path, saved(MODEL.format("SIDEWAYS"), "model"))
    with pytest.raises(InputError, match="model, line 3: HOP_LIMIT_MODEL must be one of"):
        read(path, saved(MODEL.format("DIRECTED").replace("IGNORE", "SOME"), "model"))
    with pytest.warns(FlowdslWarning, match="SURVIVABILITY_MODEL = ONE_PLUS_ONE_PROTECTION is not applied"):
        read(path, saved(MODEL.format("DIRECTED") + "SURVIVABILITY_MODEL = ONE_PLUS_ONE_PROTECTION", "model"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("  C\n", "  A\n", "line 8: the node id 'A' is repeated"),
        ("  C\n)", "  C\n", "line 10: the NODES section is not closed"),
        ("LINKS (", "EDGES (", "line 10: expected a section"),
        ("L1 ( A B )", "L1 ( A X )", "line 11: .*'X', which is not a node"),
        ("40.00", "40,00", "line 11: .*not '40,00'. Write a decimal point"),
        ("40.00", "nan", "line 11: .*must be a number"),
        ("40.00", "-4", "line 11: .*zero or more"),
        ("40.00 ", "", "line 11: expected 'link"),
        (" 9.00", "", "line 12: each module of link 'L2' needs a capacity and a cost"),
        ("3.50 4", "3.50 four", "line 16: the hop limit of demand 'D1'"),
        ("L1 L3", "L1 L9", "line 22: .*unknown link 'L9'"),
        ("P_1 (", "(", "line 22: expected 'demand"),
        ("D2 ( P_0", "D9 ( P_0", "not listed: 'D9'"),
        ("type: network", "type: solution", "an SNDlib solution file"),
    ],
)
def test_errors_name_the_line(saved, old, new, message):
    with pytest.raises(InputError, match=f"sample.*{message}"):
        read(saved(NETWORK.replace(old, new)))


def test_a_file_cut_anywhere_before_its_demands_end_is_refused(saved):
    for length in range(0, NETWORK.index(")\nADMISSIBLE_PATHS") + 1, 3):
        with pytest.raises(InputError):
            read(saved(NETWORK[:length]))


@pytest.mark.parametrize(
    ("name", "sizes"),
    {
        "atlanta": (15, 44, 210),
        "france": (25, 90, 300),
        "newyork": (16, 98, 240),
        "pdh": (11, 68, 24),
        "sun": (27, 102, 67),
        "ta1": (24, 110, 396),
    }.items(),
)
def test_the_networks_of_fortz_et_al_match_their_table_2(shared_data, name, sizes):
    def arcs(network):
        return {a: (arc.tail, arc.head, arc.capacity) for a, arc in network.arcs.items()}

    def demands(network):
        return {k: (demand.source, demand.target, demand.amount) for k, demand in network.demands.items()}

    network = read(shared_data / "sndlib" / "native" / f"{name}.txt")
    reference = read(shared_data / "piecewise" / f"{name}-native.json.gz")
    assert (len(network.nodes), len(network.arcs), len(network.demands)) == sizes
    assert (arcs(network), demands(network)) == (arcs(reference), demands(reference))


@pytest.mark.slow
def test_the_whole_library_reads(shared_data):
    networks = [read(path) for path in sorted((shared_data / "sndlib" / "native").iterdir())]
    assert len(networks) == 26
    with_costs = [network.name for network in networks if any(arc.cost != 1 for arc in network.arcs.values())]
    assert with_costs == ["atlanta", "cost266", "newyork"]


def test_a_node_may_end_in_empty_lists(read):
    text = "NODES (\nA ( 1 2 ) () ( )\nB () ()\n)\nLINKS (\nL ( A B ) 8 0 1 0 ( )\n)\nDEMANDS (\n)\n"
    assert [(node.id, node.y) for node in read(text).nodes.values()] == [("A", 2), ("B", None)]
