"""The optimum with split demands, from a program over all simple paths on SciPy's own solver."""

import math
from collections import defaultdict

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from tests.oracle.spec import Curve

ENOUGH = 1000  # stands in for a big-M: no load comes near it


def program_levels(spec):
    """The best value of each level, or None if the program is infeasible."""
    program, meaning = _Program(), defaultdict(dict)
    meaning["total", "rejection"] = {}
    for r, k, t in spec.journeys():
        amount = spec.trips[k].amount[t]
        shares = {program.column(1): path for path in spec.simple_paths(k, t)}
        unsent = program.column(int(spec.optional))
        program.row(1, dict.fromkeys([*shares, unsent], 1), 1)
        meaning["served", r, k, t] = dict.fromkeys(shares, 1)
        meaning["total", "rejection"][unsent] = amount
        for share, path in shares.items():
            for a in path:
                meaning["flow", r, k, a, t][share] = 1
                meaning["load", r, a, t][share] = amount
        if spec.paths is not None and len(shares) > spec.paths:
            used = [program.column(1, whole=True) for _ in shares]
            program.row(0, dict.fromkeys(used, 1), spec.paths)
            for share, flag in zip(shares, used, strict=True):
                program.row(0, {flag: 1, share: -1}, 1)
    for i in range(spec.binaries):
        meaning["open", i] = {program.column(1, whole=True): 1}
    _add_blocks(program, spec, meaning)

    def expand(expression):
        return _mix(*((max(coefficient, -ENOUGH), meaning[symbol]) for symbol, coefficient in expression.items()))

    for lower, expression, upper in spec.rows:
        program.row(lower, expand(expression), upper)
    levels, sign = [], -1 if spec.maximise else 1
    for level in spec.levels:
        goal = _mix((sign, expand(level)))
        if (best := program.minimise(goal)) is None:
            assert not levels
            return None
        levels.append(sign * best)
        program.row(-math.inf, goal, best + 1e-9)
    return levels


def _add_blocks(program, spec, meaning):
    most, exact = spec.most_load(), spec.rewards_total
    excess, utilisations = [{} for _ in range(spec.periods)], []
    for a, t in spec.slots():
        load = _mix(*((1, meaning["load", r, a, t]) for r in range(spec.routings)))
        capacity = spec.links[a].capacity[t]
        if spec.limited or (spec.congestion and capacity == 0):
            program.row(0, load, capacity)
        if spec.curves and load:
            meaning["total", "cost"] |= program.apply(spec.curves[a], load, most, exact)
        if spec.allowance is not None and load and capacity < most:
            excess[t] |= program.apply(_above(capacity), load, most, exact)
        if 0 < capacity < math.inf:
            utilisations.append(_mix((1 / capacity, load)))
    if spec.allowance is not None:
        for each in excess:
            meaning["total", "overflow"] |= program.apply(_above(spec.allowance), each, most * len(spec.links), exact)
    if spec.congestion:
        top = meaning["total", "congestion"] = {program.column(most if utilisations else 0): 1}
        loose = [program.column(1, whole=exact) for _ in utilisations]
        program.row(0, dict.fromkeys(loose, 1), max(len(loose) - 1, 0) if exact else math.inf)
        for utilisation, flag in zip(utilisations, loose, strict=True):
            program.row(0, _mix((1, top), (-1, utilisation)), math.inf)
            program.row(-math.inf, _mix((1, top), (-1, utilisation), (-most, {flag: 1})), 0)


def _above(threshold):
    return Curve([0, threshold, math.inf], [0, 1], [0, 0])


def _mix(*weighted):
    mixed = defaultdict(float)
    for weight, terms in weighted:
        for column, coefficient in terms.items():
            mixed[column] += weight * coefficient
    return mixed


class _Program:
    """Non-negative columns. An expression is a dict from columns to coefficients."""

    def __init__(self):
        self.upper, self.whole, self.rows = [], [], []

    def column(self, upper, whole=False):
        self.upper.append(upper)
        self.whole.append(whole)
        return len(self.upper) - 1

    def row(self, lower, terms, upper):
        self.rows.append((lower, terms, upper))

    def apply(self, curve, argument, most, exact):
        """`curve` at `argument`, as a mix of the two ends of one piece."""
        pieces = curve.pieces(most)
        whole = len(pieces) > 2 or any(curve.jumps)
        position, value, chosen = {}, {}, {}
        for start, first, end, last in pieces:
            left, right, flag = self.column(1), self.column(1), self.column(1, whole and (exact or not curve.convex))
            self.row(0, {left: 1, right: 1, flag: -1}, 0)
            position |= {left: start, right: end}
            value |= {left: first, right: last}
            chosen[flag] = 1
        self.row(1, chosen, 1)
        self.row(0, _mix((1, position), (-1, argument)), 0)
        return value

    def minimise(self, goal):
        matrix = np.zeros((len(self.rows) + 1, len(self.upper)))
        for i, terms in enumerate([*(row[1] for row in self.rows), goal]):
            matrix[i, list(terms)] = list(terms.values())
        rows = LinearConstraint(matrix[:-1], [row[0] for row in self.rows], [row[2] for row in self.rows])
        options = {"mip_rel_gap": 1e-9, "presolve": False}
        result = milp(
            matrix[-1], constraints=rows, integrality=self.whole, bounds=Bounds(0, self.upper), options=options
        )
        assert result.status in (0, 2), result.message
        if result.status == 2 or not any(self.whole):
            return result.fun
        # Whole numbers are only nearly whole, which a later level could not live up to.
        lower, upper = np.where(self.whole, result.x.round(), 0), np.where(self.whole, result.x.round(), self.upper)
        return milp(matrix[-1], constraints=rows, bounds=Bounds(lower, upper)).fun
