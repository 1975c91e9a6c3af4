"""Seeded cases. Capacities and rows are fitted tightly around one planted routing, so relaxations tend to split."""

import math
import random
from collections import Counter

from tests.oracle.case import Case
from tests.oracle.spec import BIG_M, Curve, Link, Spec, Trip

INF = math.inf
COST, OVERFLOW, CONGESTION, REJECTION = (("total", name) for name in ("cost", "overflow", "congestion", "rejection"))
MOST_COMBINATIONS = 20_000

KINDS = (
    "linear",  # a linear cost within capacities
    "convex",  # these four are piecewise-linear costs, some with a finite last breakpoint
    "concave",
    "fixed-charge",
    "discount",  # with downward jumps, so more load can pay
    "overflow",
    "congestion",
    "rejection",
    "ranked",  # rejection, then cost
    "hops",
    "allowed",  # allowed and forbidden arcs
    "design",  # the user's binaries open arcs
    "big-m",  # the same, with a coefficient of 1e9
    "disjoint",  # two routings that share no arc, and blocks on their sum
    "least-load",  # lower bounds on load
    "reward-load",
    "reward-flow",
    "most-total",  # a maximised total
    "least-total",  # a total with a lower bound
    "infeasible",  # capacities too small, or nearly so
)


def random_case(seed, kind=None, paths=1, scale=1.0, rows=False):
    """A small problem of one of `KINDS`, by default chosen by the seed. `rows` adds user's rows that reward nothing.

    A seed and a kind give the same problem at every `paths` and `scale`.
    """
    kind = kind or KINDS[seed % len(KINDS)]
    assert kind in KINDS, kind
    rng = random.Random(f"{kind} {seed}")
    spec = _network(rng, kind, paths)
    plan = _plant(rng, spec, kind)
    _add_goal(rng, spec, kind, plan)
    tuple_labels = rng.random() < 0.3
    if rows:
        _add_rows(rng, spec, plan)
    name = f"random_case({seed}, {kind!r}, paths={paths}, scale={scale:g}, rows={rows})"
    return Case(name, spec, scale, tuple_labels)


def changing_case(seed, kind="overflow", scale=1.0, rows=False, periods=None):
    """A `random_case` over one to three periods, in which changes of path cost too."""
    rng = random.Random(f"changing {kind} {seed}")
    spec = _network(rng, kind, 1, periods or rng.choice([1, 2, 2, 3, 3]))
    plan = _plant(rng, spec, kind)
    _add_goal(rng, spec, kind, plan)
    for k, trip in enumerate(spec.trips):
        junk = tuple(rng.sample(range(len(spec.links)), rng.randint(0, 2)))
        spec.trips[k] = trip._replace(
            initial=rng.choice([None, junk, *rng.choices(spec.simple_paths(k, 0) or [()], k=4)])
        )
    spec.changes = [[rng.choice([0, 1, 2, 2, 5, 9]) for _ in range(spec.periods)] for _ in spec.trips]
    spec.steeper = (rng.randint(1, 3), 4) if spec.allowance is not None and rng.random() < 0.4 else None
    changes = ("total", "changes")
    if len(spec.levels) > 1:
        spec.levels[-1] = {changes: 1}
    else:
        spec.levels[0][changes] = (-1 if spec.maximise else 1) * (0.1 if kind == "congestion" else 1)
    if rows:
        _add_rows(rng, spec, plan)
        spec.rows.append((-INF, {changes: 1}, rng.randint(8, 25)))
    return Case(f"changing_case({seed}, {kind!r}, {scale:g}, {rows}, {periods})", spec, scale, rng.random() < 0.3)


