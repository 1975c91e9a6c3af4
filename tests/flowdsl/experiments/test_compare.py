import csv

import pyomo.environ as pyo
import pytest

import flowdsl as fd
from flowdsl.experiments.tables.rows import Rows
from tests.flowdsl.experiments.helpers import leased
from tests.flowdsl.small import cheapest
from tests.needs import optional


def test_a_row_has_the_size_the_relaxation_and_the_answer():
    table = fd.compare(cheapest(), ["arc-node", "PATH"], "direct")
    assert table["formulation"] == ["arc-node", "path"]
    assert table["objective"] == table["bound"] == [32, 32]
    assert table["relaxation"] == pytest.approx([28, 28])
    assert table["integers"] == [2 * 5, 2 * 3]  # two demands, on five arcs or three paths
    for row in table:
        size = fd.describe(row.formulation, cheapest()).size
        assert (row.variables, row.rows, row.status, row.gap) == (size["variables"], size["rows"], "optimal", 0)


def test_a_refusal_is_a_row_and_generated_columns_give_the_size():
    options = dict.fromkeys(("reroute", "cuts", "diving"), False)
    refused, generated = fd.compare(cheapest(), ["BM2", "path"], "branch-and-price", options=options)
    assert (refused.status, refused.objective) == ("refused", None)
    assert "no columns to generate" in refused.note
    assert (generated.objective, generated.relaxation) == (32, pytest.approx(28))
    assert generated.nodes > 1
    assert generated.variables > 0


def test_the_model_keeps_its_values():
    m = leased()
    fd.solve(m, method="direct")
    m.lease.value = 0.5
    loads = m.routing.load.get_values()
    assert fd.compare(m, "path", "direct", relax=True)[0].objective < 35
    assert (m.lease.value, m.routing.load.get_values(), m.cost.total.value) == (0.5, loads, 32)


def test_settings_are_passed_on_and_options_go_where_they_fit():
    assert fd.compare(cheapest(), "arc-node", "direct", time_limit=0)["status"] == ["unknown"]
    variants = {"all": "direct", "one path": {"method": "direct", "options": {"candidates": 1}}}
    table = fd.compare(cheapest(), ["arc-node", "path"], variants)
    assert table["method"] == ["all", "one path"] * 2
    assert table["objective"] == [32, 32, 32, None]  # both demands do not fit on the cheapest path


def test_ranked_and_infeasible_models():
    m = cheapest()
    m.worst = fd.Congestion(m.routing)
    m.del_component("goal")
    m.goal = fd.Ranked(m.cost.total, m.worst.total)
    assert fd.compare(m, "arc-node", "direct")[0].objective == pytest.approx(6 / 8)
    m = cheapest()
    m.never = pyo.Constraint(expr=m.cost.total <= 30)
    row = fd.compare(m, "arc-node", "direct")[0]
    assert (row.status, row.relaxation) == ("infeasible", pytest.approx(28))


def test_an_interrupt_gives_the_rows_so_far():
    def callback(progress):
        if progress.by == "direct on path":
            raise KeyboardInterrupt

    table = fd.compare(cheapest(), ["arc-node", "path", "BM2"], "direct", callback=callback)
    assert (table["formulation"], table[0].objective, table[1].note) == (["arc-node", "path"], 32, "Interrupted.")


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"formulations": ["SM", "SMM"]}, "unknown formulation 'SMM'"),
        ({"formulations": ["SM", "sm"]}, "'SM' is given twice"),
        ({"methods": []}, "list of methods is empty"),
        ({"methods": {"mine": 3}}, "must map labels"),
        ({"solvers": "hihgs"}, "no solver 'hihgs'"),
        ({"formulation": "SM"}, "Did you mean 'formulations'"),
        ({"options": {"cutz": 1}}, "unknown option 'cutz'"),
        ({"time_limit": -1}, "time_limit must be"),
    ],
)
def test_bad_input(keywords, message):
    with pytest.raises(fd.FlowdslError, match=message):
        fd.compare(cheapest(), **keywords)


@pytest.fixture
def table():
    rows = [{"name": "<script>", "gap": 0.125, "note": "a < b"}, {"name": "=$x_1$\x1b", "gap": None, "note": "a < b"}]
    return Rows(["name", "nodes", "gap", "note"], rows)


def test_a_table_prints_and_keeps_names_as_text(table):
    assert str(table).splitlines() == [
        "name           gap  note",
        "<script>    12.50%  [1]",
        "=$x_1$\\x1b       -  [1]",
        "[1] a < b",
    ]
    html = table._repr_html_()
    assert "&lt;script&gt;" in html
    assert "<script" not in html
    assert "$x_1$\\x1b</code>" in html


def test_a_table_is_indexed_and_written(table, tmp_path):
    assert (table[-1].gap, table[:1]["gap"], len(table.where(name="<script>"))) == (None, [0.125], 1)
    with pytest.raises(fd.InputError, match="Did you mean 'gap'"):
        table["gaps"]
    table.write(tmp_path / "t.csv")
    with open(tmp_path / "t.csv", newline="") as file:
        head, first, second = csv.reader(file)
    assert (head, first) == (table.columns, ["<script>", "", "0.125", "a < b"])
    assert not second[0].startswith("=")
    with pytest.raises(fd.InputError, match=r"not \.json"):
        table.write(tmp_path / "t.json")
    optional("openpyxl")
    table[:1].write(tmp_path / "t.xlsx")
    assert optional("pandas").read_excel(tmp_path / "t.xlsx")["gap"].tolist() == [0.125]
    assert table.to_pandas()["gap"].sum() == 0.125
