import json
from pathlib import Path

import pyomo.environ as pyo
import pytest

import flowdsl as fd

SNDLIB = """?SNDlib native format; type: network; version: 1.0
NODES (
  A
  B
)
LINKS (
  L ( A B ) 5 2 0 100 ( 10 3 40 11 )
)
DEMANDS (
  there ( A B ) 1 24 UNLIMITED
  back ( B A ) 1 20 UNLIMITED
)
"""
TABLE = "from,to,cost,Fixed cost,Installed capacity,Modules\na,b,0,20,0,10:3; 40:8\nb,c,0,5,0,10:3; 40:8\na,c,0,0,5,\n"
FILES = "links.csv demands.csv"


@pytest.fixture
def plan(run):
    Path("links.csv").write_text(TABLE)
    Path("demands.csv").write_text("from,to,amount\na,b,25\na,c,8\n")
    assert run(f"solve {FILES} --links duplex --objective design --paths any --output plan.json").status == 0
    return json.loads(Path("plan.json").read_text())


def solved(run, files):
    result = run(f"solve {files} --objective design --output plan.json")
    assert result.status == 0, result.err
    assert run(f"check {files} --solution plan.json").status == 0
    return json.loads(Path("plan.json").read_text())["objective"], result.err


@pytest.mark.parametrize(
    ("links", "capacities", "charged", "cost"),
    [
        ("BIDIRECTED", "MODULAR_LINK", "NO", 2 + 6),
        ("BIDIRECTED", "MODULAR_LINK", "YES", 2 + 6 + 100),
        ("BIDIRECTED", "EXPLICIT_LINK", "NO", 2 + 11),
        ("UNDIRECTED", "MODULAR_LINK", "NO", 2 + 11),
        ("UNDIRECTED", "SINGLE_MODULAR", "NO", 2 + 12),
    ],
)
def test_an_sndlib_model_file_says_what_may_be_bought(run, links, capacities, charged, cost):
    Path("net.txt").write_text(SNDLIB)
    settings = f"LINK_MODEL = {links}\nLINK_CAPACITY_MODEL = {capacities}_CAPACITIES\nFIXED_CHARGE_MODEL = {charged}\n"
    Path("model.txt").write_text(settings)
    objective, said = solved(run, "net.txt model.txt")
    assert objective == cost and ("set-up costs are left out" in said) == (charged == "NO")


def test_what_a_model_file_asks_in_vain_is_said(run):
    Path("net.txt").write_text(SNDLIB)
    Path("model.txt").write_text("LINK_MODEL = UNDIRECTED\nROUTING_MODEL = CONTINUOUS\n")
    assert "--paths any" in solved(run, "net.txt model.txt")[1]
    Path("model.txt").write_text("LINK_MODEL = UNDIRECTED\nLINK_CAPACITY_MODEL = LINEAR_LINK_CAPACITIES\n")
    result = run("solve net.txt model.txt --objective design")
    assert result.status == 2 and "not LINEAR_LINK_CAPACITIES" in result.err


def test_each_arc_of_a_canad_file_is_a_link(run):
    Path("net.dow").write_text("MULTIGEN.DAT:\n2 2 2\n1 2 3 10 50 1 1\n2 1 3 10 70 1 2\n1 2 4\n2 1 1\n")
    assert solved(run, "net.dow")[0] == 50 + 70 + 3 * 5


def test_a_duplex_row_is_bought_once(plan):
    assert plan["objective"] == plan["totals"]["design"] == 36
    assert [each["capacity"] for each in plan["purchases"]] == [40, 10, 5]


def test_one_module_may_be_two_columns(run):
    Path("links.csv").write_text("from,to,cost,Module size,Module cost\na,b,0,10,3\n")
    Path("demands.csv").write_text("from,to,amount\na,b,25\n")
    assert solved(run, FILES) == (9, "")


@pytest.mark.parametrize(
    ("columns", "message"), [("modules\na,b,10-3", "size:cost"), ("module_cost\na,b,3", "needs both")]
)
def test_unclear_modules_are_refused(run, columns, message):
    Path("links.csv").write_text(f"from,to,{columns}\n")
    Path("demands.csv").write_text("from,to,amount\na,b,25\n")
    result = run(f"solve {FILES} --objective design")
    assert result.status == 2 and message in result.err