def _network(rng, kind, paths, periods=None):
    nodes, usual = rng.randint(4, 5), 2 if rng.random() < 0.12 else 1
    moving, absent, periods = (0.12, 0.12, periods) if periods else (0.3, 0.04, usual)
    ends = [(v, (v + 1) % nodes) for v in range(nodes)] + [
        rng.sample(range(nodes), 2) for _ in range(rng.randint(3, 5))
    ]
    ends += [rng.choice(ends)] * (rng.random() < 0.5) + [(1, 1)] * (rng.random() < 0.2)
    links = [
        Link(*pair, rng.random() < 0.4, [INF] * periods, [rng.random() > absent for _ in range(periods)])
        for pair in ends
    ]
    spec = Spec([rng.random() > 0.06 for _ in range(nodes)], links, [], periods, paths)
    spec.routings, spec.optional = 1 + (kind == "disjoint"), kind in ("rejection", "ranked")
    combinations = 8 if kind in ("design", "big-m") else 1
    for attempt in range(99):
        if attempt >= 12 and spec.trips:
            break
        k, (source, target) = len(spec.trips), rng.sample(range(nodes), 2)
        targets = [rng.randrange(nodes) if rng.random() < 0.06 + moving * t else target for t in range(periods)]
        trip = Trip(source, targets, [0 if rng.random() < 0.06 else rng.randint(2, 9) for _ in range(periods)])
        spec.trips.append(rng.choice(spec.trips) if k and rng.random() < 0.15 else trip)
        if kind == "hops" and rng.random() < 0.8:
            spec.max_hops[k] = rng.randint(1, 3)
        if kind == "allowed" and rng.random() < 0.5:
            spec.allowed[k] = rng.sample(range(len(links)), len(links) - 2)
        if kind == "allowed" and rng.random() < 0.5:
            spec.forbidden[k] = rng.sample(range(len(links)), 2)
        options = [spec.simple_paths(k, t) for t in range(periods)]
        count = math.prod(len(each) + spec.optional for each in options) ** spec.routings
        awkward = not all(options) or (kind == "disjoint" and not all(map(_disjoint_pairs, options)))
        if k == 5 or combinations * count > MOST_COMBINATIONS or (awkward and rng.random() < 0.98):
            for by_demand in (spec.max_hops, spec.allowed, spec.forbidden):
                by_demand.pop(k, None)
            spec.trips.pop()
        else:
            combinations *= max(count, 1)
    spec.trips = spec.trips or [Trip(0, [1] * periods, [3] * periods)]
    return spec


def _disjoint_pairs(paths):
    return [(first, second) for first in paths for second in paths if not set(first) & set(second)]


def _plant(rng, spec, kind):
    """Route every demand at random, fit the capacities to that, and return the values of `load` and `flow`."""
    plan = Counter()
    for k, trip in enumerate(spec.trips):
        for t in range(spec.periods):
            paths = spec.simple_paths(k, t) or [()]
            chosen = rng.choice(_disjoint_pairs(paths) or [paths]) if spec.routings > 1 else [rng.choice(paths)]
            for r, path in enumerate(chosen[:2]):
                for a in path:
                    plan["flow", r, k, a, t] = 1
                    plan["load", r, a, t] += trip.amount[t]
    squeeze = {"overflow": 0.4, "rejection": 0.6, "ranked": 0.6, "infeasible": 0.85}.get(kind, 1)
    for a, t in spec.slots():
        load = plan["load", 0, a, t] + plan["load", 1, a, t]
        spare = rng.choice([0, 1, 2, 3] if load else [0, 2, 3, 4, 5, 6, 7])
        spec.links[a].capacity[t] = INF if rng.random() < 0.04 else int(squeeze * (load + spare))
    return plan


def _curve(rng, shape, capacity):
    if shape == "linear":
        return Curve([0, INF], [rng.randint(0, 9)], [0])
    count = rng.randint(2, 3)
    points = [0, *sorted(rng.sample(range(1, 12), count - 1))]
    points.append(max(points[-1] + 1, capacity) if rng.random() < 0.4 else INF)
    slopes, jumps = sorted(rng.sample(range(13), count), reverse=shape == "concave"), [0] * count
    if shape == "fixed-charge":
        rng.shuffle(slopes)
        jumps = [rng.randint(1, 20)] + [rng.choice([0, 4, 9]) for _ in range(count - 1)]
    if shape == "discount":
        slopes = [slope + 1 for slope in reversed(slopes)]
        jumps[1] = -rng.randint(1, slopes[0] * points[1])
    return Curve(points, slopes, jumps)


