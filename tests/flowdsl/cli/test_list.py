import re

from flowdsl.front.ready_made import OBJECTIVES
from flowdsl.models.catalogue import FORMULATIONS
from flowdsl.solvers.adapters import SOLVERS, Solver
from flowdsl.solvers.methods.catalogue import METHODS


def test_list_shows_the_registries_and_how_to_get_a_solver(run, monkeypatch):
    monkeypatch.setitem(SOLVERS, "absent", Solver("absent", "make absent", package="flowdsl_absent"))
    status, out, _ = run("list")
    rows = dict(re.findall(r"^  (\S+) +(.*)$", out, re.MULTILINE))
    assert status == 0
    assert {entry.name for entry in (*OBJECTIVES, *FORMULATIONS, *METHODS)} | {"example:islands"} <= set(rows)
    assert (rows["highs"], rows["absent"]) == ("installed", "not installed: make absent")
    assert "options: y, inequalities" in rows["SM"]
