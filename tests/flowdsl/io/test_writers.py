import csv
import math

import pytest

import flowdsl as fd
from flowdsl.io.tables.formats import workbook
from tests.flowdsl.io.samples import SAMPLES, records
from tests.flowdsl.small import cheapest, diamond, direct

FORMULAS = ["=1+1", "+49", "-x", "@home", "\t=1", "'=1", "#N/A"]
LABELS = [
    *(0, -3, 10**20, 1.5, "1", "1.0", "001", "1e3", "NA", "true", "Łódź", "Ko\u0308ln", "'s-Hertogenbosch", "'", "''a"),
    *("", " a", "a\r\nb", "\0", 'a,"b";c', "a > b", "[1]", "(0, 1)", (0, 1), ("a", (1.5, None)), (), frozenset([2])),
    *('{"json": 1}', "Total", "from", "# x", "inf", *FORMULAS),
]


@pytest.fixture(params=["csv", "csv.gz", "XLSX", "json"])
def path(request, tmp_path):
    if request.param == "XLSX":
        request.getfixturevalue("openpyxl")
    return tmp_path / f"net.{request.param}"


def awkward():
    network = fd.Network(nodes=LABELS, periods=2)
    network.add_node("alone", 1 / 3, -2.5, through=False, attributes={"capacity": 3, "name": "x", "=cmd": 1, "": 2})
    for label, other in zip(LABELS, [*LABELS[1:], LABELS[0]], strict=True):
        network.add_arc(label, other, [0.1 + 0.2, None], 1.234, id=label, attributes={"note": label, "weight": 1})
        network.add_demand([label, other], other, [0, 1e-7], id=label, initial_path=[label, other][:1])
    extras = {"bandwidth": [1, (2, 3)], "table": {"a": None}, "lit": False, "most": math.inf, "amount": "1,5"}
    network.add_arc(0, -3, 0, 0, id="twin", transit=3, undirected=True, active=[False, True], attributes=extras)
    network.add_demand(0, 0, 0, id="idle", initial_path=[])
    network.add_demand(0, "1", 5, id="long", initial_path=LABELS)
    return network


@pytest.mark.filterwarnings("error")
def test_awkward_labels_come_back(path):
    network = awkward()
    network.write(path)
    back = fd.read(path)
    assert records(back) == records(network)
    assert list(map(repr, back.arcs)) == list(map(repr, network.arcs))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["-", "#B", "#N/A", "Subtotal"])
def test_names_and_attributes_that_mean_something_in_a_table_come_back(path, name):
    telling = {"status": "closed", "oneway": False, "time": 3, "reverse capacity": 1, "EUR/t": 2}
    network = fd.Network()
    for i, unit in enumerate(["t", "kg"]):
        network.add_arc(name, "z", 1, attributes=telling | {"year": i, "unit": unit})
        network.add_demand(name, "z", 1, attributes={"month": i, "quantity": 4})
    network.write(path)
    assert records(fd.read(path)) == records(network)


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.filterwarnings("ignore:.*demands left out")
@pytest.mark.mostly_slow
def test_every_format_comes_back(path, read, name):
    network = read(*SAMPLES[name])
    network.write(path)
    assert records(fd.read(path)) == records(network)


@pytest.mark.parametrize("name", [";", "a;from;to;b", "|"])
def test_a_name_may_hold_another_separator(tmp_path, name):
    network = fd.Network([("a", name, 1)])
    network.write(tmp_path / "a.csv")
    assert records(fd.read(tmp_path / "a.csv")) == records(network)


def test_periods_come_back_though_nothing_changes(path):
    fd.Network([("a", "b")], periods=3).write(path)
    assert fd.read(path).periods == 3


def test_no_cell_is_a_formula(tmp_path, openpyxl):
    network = fd.Network([(name, "b", 5) for name in FORMULAS], [(name, "b", 1) for name in FORMULAS])
    for each in (awkward(), direct(cheapest(network))):
        each.write(tmp_path / "a.csv")
        each.write(tmp_path / "a.xlsx")
        with open(tmp_path / "a.csv", encoding="utf-8-sig", newline="") as file:
            risky = {cell for row in csv.reader(file) for cell in row if cell.startswith(tuple("=+-@\t\r"))}
        assert risky <= {"-3", "-2.5"}
        cells = [cell for sheet in openpyxl.load_workbook(tmp_path / "a.xlsx") for row in sheet for cell in row]
        assert {cell.data_type for cell in cells} <= {"s", "n", "b"}
        assert "=1+1" in {cell.value for cell in cells}


def test_attributes_that_no_cell_holds_are_named(tmp_path):
    network = fd.Network([{"tail": "a", "head": "b", "attributes": {"shape": object(), "essay": "x" * 40_000}}])
    with pytest.warns(fd.FlowdslWarning, match="left out: 'essay', 'shape'"):
        network.write(tmp_path / "a.csv")


def test_a_solution_as_csv(tmp_path):
    direct(cheapest()).write(tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text().splitlines() == [
        "demand,amount,share,nodes,arcs",
        "x,6,1,s > a > t,sa > at",
        "y,5,1,s > b > t,sb > bt",
    ]
    direct(cheapest(diamond([99]))).write(tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text().splitlines() == ["demand,amount,share,nodes,arcs"]


def test_a_solution_as_a_workbook_goes_on_past_a_full_sheet(tmp_path, openpyxl, monkeypatch):
    monkeypatch.setattr(workbook, "MOST_ROWS", 5)
    direct(cheapest()).write(tmp_path / "a.xlsx")
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert dict(book["summary"].values)["objective"] == 32
    assert list(book["loads"].values)[1] == ("sa", "s", "a", 6, 8, 0.75)
    assert list(book["loads 2"].values)[1:] == [("st", "s", "t", 0, 20, 0)]
    with pytest.raises(fd.InputError, match="a sheet holds at most 5 rows"):
        diamond().write(tmp_path / "a.xlsx")


@pytest.mark.parametrize("name", ["a.graphml", "a.xls", "a.lp.gz"])
def test_a_name_that_promises_another_format_is_refused(tmp_path, name):
    with pytest.raises(fd.InputError, match=r"written as .json, .csv or .xlsx"):
        diamond().write(tmp_path / name)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["x" * 32_768, "\N{GRINNING FACE}" * 20_000], ids=["letters", "emoji"])
def test_a_name_that_no_cell_holds_is_never_changed_in_silence(tmp_path, openpyxl, name):
    network = fd.Network([(name, "b", 9)], [(name, "b", 1)])
    with pytest.raises(fd.InputError, match="longer than the 32,767 characters that a cell holds"):
        network.write(tmp_path / "a.xlsx")
    assert not list(tmp_path.iterdir())
    with pytest.warns(fd.FlowdslWarning, match="is cut to 32,767 characters"):
        direct(cheapest(network)).write(tmp_path / "a.xlsx")