def _add_goal(rng, spec, kind, plan):
    goal = {"overflow": OVERFLOW, "congestion": CONGESTION}.get(kind, COST)
    shape = kind if kind in ("convex", "concave", "fixed-charge", "discount") else "linear"
    if kind in ("most-total", "least-total"):
        goal, shape = rng.choice([COST, COST, OVERFLOW, CONGESTION]), rng.choice(["linear", "convex", "concave"])
    elif kind in ("ranked", "hops", "allowed", "disjoint", "least-load") and rng.random() < 0.4:
        shape = "convex"
    if goal == COST:
        spec.curves = [_curve(rng, shape, max(link.capacity)) for link in spec.links]
    spec.limited = goal == COST and (shape != "convex" or spec.optional or rng.random() < 0.3)
    spec.allowance = rng.choice([0, 2, 5]) if goal == OVERFLOW else None
    spec.congestion = goal == CONGESTION
    spec.levels = [{goal: 1}]
    spec.rewards_total = kind in ("most-total", "least-total")
    spec.rewards_load = spec.rewards_total or kind in ("discount", "least-load", "reward-load", "reward-flow")
    loads = [("load", 0, a, t) for a, t in spec.slots()]

    if kind == "rejection":
        spec.levels = [{COST: 1, REJECTION: rng.randint(10, 25)}]
    elif kind == "ranked":
        spec.levels = [{REJECTION: 1}, {COST: 1}]
    elif kind in ("design", "big-m"):
        spec.binaries = 3
        for i, a in enumerate(rng.sample(range(len(spec.links)), 3)):
            spec.levels[0]["open", i] = rng.randint(3, 30)
            for t, capacity in enumerate(spec.links[a].capacity):
                size = BIG_M if kind == "big-m" else min(capacity + 1, spec.most_load() + 1)
                spec.rows.append((-INF, {("load", 0, a, t): 1, ("open", i): -size}, 0))
        spec.limited = kind == "design" or rng.random() < 0.5
    elif kind == "disjoint":
        for k in range(len(spec.trips)):
            spec.rows += [(-INF, {("flow", 0, k, a, t): 1, ("flow", 1, k, a, t): 1}, 1) for a, t in spec.slots()]
    elif kind == "least-load":
        for load in rng.sample(loads, 3):
            least = max(plan[load] - rng.randint(0, 2), 1) if plan[load] or rng.random() < 0.2 else 0
            spec.rows.append((least, {load: 1}, least if rng.random() < 0.1 and least else INF))
    elif kind == "reward-load":
        spec.levels[0] |= {load: -rng.randint(5, 20) for load in rng.sample(loads, 5)}
    elif kind == "reward-flow":
        for _ in range(8):
            spec.levels[0]["flow", 0, rng.randrange(len(spec.trips)), *rng.choice(spec.slots())] = -rng.randint(20, 90)
    elif kind == "most-total":
        spec.maximise = True
    elif kind == "least-total":
        least = {COST: rng.randint(4, 12) * spec.most_load(), OVERFLOW: rng.randint(1, 9), CONGESTION: 1.7}[goal]
        spec.rows.append((least, {goal: 1}, INF))


def _add_rows(rng, spec, plan):
    for _ in range(2):
        loads = {("load", 0, *slot): rng.randint(1, 3) for slot in rng.sample(spec.slots(), 3)}
        spec.rows.append((-INF, loads, sum(weight * plan[load] for load, weight in loads.items()) + 1))
    slot = rng.choice(spec.slots())
    flows = {("flow", 0, k, *slot): 1 for k in range(len(spec.trips))[:3]}
    spec.rows.append((-INF, flows, max(1, sum(plan[flow] for flow in flows))))
    flow = ("flow", 0, rng.randrange(len(spec.trips)), *rng.choice(spec.slots()))
    if not plan[flow]:
        spec.rows.append((0, {flow: 1}, 0))
