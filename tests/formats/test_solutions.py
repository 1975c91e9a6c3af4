import dataclasses
import math
import re

import pytest

import flowdsl as fd
from flowdsl.cli import main
from flowdsl.io.provenance import ReadOptions
from flowdsl.io.solutions.problem_reader import problem_from_json
from flowdsl.io.solutions.routes import routes_from_json
from flowdsl.io.solutions.solution_file import read_solution
from tests.needs import optional

DIRECT, AROUND = ("ac",), ("ab", "bc")
SIZES = {"nodes": 3, "arcs": 3, "demands": 2, "capacity": 30, "amount": 12}
USUAL = {
    "status": "optimal",
    "gap_limit": 1e-4,
    "relaxed": False,
    "values": {},
    "read_options": ReadOptions(),
    "sizes": SIZES,
}
LINEAR = "routing (1 path for each demand), capacity (Capacity), cost (ArcCost, Linear)"


def figures(objective, totals, **others):
    return USUAL | {"objective": objective, "bound": objective, "levels": [objective], "totals": totals} | others


def route(demand, arcs, amount, period=None, share=1, routing="routing", departure=None):
    return fd.Route(demand, arcs, pytest.approx(amount), period, pytest.approx(share), routing, departure)


@dataclasses.dataclass
class Sample:
    claims: dict
    routes: list
    problem: str | None  # as `flowdsl check` describes it
    network: str = "plain.json"
    exit_status: int = 0


SAMPLES = {
    "optimal": Sample(figures(27, {"cost": 27}), [route("d1", DIRECT, 7), route("d2", AROUND, 5)], LINEAR),
    "checkpoint": Sample(
        figures(33, {"cost": 33}, status="feasible", bound=None),
        [route("d1", AROUND, 7), route("d2", DIRECT, 5)],
        LINEAR,
    ),
    "relaxed": Sample(
        figures(18, {"cost": 18}, relaxed=True),
        [route("d1", DIRECT, 7), route("d2", DIRECT, 3, share=0.6), route("d2", AROUND, 2, share=0.4)],
        LINEAR,
    ),
    "infeasible": Sample(
        figures(
            None,
            {},
            status="infeasible",
            levels=[],
            read_options=ReadOptions(capacity_scale=0.5),
            sizes=SIZES | {"capacity": 15},
        ),
        [],
        None,
        exit_status=4,
    ),
    "periods": Sample(
        figures(
            2,
            {"changes": 2, "overflow": 0},
            sizes={"nodes": 4, "arcs": 4, "demands": 2, "capacity": 30.5, "amount": 7.75},
        ),
        [
            route("d1", ("L1", ("L", 2)), 3, 0),
            route(1, ("3",), 0.25, 0),
            route("d1", ("L1",), 4.5, 1),
            route(1, ("3",), 0, 1),
        ],
        "routing (1 path for each demand), changes (PathChanges), overflow (Overflow)",
        network="full.json",
    ),
    "timed": Sample(
        figures(3, {"makespan": 3}),
        [route("d1", AROUND, 7, departure=0), route("d2", AROUND, 5, departure=1)],
        "routing (2 paths for each demand), capacity (Capacity), makespan (Makespan)",
    ),
    "custom": Sample(
        figures(
            pytest.approx(100 / 3),
            pytest.approx({"cost": 149 / 6, "over": 0, "peak": 0.5, "lost": 1}),
            levels=pytest.approx([1, 100 / 3]),
            values={"lease[x]": 1, "lease[y]": 0},
        ),
        [
            route("d1", DIRECT, 7, routing="main"),
            route("d2", AROUND, 5, routing="main"),
            route("e", DIRECT, 3, share=0.75, routing="extra"),
            route(0, (0,), 2, routing="far"),
        ],
        "main (1 path for each demand, hop limits), "
        "extra (any number of paths for each demand, hop limits, optional, demands from the solution file), "
        "far (2 paths for each demand, network from the solution file), limit (Capacity), "
        "cost (ArcCost, PiecewiseLinear, Linear, FortzThorup), over (Overflow), peak (Congestion), lost (Rejection), "
        "1 constraint",
    ),
    "curved": Sample(
        figures(
            pytest.approx(-743 / 12), pytest.approx({"cost": 725 / 12, "smooth": 1.5}), status="feasible", bound=None
        ),
        [route("d1", DIRECT, 7), route("d2", AROUND, 5)],
        "routing (1 path for each demand), cost (ArcCost, Quadratic, Kleinrock, BPR), smooth (ArcCost, Linearised)",
    ),
    "unrecorded": Sample(
        figures(44, {"cost": 27, "toll": 17}), [route("d1", DIRECT, 7), route("d2", AROUND, 5)], LINEAR, exit_status=4
    ),
    "reading": Sample(
        figures(
            16,
            {"cost": 16},
            sizes=SIZES | {"demands": 1, "capacity": 60, "amount": 8},
            read_options=ReadOptions(
                links="shared",
                encoding="cp1252",
                capacity_scale=2,
                columns={"cost": "transit"},
                default_capacity=math.inf,
                decimal=".",
                gravity=8,
                gravity_demands=1,
                gravity_seed=3,
                sheets=["arcs"],
            ),
        ),
        [route(0, AROUND, 8)],
        LINEAR,
        network="plain.xlsx",
    ),
}


