import highspy
import pyomo.environ as pyo
import pytest

import flowdsl as fd
from tests.flowdsl.small import cheapest, diamond, direct

each_suffix = pytest.mark.parametrize("suffix", ["lp", "mps"])


def read_back(path):
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue(), list(highs.getLp().col_names_)


@each_suffix
@pytest.mark.parametrize(
    ("objective", "formulation", "paths"),
    [
        ("linear", "arc-node", 1),
        ("linear", "aggregated", None),
        ("congestion", "path", 2),
        ("fortz-thorup", "BM1", 1),
        ("fortz-thorup", "SM", 1),
        ("makespan", None, 1),
    ],
)
def test_the_file_has_the_same_optimum(tmp_path, suffix, objective, formulation, paths):
    m = fd.model(diamond(), objective, paths)
    fd.formulate(m, formulation, output=tmp_path / f"a.{suffix}")
    assert read_back(tmp_path / f"a.{suffix}")[0] == pytest.approx(direct(m, formulation).objective, rel=1e-4)


@each_suffix
def test_no_name_breaks_the_file(tmp_path, suffix):
    ids = ["a b", "a_b", "A:B", "Łódź", "北京", 1, "1", ("x", 1), "x,1", "\nEnd\n", "+ 3 y >= 9", "z" * 300, "z" * 301]
    network = fd.Network(name="*\\ two\nlines")
    for cost, id in enumerate(ids, 1):
        network.add_arc("s", "t", 1, cost, id=id)
    network.add_demand("s", "t", len(ids) - 0.5, id="d 1")
    m = fd.model(network, "linear", paths=None)
    own = ["end", "free", "inflow", "e1", "2nd", "st", "bounds", "nan", "ONE_VAR_CONSTANT", "RHS", "MARKER"]
    for name in own:
        m.add_component(name, pyo.Var(domain=pyo.Integers, bounds=(-4, 2)))
    m.goal.deactivate()
    m.max = pyo.Objective(expr=sum(map(m.component, own)) - m.cost.total + 100, sense=pyo.maximize)
    formulated = fd.formulate(m, output=tmp_path / f"a.{suffix}")
    value, names = read_back(tmp_path / f"a.{suffix}")
    assert value == pytest.approx((-1 if suffix == "mps" else 1) * (2 * len(own) - (91 - 6.5) + 100))
    assert {"routing.flow(d_1,Lodz)", "routing.load(a_b)", "routing.load(a_b)#2", "routing.load(x,1)"} <= set(names)
    assert {"ONE_VAR_CONSTANT", "ONE_VAR_CONSTANT#2"} <= set(names)  # only HiGHS takes a constant with no variable
    assert max(map(len, names)) < 250
    assert formulated.local_name == network.name


def test_the_relaxation_is_written(tmp_path):
    fd.formulate(cheapest(), relax=True, output=tmp_path / "a.lp")
    assert read_back(tmp_path / "a.lp")[0] == pytest.approx(28)


def test_a_quadratic_objective(tmp_path):
    m = cheapest(paths=None)
    m.z = pyo.Var()
    m.goal.expr += m.z**2 - 4 * m.z
    fd.formulate(m, output=tmp_path / "a.lp")
    assert "z^2" in (tmp_path / "a.lp").read_text()
    assert read_back(tmp_path / "a.lp")[0] == pytest.approx(28 - 4)


def test_refusals(tmp_path, monkeypatch):
    with pytest.raises(fd.InputError, match=r"written as \.lp or \.mps"):
        fd.formulate(cheapest(), output=tmp_path / "a.txt")
    with pytest.raises(fd.InputError, match="there is no directory"):
        fd.formulate(cheapest(), output=tmp_path / "absent" / "a.lp")
    m = cheapest()
    m.curved = pyo.Constraint(expr=pyo.exp(m.routing.load["sa"]) <= 9)
    with pytest.raises(fd.Unsupported, match="only linear and quadratic constraints, unlike curved"):
        fd.formulate(m, output=tmp_path / "a.lp")
    assert not list(tmp_path.iterdir())
    monkeypatch.setattr("flowdsl.solvers.compiled.sizes.memory", lambda: 1000)
    with pytest.raises(fd.Unsupported, match="about 10 variables"):
        fd.formulate(cheapest())
