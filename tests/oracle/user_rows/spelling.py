"""Write a draft as a Pyomo model, in one of the many ways that mean the same."""

import math
import random

import pyomo.environ as pyo

import flowdsl as fd
from tests.oracle.case import Case
from tests.oracle.user_rows import blocks

WAYS = (
    "scaled", "negated", "moved", "range", "slack", "expression", "parameter", "defined", "flows", "fixed", "unitless",
)  # fmt: skip
UNITS = (1, 1, 1, 1e-4, 0.1, 1 / 3, 7, 1e3, 1e6)


class Spelling:
    """Amounts are `unit` times the draft's, and so is the objective. Each row takes some of the `ways`."""

    def __init__(self, draft, seed, ways=WAYS, unit=None, chance=None):
        self.draft, self._ways, self._rng = draft, ways, random.Random(f"spelling {seed}")
        self.unit, self._chance = unit or self._rng.choice(UNITS), chance or self._rng.choice([0.05, 0.2, 0.4])
        self.sign = -1 if len(draft.levels) == 1 and self._takes("negated") else 1

    def model(self):
        draft, m = self.draft, pyo.ConcreteModel()
        self._m, self._count, self._variables, self._routings, networks = m, 0, {}, [], {}
        for spec in draft.routings:
            network = networks.setdefault(id(spec.links), Case("", spec, self.unit).network())
            hops = {f"d{k}": most for k, most in spec.max_hops.items()}
            forbidden = {f"d{k}": [f"a{a}" for a in arcs] for k, arcs in spec.forbidden.items()}
            self._routings.append(self._add(fd.Routing(network, spec.paths, hops, spec.optional, forbidden=forbidden)))
        for kind, routings, argument, total in draft.blocks:
            block = self._add(self._block(kind, [self._routings[r] for r in routings], argument))
            if total:
                has_unit = kind in ("overflow", "cost", "square", "rejection")
                self._variables[total] = block.total, self.unit**has_unit
        for symbol, (lower, upper, integer) in draft.variables.items():
            if symbol[0] == "own":
                unit, domain = (
                    (1, pyo.Integers) if integer else (1 if self._takes("unitless") else self.unit, pyo.Reals)
                )
                self._variables[symbol] = self._add(pyo.Var(domain=domain, bounds=(lower * unit, upper * unit))), unit
        for symbol, (lower, upper) in draft.bounds.items():
            variable, unit = self._variable(symbol)
            if lower == upper:
                variable.fix(lower * unit if symbol[0] == "load" else lower)
            else:
                variable.bounds = lower * unit, upper * unit
        for row in draft.rows:
            self._add_row(*row)
        levels = [self._sum(level, self.sign * self.unit) for level in draft.levels]
        sense = pyo.minimize if self.sign > 0 else pyo.maximize
        m.goal = fd.Ranked(*levels) if len(levels) > 1 else pyo.Objective(expr=levels[0], sense=sense)
        return m

    def _block(self, kind, routings, argument):
        if kind == "cost":
            return fd.ArcCost(routings, list(map(self._cost, argument)))
        if kind == "square":
            return fd.ArcCost(routings, fd.costs.Quadratic(16 * self.unit))
        if kind in ("overflow", "looser"):
            return (
                fd.Overflow(routings, argument * self.unit)
                if kind == "overflow"
                else blocks.Looser(routings, 2 * self.unit)
            )
        kinds = {
            "capacity": fd.Capacity,
            "congestion": fd.Congestion,
            "rejection": fd.Rejection,
            "changes": fd.PathChanges,
        }
        kinds |= {
            "wider": blocks.Wider,
            "renamed": blocks.Renamed,
            "in_use": blocks.InUse,
            "in_use_hooked": blocks.InUseHooked,
        }
        return kinds[kind](routings)

    def _cost(self, curve):
        breakpoints, jumps = ([self.unit * x for x in numbers] for numbers in (curve.breakpoints, curve.jumps))
        return fd.costs.PiecewiseLinear(breakpoints, curve.slopes, jumps)

    def _takes(self, way):
        return way in self._ways and self._rng.random() < self._chance

    def _add(self, component):
        self._count += 1
        self._m.add_component(f"c{self._count}", component)
        return component

    def _variable(self, symbol):
        """With its unit."""
        if symbol in self._variables:
            return self._variables[symbol]
        family, r, *places, t = symbol
        kinds = {"load": "a", "flow": "da", "served": "d"}[family]
        index = (
            *(f"{kind}{i}" for kind, i in zip(kinds, places, strict=True)),
            *[t] * (self.draft.routings[r].periods > 1),
        )
        return getattr(self._routings[r], family)[index if index[1:] else index[0]], self.unit ** (family == "load")

    def _number(self, value):
        return self._add(pyo.Param(initialize=value, mutable=True)) if self._takes("parameter") else value

    def _term(self, symbol, coefficient, as_flows):
        if symbol[0] == "load" and as_flows:
            _, r, a, t = symbol
            amounts = [trip.amount[t] * self.unit for trip in self.draft.routings[r].trips]
            if any(amounts):
                flows = (self._variable(("flow", r, k, a, t))[0] for k in range(len(amounts)))
                return coefficient / self.unit * sum(x * flow for x, flow in zip(amounts, flows, strict=True))
        variable, unit = self._variable(symbol)
        return self._number(coefficient / unit) * variable

    def _sum(self, terms, factor):
        as_flows = self._takes("flows")
        parts = [self._term(symbol, factor * c, as_flows) for symbol, c in terms.items() if c]
        for way in ("expression", "defined"):
            if parts and self._takes(way):
                cut = self._rng.randint(1, len(parts))
                named = self._add(pyo.Expression(expr=sum(parts[:cut])) if way == "expression" else pyo.Var())
                if way == "defined":
                    self._add(pyo.Constraint(expr=named == sum(parts[:cut])))
                parts = [*parts[cut:], named]
        if self._takes("fixed"):
            (constant := self._add(pyo.Var())).fix(3)
            parts += [factor * constant, -3 * factor]
        return sum(parts)

    def _add_row(self, lower, terms, upper):
        rng, factor = self._rng, self.unit if any(self._variable(symbol)[1] != 1 for symbol in terms) else 1
        factor *= (rng.choice([3, 0.1, 7 / 3, 0.01, 100]) if self._takes("scaled") else 1) * (
            1 - 2 * self._takes("negated")
        )
        lower, upper = sorted([lower * factor, upper * factor])
        if self._takes("moved") and (lower == upper or math.isinf(upper - lower)):
            moved = {symbol: -c for symbol, c in terms.items() if rng.random() < 0.5}
            left = self._sum({symbol: c for symbol, c in terms.items() if symbol not in moved}, factor)
            right = self._sum(moved, factor) + self._number(upper if upper < math.inf else lower)
            row = left == right if lower == upper else left <= right if upper < math.inf else left >= right
        elif self._takes("slack") and lower < upper < math.inf:
            row = self._sum(terms, factor) + self._add(pyo.Var(bounds=(0, upper - lower))) == upper
        elif lower == upper and not self._takes("range"):
            row = self._sum(terms, factor) == self._number(upper)
        else:
            if self._takes("range") and all(symbol[0] in ("load", "flow", "served") for symbol in terms):
                lower, upper = max(lower, -1e3 * abs(factor)), min(upper, 1e3 * abs(factor))
            lower, upper = (self._number(side) if math.isfinite(side) else None for side in (lower, upper))
            row = lower, self._sum(terms, factor), upper
        self._add(pyo.Constraint(expr=row))
