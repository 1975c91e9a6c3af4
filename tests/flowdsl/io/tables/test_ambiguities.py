"""Tables that are easy to misread."""

import pytest

import flowdsl as fd
from tests.flowdsl.io.samples import arcs_of, demands_of

pytestmark = pytest.mark.filterwarnings("error")

RING = "from,to,capacity\nA,B,9\nB,C,9\nC,A,9\n"
BODY = ",A,B\nA,,1\nB,2,\n"


@pytest.mark.parametrize(
    "text",
    [
        *(f"from,to,capacity,{name}\nA,B,10,5\n" for name in ("cost per tonne", "Freight rate", "Tariff", "EUR/t")),
        "from,to,capacity (%),max capacity,cost\nA,B,80,10,5\n",
        "From,To,Capacity,Source,Cost\nA,B,10,survey,5\n",
        "origin,destination,start,capacity,cost,state\nA,B,May,10,5,Ohio\n",
    ],
)
def test_the_right_column_is_read(read, text):
    assert arcs_of(read(text)) == [(0, "A", "B", 10, 5)]


def test_money_is_no_amount(read):
    assert demands_of(read(RING, "From,To,Quantity,Amount (EUR),Target\nA,B,5,600,6\n")) == [("A", "B", 5)]
    text = "From,To,Tonnes,Value ($)\nA,B,5,600\n"
    with pytest.raises(fd.InputError, match=r"no column gives the amount.*'Tonnes'"):
        read(RING, text)
    assert demands_of(read(RING, text, columns={"amount": "Value ($)"})) == [("A", "B", 600)]


@pytest.mark.parametrize(
    ("header", "said", "capacity", "cost"),
    [
        ("cost (fixed),capacity,cost per unit", r"from 'cost per unit'. To use 'cost \(fixed\)' instead", 2, 3),
        ("Capacity (used),Bandwidth,cost", r"from 'Bandwidth'. To use 'Capacity \(used\)' instead", 2, 3),
        ("cost per km,capacity,toll", "every cost is 1. To use 'cost per km' or 'toll'", 2, 1),
        ("time,capacity,cost", "every transit time is 1. To use 'time'", 2, 3),
        ("reverse capacity,capacity,cost", "nothing is read from 'reverse capacity'", 2, 3),
        ("status,capacity,cost", "every arc is active, though 'status' holds '1'", 2, 3),
        ("direction,capacity,km", "every cost is 1.* Each row is one arc, though 'direction'", 2, 1),
    ],
)
def test_one_warning_names_the_columns_that_are_passed_over(read, header, said, capacity, cost):
    with pytest.warns(fd.FlowdslWarning, match=said) as warnings:
        assert arcs_of(read(f"from,to,{header}\nA,B,1,2,3\n")) == [(0, "A", "B", capacity, cost)]
    assert len(warnings) == 1


@pytest.mark.parametrize(
    ("text", "said", "columns", "demands"),
    [
        ("from,to,Pallets,Rate\nA,B,5,120\n", "from 'Rate'", {"amount": "Pallets"}, [("A", "B", 5)]),
        ("from,to,amount,qty\nA,B,120,5\n", "from 'amount'", {"amount": "qty"}, [("A", "B", 5)]),
        ("from,to,month,demand\nA,B,0,5\nA,B,1,6\n", "no periods", {"period": "month"}, [("A", "B", (5, 6))]),
        (
            "from,to,source,target,demand\nA,B,B,C,5\n",
            "other pair",
            {"source": "from", "target": "to"},
            [("A", "B", 5)],
        ),
    ],
)
def test_the_advice_settles_the_doubt(read, text, said, columns, demands):
    with pytest.warns(fd.FlowdslWarning, match=f"{said}.*columns={columns}"):
        read(RING, text)
    assert demands_of(read(RING, text, columns=columns)) == demands


def test_a_year_is_in_doubt_only_where_links_repeat(read):
    assert len(read("from,to,year,capacity\nA,B,2024,5\nB,C,2025,6\n").arcs) == 2
    with pytest.warns(fd.FlowdslWarning, match="no periods. To use 'year'"):
        read("from,to,year,capacity\nA,B,2024,5\nA,B,2025,6\n")


