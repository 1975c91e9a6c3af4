"""The largest of zero and some linear terms."""

from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo


def add_maximum(block: pyo.Block, terms: Sequence[tuple[Any, float, float]], exact: bool) -> Any:
    r"""Return a variable for :math:`\max(0, e_1, \dots, e_n)`. Each term is an expression, its least and its most.

    .. math:: v \ge 0, \quad v \ge e_i

    That is only right while the model pushes v down. With `exact`, a binary picks the term that v equals.

    .. math:: v \le e_i + (\bar v - \underline e_i)(1 - z_i), \quad v \le \bar v \sum_i z_i, \quad \sum_i z_i \le 1
    """
    indices = range(len(terms))
    block.largest = pyo.Var(domain=pyo.NonNegativeReals)
    block.above = pyo.Constraint(indices, rule=lambda _, i: block.largest >= terms[i][0])
    if exact:
        most = max([0.0, *(term[2] for term in terms)])
        block.picked = pyo.Var(indices, domain=pyo.Binary)

        @block.Constraint(indices)
        def equals_picked(block: pyo.Block, i: int) -> Any:
            expression, least, _ = terms[i]
            return block.largest <= expression + (most - least) * (1 - block.picked[i])

        block.else_zero = pyo.Constraint(expr=block.largest <= most * sum(block.picked.values()))
        if len(terms) > 1:
            block.pick_one = pyo.Constraint(expr=sum(block.picked.values()) <= 1)
    return block.largest