def restored(name):
    file, network = read_solution(f"{name}.json"), SAMPLES[name].network
    if network.endswith(".xlsx"):
        optional("openpyxl")
    return file, problem_from_json(file.problem, file.read_options.network(network), file.values, file.totals).problem


def limits(problem):
    return [(each.variable.name, each.lower, each.upper, each.integer) for each in problem.ranges]


def terms(linear):
    return linear.constant, {variable.name: coefficient for variable, coefficient in linear.items()}


@pytest.mark.parametrize("name", SAMPLES)
def test_claims_and_routes_are_read_and_checked(name, capsys):
    sample, (file, problem) = SAMPLES[name], restored(name)
    assert {key: getattr(file, key) for key in sample.claims} == sample.claims
    networks = {problem.names[id(routing)]: routing.network for routing in problem.routings}
    only = "routing" if len(networks) == 1 else None
    assert routes_from_json(file.routes, problem.routings[0].network, only, networks) == sample.routes

    assert main(["check", sample.network, "--solution", f"{name}.json"]) == sample.exit_status
    said, warned = capsys.readouterr()
    assert re.findall(r"^problem +(.*)", said, re.MULTILINE) == [sample.problem] * (sample.problem is not None)
    assert warned == ""


def test_a_model_of_the_users_own_is_declared_again():
    _, problem = restored("custom")
    main, extra, far = problem.routings
    assert (main.max_hops, main.allowed, main.forbidden) == ({"d1": 2}, {}, {"d2": {"ac"}})
    assert (extra.max_hops, extra.allowed, extra.forbidden) == ({"e": 2}, {"e": {"ac"}}, {})
    assert (extra.network.arcs, [*extra.network.demands.values()]) == (main.network.arcs, [fd.Demand("e", "a", "c", 4)])
    assert [*far.network.arcs.values(), *far.network.demands.values()] == [
        fd.Arc(0, "x", "y", 4),
        fd.Demand(0, "x", "y", 2),
    ]

    acting_on = [[problem.names[id(routing)] for routing in block.routings] for block in problem.blocks]
    assert acting_on == [["main", "extra"], ["main"], ["main"], ["far"], ["extra"]]
    assert problem.blocks[2].allowed == 1
    assert sorted(limits(problem)) == [
        ("'lease[x]'", 0, 1, True),
        ("'lease[y]'", 0, 1, True),
        ("main.flow[d1,ac]", 1, 1, False),
    ]
    ((row,), (ordered,)) = problem.rows, problem.ordered_sets
    assert (row.lower, row.upper, terms(row.terms)) == (-math.inf, 0, (0, {"main.load[ab]": 1, "'lease[x]'": -10}))
    assert (ordered.level, [each.name for each in ordered.variables]) == (1, ["'lease[x]'", "'lease[y]'"])
    assert list(map(terms, problem.levels)) == [
        (0, {"lost.total": 1}),
        (1, {"cost.total": 1, "over.total": 1, "peak.total": 1, "'lease[x]'": 7}),
    ]


def test_the_arguments_of_periods_and_of_time_are_read():
    changes, overflow = restored("periods")[1].blocks
    assert (changes.weights, overflow.allowed, overflow.allowed_share) == (2, 0, 0.1)
    timed = restored("timed")[1]
    assert timed.routings[0].horizon == 4
    assert sorted(limits(timed)) == [
        ("routing.arrived[d1,2]", 7, 7, False),
        ("routing.arrived[d2,3]", 5, 5, False),
        ("routing.load[ac,0]", 0, 0, False),
    ]


@pytest.mark.filterwarnings("error::flowdsl.FlowdslWarning")
def test_a_solve_resumes_from_a_checkpoint():
    solution = fd.solve(fd.model(fd.read("plain.json"), "linear"), method="direct", start="checkpoint.json")
    objectives = [entry.objective for entry in solution.history if entry.objective is not None]
    assert (objectives[0], objectives[-1]) == (33, 27)
