"""Random networks, and rows of each shape on them. With `near`, a row is spoilt so that it only nearly fits."""

import dataclasses
import random
from collections import Counter, defaultdict
from itertools import pairwise

from tests.oracle.spec import Curve, Link, Spec, Trip
from tests.oracle.user_rows.draft import INF, Draft

SHAPES = (
    "ban", "hops", "resource", "waypoint", "served", "group", "overflow", "lines", "deviation", "pool", "minimax",
    "maximin", "lease", "fixed_charge", "modules", "coupling", "variables", "own_costs", "bounded", "block", "block",
    "block",
)  # fmt: skip
BLOCKS = (
    "capacity", "congestion", "overflow", "cost", "cost", "square", "rejection", "changes", "looser", "wider",
    "renamed", "in_use", "in_use_hooked",
)  # fmt: skip


def random_draft(seed, shapes=None, near=None, plain=False):
    """With `plain`, there is one routing with one path for each demand, and one objective."""
    rng = random.Random(seed)
    routings = [_network(rng, 1 if plain else rng.choice([1, 1, 1, 1, 2, None]), plain)]
    if not plain and rng.random() < 0.25:
        paths = rng.choice([routings[0].paths, routings[0].paths, 1, None])
        same = dataclasses.replace(routings[0], paths=paths, optional=rng.random() < 0.3)
        routings.append(same if rng.random() < 0.6 else _network(rng, paths, plain))
    writer = Writer(Draft(routings), rng)
    writer.base_costs()
    for shape in shapes or rng.choices(SHAPES, k=rng.choice([1, 1, 2, 2, 3, 4])):
        writer.near = rng.random() < 0.25 if near is None else near
        if not plain and len(writer.draft.levels) == 1 and rng.random() < 0.07:
            writer.draft.levels.insert(rng.randrange(2), writer.begin_level())
        writer.draft.shapes.append(shape + " (near)" * writer.near)
        getattr(writer, shape)()
    return writer.draft


def _network(rng, paths, plain):
    nodes, periods = rng.randint(4 if plain else 3, 5), 1 if plain or rng.random() < 0.8 else 2
    ends = [*pairwise([*range(nodes), 0]), *(rng.sample(range(nodes), 2) for _ in range(rng.randint(1, 3)))]
    undirected = rng.choice([0, 0.5, 1])

    def each(*values):
        return rng.choices(values, k=periods)

    links = [
        Link(*pair, rng.random() < undirected, each(0, *[2, 3, 4, 5, 6, 8, INF] * 3), each(*[True] * 30, plain))
        for pair in ends
    ]
    trips = []
    for _ in range(rng.randint(3, 4) if plain else rng.randint(1, 5 - periods)):
        source, target = rng.sample(range(nodes), 2)
        target = source if rng.random() < 0.05 and not plain else target
        trips.append(Trip(source, [target] * periods, each(*[1, 2, 3, 4] * 3, int(plain))))
    spec = Spec([plain or rng.random() < 0.96 for _ in range(nodes)], links, trips, periods, paths)
    spec.optional = rng.random() < 0.3
    if not plain and rng.random() < 0.1:
        spec.max_hops = {0: rng.randint(2, 3)} if paths else {}
        spec.forbidden = {len(trips) - 1: [rng.randrange(len(links))]}
    return spec