@pytest.mark.parametrize(("name", "two", "one"), [("oneway", "no", "yes"), ("Direction", "Both", "one-way")])
def test_directions_and_closed_links(read, name, two, one):
    text = f"from,to,capacity,{name},status\nA,B,1,{two},open\nB,C,1,{one},Closed\n"
    assert {a: arc.active for a, arc in read(text).arcs.items()} == {0: True, "0:rev": True, 1: False}
    assert list(read(text + f"B,A,1,{two},\n").arcs) == [0, 1, 2]
    assert read(text, columns={"active": None}).arcs[1].active


@pytest.mark.parametrize(
    ("texts", "said"),
    [
        (["from,to,Gbps\nA,B,5\n", "from,to,demand [Mbit/s]\nA,B,500\n"], "in Mbit/s and capacities in Gbps"),
        (["from,to,cap,unit\nA,B,5,t\n", "from,to,demand,unit\nA,B,500,kg\n"], "in kg and capacities in t"),
        (["from,to,capacity,unit\nA,B,1,Gbps\nB,C,200,Mbps\n"], "'unit' mixes 'Gbps', 'Mbps'"),
        (["from,to,capacity\nA,X,1\nX\u200b,B,1\n"], "names that look alike"),
    ],
)
def test_units_and_invisible_characters(read, texts, said):
    with pytest.warns(fd.FlowdslWarning, match=said):
        read(*texts)


@pytest.mark.parametrize("rows", [("A,Subtotal,3", "All,All,7"), ("A,Total,3", "B,Total,4"), ("A Total,,3", "Sum,,7")])
def test_totals_among_the_rows(read, rows):
    with pytest.warns(fd.FlowdslWarning, match="2 rows are taken for totals, and are not read: lines 4, 6"):
        network = read("from,to,capacity\nA,B,1\nA,C,2\n{}\nB,C,4\n{}\n".format(*rows))
    assert [arc.capacity for arc in network.arcs.values()] == [1, 2, 4]


def test_a_node_may_be_called_total(read):
    assert len(read("from,to,capacity\nA,B,5\nA,Total,5\nTotal,Total Depot,5\n").arcs) == 3


def test_errors_and_comments_are_no_nodes(read):
    for texts in ([RING + "#N/A,A,1\n"], [RING, ",A,#REF!\nB,1,2\n"]):
        with pytest.raises(fd.InputError, match="the error of a formula"):
            read(*texts)
    with pytest.raises(fd.InputError, match="line 5: the row starts with '#B', which may be a comment"):
        read(RING + "#B,C,20\n")
    assert "#B" in read(RING + "'#B,C,20\n").nodes
    assert "#B" in read(RING + "#B,C,20\nC,#B,20\n").nodes


@pytest.mark.parametrize("label", ["km", "Distance (km)", "OD cost matrix\n", "Travel time\nfrom \\ to", "EUR/t"])
def test_a_matrix_of_something_else_is_no_period(read, label):
    with pytest.warns(fd.FlowdslWarning, match="1.txt: the matrix is not read"):
        assert demands_of(read(RING, label + BODY, "Demand,B\nB,\nA,7\n")) == [("A", "B", 7)]
    with pytest.warns(fd.FlowdslWarning), pytest.raises(fd.InputError, match="no table of arcs"):
        read(label + BODY)


@pytest.mark.parametrize(
    ("text", "amount"),
    [
        *((label + BODY, 2) for label in ("to \\ from", "Destination/Origin", ",Origin,\nDestination", ",From,\n")),
        *((label + BODY, 1) for label in ("from \\ to", "To → From ↓", "from → to", ",To,\n", "Trips per hour")),
        ("From,1 May,To,31 May\n" + BODY, 1),
        ("origin,A,B\ndestination,,\nA,,1\nB,2,\n", 2),
    ],
)
def test_a_matrix_runs_as_its_labels_say(read, text, amount):
    assert set(demands_of(read(RING, text))) == {("A", "B", amount), ("B", "A", 3 - amount)}


def test_a_corner_that_names_only_the_target_is_remarked_on(read):
    with pytest.warns(fd.FlowdslWarning, match="each row is taken for a target"):
        assert ("A", "B", 2) in demands_of(read(RING, "To" + BODY))
