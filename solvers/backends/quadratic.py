"""Read a Pyomo model with a convex quadratic objective into arrays."""

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from flowdsl.solvers.backends.matrix_form import Compiled, compile_model
from flowdsl.solvers.backends.outcome import UnsupportedPart


def compile_quadratic(model: pyo.Block, name: str) -> tuple[Compiled, sparse.csc_array]:
    """The linear part of a model that minimises, and the Hessian of its objective, which has that `name`."""
    goal = generate_standard_repn(next(model.component_data_objects(pyo.Objective, active=True)).expr)
    compiled = compile_model(model, [variable for pair in goal.quadratic_vars for variable in pair], linear_part=True)
    pairs = np.array([[compiled.column_of[id(variable)] for variable in pair] for pair in goal.quadratic_vars], int)
    shape = (len(compiled.variables),) * 2
    half = sparse.csc_array((np.array(goal.quadratic_coefs, float), tuple(pairs.reshape(-1, 2).T)), shape)
    if not _is_convex(hessian := (half + half.T).tocsc()):
        raise UnsupportedPart(f"the quadratic objective {name!r}, which is not convex")
    return compiled, hessian


def _is_convex(hessian: sparse.csc_array) -> bool:
    """Each set of variables that products join is tested apart, so that a sum of squares is quick."""
    component = connected_components(hessian, directed=False)[1]
    for label in np.flatnonzero(np.bincount(component) > 1):
        members = np.flatnonzero(component == label)
        eigenvalues = np.linalg.eigvalsh(hessian[members][:, members].toarray())
        if eigenvalues[0] < -1e-12 * eigenvalues[-1]:
            return False
    return bool((hessian.diagonal() >= 0).all())