class Writer:
    """Limits are set near what a hidden routing needs, so that most rows bind and most models have a solution."""

    def __init__(self, draft, rng):
        self.draft, self.rng, self.near, self.goal = draft, rng, False, draft.levels[0]
        self.hidden = Counter()
        for journey, path in draft.random_paths(rng).items():
            self.hidden.update(draft.public(journey, path))

    def begin_level(self):
        self.goal = defaultdict(float, self.load())
        return self.goal

    def base_costs(self):
        costs = self.rng.choice([[0], [1], [0, 1, 2, 3], [0, 1, 2, 3], [0.5, 1.25, 2]])
        for r, spec in enumerate(self.draft.routings):
            self.goal.update({("load", r, a, t): self.rng.choice(costs) for a, t in spec.slots()})
            for _, k, t in spec.journeys() if spec.optional else ():
                self.goal["served", r, k, t] = -self.rng.choice([0, 3, 8, 20, -1])

    # Parts of rows.

    def journey(self):
        return self.rng.choice(list(self.draft.options))

    def flows(self, journey, values):
        r, k, t = journey
        return {("flow", r, k, a, t): self.rng.choice(values) for a in range(len(self.draft.routings[r].links))}

    def some_flow(self, journey=None):
        return self.rng.choice(list(self.flows(journey or self.journey(), [1])))

    def sharing(self):
        """One routing, or all on its network."""
        r, specs = self.journey()[0], self.draft.routings
        return [r] if self.rng.random() < 0.3 else [i for i, spec in enumerate(specs) if spec.links is specs[r].links]

    def loads(self, least=1):
        routings = self.sharing()
        slots = self.draft.routings[routings[0]].slots()
        chosen = self.rng.sample(slots, self.rng.randint(least, min(6, len(slots))))
        return [{("load", r, a, t): 1 for r in routings} for a, t in chosen]

    def load(self):
        return self.loads()[0]

    def at_hidden(self, terms):
        return sum(c * self.hidden[symbol] for symbol, c in terms.items())

    def row(self, terms, upper=None, lower=-INF):
        rng, terms = self.rng, {symbol: c for symbol, c in terms.items() if c} or {self.some_flow(): 1}
        if self.near and rng.random() < 0.6:
            own = [symbol for symbol in self.draft.variables if symbol[0] == "own"]
            extra = rng.choice([self.some_flow(), *self.load(), ("served", *self.journey()), *own[-2:]])
            symbol = rng.choice([extra, rng.choice(list(terms))])
            terms[symbol] = terms[symbol] * rng.choice([1.01, 2]) if symbol in terms else rng.choice([1, -1, 0.5])
        upper = self.at_hidden(terms) + rng.choice([0, 0, 0, 0, 1, 0.5, 2, -1]) if upper is None else upper
        if self.near and rng.random() < 0.15 and upper < INF:
            lower = upper - rng.choice([0, 2, 5])
        self.draft.rows.append((lower, terms, upper))

    def own(self, cost, lower=0, upper=INF, integer=False):
        """With `near`, other rows may pull on it, so it is bounded."""
        if self.near:
            lower, upper = max(lower, -40), min(upper, 40)
        symbol = self.draft.add_variable(lower, upper, integer)
        self.goal[symbol] = cost
        return symbol

    # The shapes.

    def ban(self):
        journey = self.journey()
        self.row({self.some_flow(journey): self.rng.choice([1, 2]) for _ in range(2)}, 0, self.rng.choice([0, -INF]))

    def hops(self):
        self.row(self.flows(self.journey(), [1]), self.rng.choice([1, 2, 2, 2.5]))

    def resource(self):
        journey = self.journey()
        for _ in range(self.rng.randint(1, 2)):
            self.row(self.flows(journey, self.rng.choice([[0, 1, 2, 3, 5], [-2, 0, 1, 3]])))

    def waypoint(self):
        journey = self.journey()
        terms = {self.some_flow(journey): -1 for _ in range(self.rng.randint(1, 3))}
        self.row(*self.rng.choice([(terms, -1), (terms | {("served", *journey): 1}, 0)]))

    def served(self):
        journey = self.journey()
        self.row(
            self.flows(journey, self.rng.choice([[0], [0, 1, 2]]))
            | {("served", *journey): self.rng.choice([-3, -1, 2])}
        )

    def group(self):
        journeys = self.rng.sample(list(self.draft.options), min(self.rng.randint(2, 3), len(self.draft.options)))
        arcs = min(len(self.draft.routings[r].links) for r, _, _ in journeys)
        if self.rng.random() < 0.5:
            for a in self.rng.sample(range(arcs), self.rng.randint(1, arcs)):
                self.row({("flow", r, k, a, t): 1 for r, k, t in journeys}, 1)
        else:
            self.row({s: c for journey in journeys for s, c in self.flows(journey, [0, 1, 2]).items()})

    def overflow(self):
        for load in self.loads():
            excess = self.own(
                self.rng.choice([1, 2, 5]), self.rng.choice([0, 0, 0, 1, -1]), self.rng.choice([INF, INF, 2])
            )
            self.row(load | {excess: -self.rng.choice([1, 1, 2])}, self.rng.choice([0, 1, 2, 2.5, 4, -1]))

    def lines(self):
        for load in self.loads():
            above = self.own(self.rng.choice([1, 2]), self.rng.choice([0, -INF, 2]), self.rng.choice([INF, INF, 12]))
            for slope in self.rng.sample([-2, -1, 0.5, 1, 2, 4], self.rng.randint(1, 3)):
                self.row(dict.fromkeys(load, slope) | {above: -1}, self.rng.randint(-2, 6))

    def deviation(self):
        for load in self.loads():
            target, over = self.rng.choice([1, 2, 3.5, 5]), self.own(2)
            if self.rng.random() < 0.5:
                self.row(load | {over: -1, self.own(self.rng.choice([0, 1, 3])): 1}, target, target)
            else:
                self.row(load | {over: -1}, target)
                self.row(dict.fromkeys(load, -1) | {over: -1}, -target)

    def pool(self):
        rng, summed, cost = self.rng, {}, self.rng.choice([0, 0, 1])
        for load in self.loads(2):
            sign, excess = rng.choice([1] * 7 + [-1]), self.own(cost)
            summed[excess] = rng.choice([1, 1, 2])
            self.row(dict.fromkeys(load, sign) | {excess: -1}, sign * rng.choice([0, 1, 2, 2.5, 3, -1]))
        for _ in range(rng.randint(1, 2)):
            beyond = {self.own(rng.choice([0, 1, 4, 4])): -1} if rng.random() < 0.6 else {}
            self.row(summed | beyond, rng.choice([0, 1, 2.5, 4, 7]))

    def minimax(self, sign=1):
        rng = self.rng
        ends = rng.choice([0, -INF, 1]), rng.choice([INF, INF, 3])
        peak = self.own(sign * rng.choice([1, 10]), *(ends if sign > 0 else (rng.choice([0, -INF]), ends[1])))
        forms = self.loads(2) if rng.random() < 0.7 else [self.flows(j, [1, 2, 3]) for j in self.draft.options]
        if sign < 0 and rng.random() < 0.4:
            forms = [{("served", *journey): 1} for journey in self.draft.options]
        for form in forms:
            terms = {symbol: sign * c for symbol, c in form.items()}
            self.row(terms | {peak: -sign * rng.choice([1, 2, 5])}, rng.choice([0, 0, 0, 1, -1]))

    def maximin(self):
        self.minimax(-1)

    def lease(self):
        for load in self.loads():
            lease = self.own(self.rng.choice([1, 4, 9, 0, -1]), 0, 1, True)
            self.row(load | {lease: -self.rng.choice([3, 5, 100])}, self.rng.choice([0, 0, 2, -1]))

    def fixed_charge(self):
        for load in self.loads():
            lease, (_, r, a, t) = self.own(self.rng.choice([1, 4, 9]), 0, 1, True), next(iter(load))
            for k in range(len(self.draft.routings[r].trips)):
                self.row({("flow", r, k, a, t): 1, lease: -1}, 0)
            if self.rng.random() < 0.5:
                self.row(load | {lease: -5}, 0)

    def modules(self):
        rng = self.rng
        for load in self.loads():
            kinds = rng.sample([(1, 2), (2, 3), (2.5, 3), (5, 4)], rng.randint(1, 2))
            counts = {self.own(c, rng.choice([0, 0, 1]), rng.choice([INF, 2.5]), True): -size for size, c in kinds}
            self.row(load | counts, rng.choice([0, 0, 1, -1]))

    def form(self):
        symbols = [*self.load(), *self.load(), self.some_flow(), self.some_flow(), ("served", *self.journey())]
        return {s: self.rng.choice([1, 1, 2, 3, -1, 0.5]) for s in self.rng.sample(symbols, self.rng.randint(1, 4))}

    def coupling(self):
        terms = self.form()
        if self.rng.random() < 0.2:
            self.row(terms, self.at_hidden(terms), self.at_hidden(terms))
        else:
            self.row(terms)

    def variables(self):
        rng = self.rng
        own = [
            self.own(rng.choice([0, 1, 3, -2]), rng.choice([0, -2]), rng.choice([1, 4]), rng.random() < 0.4)
            for _ in range(rng.randint(1, 3))
        ]
        for _ in range(rng.randint(1, 3)):
            terms = (self.form() if rng.random() < 0.7 else {}) | {v: rng.choice([0, 1, -1, -2, 3]) for v in own}
            self.row(terms, *[self.at_hidden(terms)] * 2 * (rng.random() < 0.3))

    def own_costs(self):
        values = self.rng.choice([[0, 1, 4], [-3, 0, 1, 2]])
        for symbol, cost in (self.flows(self.journey(), values) | self.form()).items():
            self.goal[symbol] += cost

    def bounded(self):
        symbol = self.rng.choice([self.some_flow(), *self.load(), ("served", *self.journey())])
        value = self.hidden[symbol]
        if symbol[0] != "served" or self.draft.routings[symbol[1]].optional:
            ceiling = INF if symbol[0] == "load" else 1
            self.draft.bounds[symbol] = self.rng.choice([(value, value), (0, value), (value / 2, ceiling)])

    def block(self, kind=None):
        """Its total is priced, limited, or above a variable. With `near`, it is rewarded."""
        rng, draft, routings, kind = self.rng, self.draft, self.sharing(), kind or self.rng.choice(BLOCKS)
        specs = [draft.routings[r] for r in routings]
        whole, spec = all(each.paths == 1 for each in specs), specs[0]
        if (kind == "rejection" and not any(each.optional for each in specs)) or (
            kind in ("changes", "square", "in_use", "in_use_hooked") and not whole
        ):
            kind = "overflow"
        rewarded, self.near = self.near and kind in ("congestion", "overflow", "cost", "rejection"), False
        slots = [({("load", r, a, t): 1 for r in routings}, spec.links[a].capacity[t], a, t) for a, t in spec.slots()]
        limited, most = [slot for slot in slots if slot[1] < INF], len(specs) * spec.most_load()
        argument, total, terms = None, draft.add_variable(family="total"), {}
        if kind in ("capacity", "looser", "wider"):
            extra, factor = 2 * (kind == "looser"), 1 + (kind == "wider")
            draft.meaning += [(-INF, load, factor * capacity + extra) for load, capacity, *_ in limited]
            draft.blocks.append((kind, routings, None, None))
            return
        if kind in ("congestion", "renamed"):
            draft.meaning += [(-INF, load, 0) for load, capacity, *_ in limited if not capacity]
            terms = {self._largest([(dict.fromkeys(load, 1 / c), 0) for load, c, *_ in limited if c], rewarded): 1}
        elif kind == "overflow":
            argument = rng.choice([0, 1, 3])
            for period in range(spec.periods):
                excess = {self._largest([(load, c)], rewarded): 1 for load, c, _, t in limited if t == period}
                terms[self._largest([(excess, argument)], rewarded)] = 1
        elif kind == "cost":
            argument = (
                [self._curve(rewarded) for _ in spec.links]
                if rng.random() < 0.5
                else [self._curve(rewarded)] * len(spec.links)
            )
            terms = {s: c for load, _, a, _ in slots for s, c in self._priced(load, argument[a].pieces(most)).items()}
        elif kind == "square":
            draft.meaning += [(-INF, load, 0) for load, capacity, *_ in limited if not capacity]
            for load, capacity, *_ in (slot for slot in limited if slot[1]):
                chords = [(dict.fromkeys(load, 2 * n + 1), n * n + n) for n in range(most)]
                terms[self._largest(chords, False)] = 16 / capacity**2
        elif kind == "rejection":
            one = draft.add_variable(1, 1, family="hidden")
            terms = {("served", r, k, t): -spec.trips[k].amount[t] for r, k, t in draft.options if r in routings}
            terms[one] = -sum(terms.values())
        elif kind == "changes":
            draft.changes[total] = routings
        else:
            for load, *_ in slots:
                terms[used := draft.add_variable(0, 1, True, "hidden")] = 1
                draft.meaning.append((-INF, load | {used: -most}, 0))
        draft.meaning += [(0, terms | {total: -1}, 0)] * (kind != "changes")
        draft.blocks.append((kind, routings, argument, total))
        use, size = rng.random(), {"cost": 20, "congestion": 1.5, "renamed": 1.5}.get(kind, 4)
        if use < 0.6 or kind == "square":
            self.goal[total] += rng.choice([1, 3]) * (-1 if rewarded else 1)
        elif use < 0.75:
            self.row({total: -1 if rewarded else 1}, -size / 4 if rewarded else size)
        elif use < 0.85:
            draft.bounds[total] = (size / 4, INF) if rewarded else (0, size)
        else:
            self.row({total: -1 if rewarded else 1, self.own(2): -1}, -size if rewarded else size / 2)

    def _largest(self, lines, exact):
        """A variable at or above 0 and each `terms - offset`, and with `exact` equal to one of them."""
        largest, meaning, picks = self.draft.add_variable(family="hidden"), self.draft.meaning, {}
        for terms, offset in [({}, 0), *lines]:
            meaning.append((-INF, terms | {largest: -1}, offset))
            if exact:
                picks[pick := self.draft.add_variable(0, 1, True, "hidden")] = 1
                meaning.append((offset - 200, terms | {largest: -1, pick: -200}, INF))
        meaning += [(1, picks, 1)] * exact
        return largest

    def _curve(self, continuous):
        slopes = self.rng.choices([0, 1, 2, 5], k=self.rng.randint(1, 3))
        points = [0, *sorted(self.rng.sample([1, 2, 2.5, 4, 6], len(slopes) - 1)), self.rng.choice([INF, INF, 7])]
        if continuous or self.rng.random() < 0.6:
            return Curve(points, sorted(slopes) if self.rng.random() < 0.7 else slopes, [0] * len(slopes))
        jumps = [self.rng.choice([0, 3, 3])] + [self.rng.choice([0, 2, -0.5]) for _ in slopes[1:]]
        return Curve(points, slopes, jumps if jumps[0] else list(map(abs, jumps)))

    def _priced(self, load, pieces):
        picks, placed, cost = {}, dict(load), {}
        for start, first, end, last in pieces:
            pick, along = (self.draft.add_variable(0, 1, integer, "hidden") for integer in (True, False))
            self.draft.meaning.append((-INF, {along: 1, pick: -1}, 0))
            picks[pick], placed[pick], placed[along] = 1, -start, start - end
            cost[pick], cost[along] = first, last - first
        self.draft.meaning += [(1, picks, 1), (0, placed, 0)]
        return cost
