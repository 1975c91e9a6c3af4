import dataclasses
import inspect
import os
import pickle
import time

import pyomo.environ as pyo
import pytest

import flowdsl as fd
from flowdsl._util.processes.packing import pack
from flowdsl.api.choices import SETTINGS
from flowdsl.api.parallel import race
from flowdsl.api.parallel.incumbent import Incumbent, detach
from flowdsl.models.catalogue import FORMULATIONS
from tests.flowdsl.experiments.helpers import leased
from tests.flowdsl.small import cheapest, diamond, direct, priced

DEAR = {"x": ["st"], "y": ["st"]}  # costs 99 on the diamond


@pytest.mark.slow
def test_the_best_comes_back_to_the_callers_model(tmp_path):
    m, seen = leased(), []
    broken = fd.Formulation("broken", lambda *_: os._exit(7))
    with pytest.warns(fd.FlowdslWarning, match="on broken .* exited with status 7"):
        solution = fd.solve(
            m, [broken, "path"], "direct", seed=[4, 5], workers=1, callback=seen.append, checkpoint=tmp_path / "s.json"
        )
    assert (solution.status, solution.objective, solution.bound, solution.check()) == ("optimal", 35, 35, True)
    assert (m.lease.value, m.routing.load["sa"].value, solution.of(m.routing).loads["sb"]) == (1, 6, 5)
    assert (solution.formulation, solution.settings["seed"], seen[-1].event) == ("path", 4, "end")
    assert len([note for note in solution.notes if "failed" in note]) == 1  # the proof spared the second seed
    assert direct(leased(), start=tmp_path / "s.json", time_limit=0).objective == 35


def test_a_run_that_ignores_the_time_limit_is_ended(monkeypatch):
    monkeypatch.setattr(race, "GRACE", 0.1)
    m = cheapest()
    m.cost.hang = type("Hang", (), {"__reduce__": lambda _: (time.sleep, (1000,))})()
    solution = fd.solve(m, method="direct", seed=[0, 1], workers=1, time_limit=0.2)
    assert (solution.status, solution.stopped_by, solution.objective) == ("unknown", "time_limit", None)
    assert "did not end in time" in solution.notes[0]
    assert solution.seconds < 100


def test_if_all_refuse_so_does_the_solve():
    with pytest.raises(fd.Unsupported, match="SM-r is for splittable flow"):
        fd.solve(cheapest(), ["SM-r"], "direct")


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"relax": True}, "relaxation is solved in one run"),
        ({"seed": []}, "list of seeds is empty"),
        ({"method": {"mine": {"time_limit": 3}}}, "belongs to the whole solve"),
        ({"start": "absent.json"}, "no such file"),
    ],
)
def test_bad_input(keywords, message):
    with pytest.raises(fd.InputError, match=message):
        fd.solve(cheapest(), workers=1, **keywords)


def test_each_keyword_of_solve_is_a_setting_of_a_run_or_of_the_whole():
    keywords = [name for name, each in inspect.signature(fd.solve).parameters.items() if each.kind is each.KEYWORD_ONLY]
    assert keywords == [*SETTINGS, "checkpoint", "workers", "scheduler"]


def travelled(thing):
    return pickle.loads(pack(thing, "it"))


def merged(model, *solutions):
    settings = {"gap": 1e-4, "log": False, "callback": None, "checkpoint": None}
    best = Incumbent(model, None, settings, {"method": "auto", "solver": "highs", "time_limit": None})
    for rank, solution in enumerate(solutions):
        best.update(rank, best.checked(f"run {rank}", travelled(detach(solution))), last=True)
    return best.solution(len(solutions))


def found(model, start=None, **claims):
    """A solution of a copy, which is `start` if given, with what it claims to have proven."""
    solution = direct(travelled(model), start=start, time_limit=0 if start else None)
    return dataclasses.replace(solution, **{"status": "feasible", "bound": None} | claims)


@pytest.mark.parametrize("sign", [1, -1])
def test_one_run_gives_the_routes_and_another_the_bound(sign):
    m = cheapest()
    m.goal.expr, m.goal.sense = sign * m.cost.total, sign
    solution = merged(m, found(m, DEAR, bound=sign * 30), found(m, bound=sign * 28))
    assert (solution.status, solution.objective, solution.bound) == ("feasible", sign * 32, sign * 30)
    assert merged(m, found(m), found(m, DEAR, bound=sign * 32)).status == "optimal"


def test_a_checked_solution_overrules_a_proof():
    m = cheapest()
    none = dataclasses.replace(direct(cheapest(), time_limit=0), status="infeasible")
    solution = merged(m, none, found(m, DEAR, status="optimal", bound=99), found(m, bound=28))
    assert (solution.status, solution.objective, solution.bound) == ("feasible", 32, 28)
    assert merged(m, none).status == "infeasible"
    assert m.cost.total.value is None


def test_an_answer_is_checked_against_the_callers_model():
    m = cheapest()
    m.closed = pyo.Constraint(expr=m.routing.load["sa"] <= 0)
    with pytest.raises(fd.CheckError, match="constraint closed"):
        merged(m, found(cheapest()))
    with pytest.raises(fd.CheckError, match="36 here, and 35 there"):
        merged(leased(4), found(leased(3)))


def test_ranked_levels_are_compared_in_order():
    m = cheapest()
    m.del_component("goal")
    m.goal = fd.Ranked(m.cost.total, m.routing.load["sa"])
    solution = merged(m, found(m, DEAR, bound=0), found(m))
    assert (solution.status, solution.levels, solution.bound) == ("feasible", [32, 6], 0)


def test_labels_that_are_plain_objects_come_back_as_themselves():
    arc, demand, network = object(), object(), fd.Network()
    network.add_arc("s", "t", 5, id=arc)
    network.add_demand("s", "t", 2, id=demand)
    m = cheapest(network)
    assert merged(m, found(m)).routes[0][:3] == (demand, (arc,), 2)


def test_costs_and_formulations_travel():
    weight = 3
    m = priced(fd.costs.Custom(lambda load: weight * load), diamond())
    m.capacity = fd.Capacity(m.routing)
    assert found(m, DEAR).objective == 33
    assert [travelled(each).name for each in FORMULATIONS] == [each.name for each in FORMULATIONS]