@pytest.mark.parametrize(
    ("columns", "values", "design"),
    [("Fixed cost", "7", 7), ("modules", "10:3", 9), ("module_capacity,module_cost", "10,3", 9)],
)
def test_a_table_with_only_the_costs_of_a_design_says_that_load_costs_1(run, columns, values, design):
    Path("links.csv").write_text(f"from,to,{columns}\na,b,{values}\n")
    Path("demands.csv").write_text("from,to,amount\na,b,25\n")
    objective, said = solved(run, FILES)
    assert objective == design + 25 and "every cost is 1 for each unit of load" in said
    assert "every cost" not in solved(run, f"{FILES} --column cost=")[1]
    Path("links.csv").write_text(f"from,to,capacity,cost,{columns}\na,b,inf,1,{values}\n")
    assert solved(run, FILES) == (design + 25, "")


@pytest.mark.parametrize(
    "command", ["solve {}", "failures {}", "convert {} --output m.lp", "bench links.csv+demands.csv --workers 1"]
)
@pytest.mark.mostly_slow
def test_a_scale_says_that_it_leaves_modules_alone(run, plan, command):
    result = run(f"{command.format(FILES)} --objective design --paths any --scale-capacity 2 --links duplex")
    assert result.status == 0 and result.err.count("scaled by 2, but the sizes of modules") == 1


def test_a_scale_that_reaches_all_capacities_needs_no_warning(run, plan):
    assert "scaled" not in run(f"solve {FILES} --objective linear --scale-capacity 2").err
    Path("links.csv").write_text("from,to,cost,capacity,fixed_cost\na,b,0,20,7\na,c,0,20,1\n")
    assert solved(run, f"{FILES} --scale-capacity 2") == (8, "")


def whole_no_more(plan):
    plan["values"]["design.count[0,1]"] = 0.9
    for each in plan["problem"]["ranges"]:
        each["integer"] = False


@pytest.mark.parametrize("flags", ["", "--objective design"])
@pytest.mark.parametrize(
    ("tamper", "fault"),
    [
        (lambda plan: None, None),
        (lambda plan: plan["values"].update({"design.count[0,1]": 0}), "design.fits[0]"),
        (lambda plan: plan["values"].update({"design.open[0]": 0}), "bought_if_open"),
        (lambda plan: plan["values"].pop("design.open[0]"), "has no value"),
        (whole_no_more, "not a whole number"),
        (lambda plan: plan["totals"].update(design=30), "the total of design"),
        (lambda plan: plan["purchases"][0].update(counts=[1, 0]), "listed with counts"),
        (lambda plan: plan["purchases"][1].update(cost=1), "listed with cost"),
        (lambda plan: plan["purchases"].pop(), "leave out link 2"),
    ],
)
def test_check_refuses_a_design_that_was_changed(run, plan, flags, tamper, fault):
    tamper(plan)
    Path("plan.json").write_text(json.dumps(plan))
    result = run(f"check {FILES} --solution plan.json {flags}")
    assert result.status == (1 if fault else 0) and (fault or "valid") in result.out


@pytest.mark.parametrize("modules", ["30:8", "40:9"])
def test_check_takes_sizes_and_prices_from_the_network(run, plan, modules):
    Path("links.csv").write_text(TABLE.replace("40:8", modules).replace("0,0,5,", "0,0,4,"))
    assert run(f"check {FILES} --solution plan.json").status == 1


def test_a_design_with_arguments_and_rows_of_its_own_is_checked(run):
    m = pyo.ConcreteModel()
    m.routing, m.part = fd.Routing(fd.read("net.json")), pyo.Block()
    m.part.design = design = fd.Design(m.routing, {"ac": [(5, 1)]}, {"ab": 7, "bc": 2}, choose_one=True)
    design.open["bc"].fix(1)
    m.budget = pyo.Constraint(expr=design.total <= 8)
    m.goal = pyo.Objective(expr=design.total)
    fd.solve(m).write("plan.json")
    result = run("check net.json --solution plan.json")
    assert result.status == 0 and "3, recomputed" in result.out
