"""Find the parts of a model: from its Pyomo blocks, from the names and indices of its rows, or from its matrix."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from flowdsl._util.deferred import Bools, Ints
from flowdsl._util.errors import InputError, Unsupported, listing
from flowdsl.problem.problem import Problem
from flowdsl.solvers.backends.program import Program
from flowdsl.solvers.decomposition.structure import LINKING

EFFORT = 2e7  # entries of the matrix, summed over the candidates that are tried
MOST_CANDIDATES = 200


class Found(NamedTuple):
    part_of_row: Ints
    source: str
    blocks: Sequence[BlockData] = ()  # one for each part, if it came from those


def from_blocks(problem: Problem, blocks: Sequence[BlockData], source: str) -> Found:
    """A part has the rows of its block, and of the blocks inside that."""
    part_of: dict[int, int] = {}
    for part, block in enumerate(blocks):
        for inner in block.block_data_objects(active=True):
            if part_of.setdefault(id(inner), part) != part:
                raise InputError(f"{inner.name} is in two parts: {blocks[part_of[id(inner)]].name} and {block.name}")
    rows = problem.model.component_data_objects(pyo.Constraint, active=True)
    parts = np.full(len(problem.rows), LINKING)
    parts[: problem.rows.constraints] = [part_of.get(id(row.parent_block()), LINKING) for row in rows]
    return Found(parts, source, blocks)


def detect(problem: Problem, program: Program) -> Found:
    """The user's own blocks if there are several with rows, and otherwise the best of many sets of linking rows."""
    holder = problem.model
    while (
        len(
            inner := [
                b for b in holder.component_data_objects(pyo.Block, active=True, descend_into=False) if _has_rows(b)
            ]
        )
        == 1
    ):
        holder = inner[0]
    if inner:
        names = listing(dict.fromkeys(block.parent_component().name for block in inner), quote=False)
        return from_blocks(problem, inner, f"the blocks {names}")
    best, score, tries = None, 0.0, min(MOST_CANDIDATES, max(8, int(EFFORT / max(1, program.matrix.nnz))))
    for classes, source in (
        (_by_name(problem), "the constraints' names and indices"),
        (_by_shape(program), "the matrix"),
    ):
        for linking in itertools.islice(_unions(classes, program), tries):
            linking[problem.rows.constraints :] = True
            if (own := _score(program, parts := _components(program, linking))) > score + 1e-9:
                best, score = Found(parts, source), own
    if best is None:
        raise Unsupported(
            "no set of linking constraints was found that leaves several independent parts. "
            "Put each part's constraints in a block, and give formulation=fd.DantzigWolfe(blocks)."
        )
    return best


def _has_rows(block: BlockData) -> bool:
    return any(True for _ in block.component_data_objects(pyo.Constraint, active=True))


def _by_name(problem: Problem) -> Ints:
    rows = problem.model.component_data_objects(pyo.Constraint, active=True)
    owners = [id(row.parent_component()) for row in rows] + [0] * (len(problem.rows) - problem.rows.constraints)
    return np.unique(np.array(owners, np.uint64), return_index=True, return_inverse=True)[2]


def _by_shape(program: Program) -> Ints:
    """Rows are alike if they agree in their senses, in having only entries of 1, and about in their lengths."""
    lengths = np.log2(1 + np.diff(program.matrix.indptr)).round()
    senses = np.isfinite(program.row_lower) + 2 * np.isfinite(program.row_upper)
    return np.unique(8 * lengths + 2 * senses + _is_plain(program), return_inverse=True)[1]


def _unions(classes: Ints, program: Program) -> Iterator[Bools]:
    """Sets of linking rows: none, all the rows of a few classes, or the longest rows."""
    count, lengths = classes.max(initial=-1) + 1, np.diff(program.matrix.indptr)
    order = np.lexsort((np.unique(classes, return_index=True)[1], np.bincount(classes))).tolist()
    yield np.zeros(len(classes), bool)
    for size in range(1, count):
        yield from (np.isin(classes, chosen) for chosen in itertools.combinations(order, size))
        if size == 1:
            yield from (lengths >= least for least in np.unique(np.quantile(lengths, 1 - 0.7 ** np.arange(2, 14))))


def _components(program: Program, linking: Bools) -> Ints:
    matrix, kept = program.matrix, np.flatnonzero(~linking & (np.diff(program.matrix.indptr) > 0))
    rows, width = matrix[kept], matrix.shape[1]
    firsts = rows.indices[rows.indptr[:-1]]
    ties = sparse.csr_array(
        (np.ones(rows.nnz), (np.repeat(firsts, np.diff(rows.indptr)), rows.indices)), (width, width)
    )
    parts = np.full(len(linking), LINKING)
    parts[kept] = np.unique(connected_components(ties, directed=False)[1][firsts], return_inverse=True)[1]
    return parts


def _is_plain(program: Program) -> Bools:
    """Whether each row has the same entry for all its variables."""
    matrix, lengths = program.matrix, np.diff(program.matrix.indptr)
    row = np.repeat(np.arange(len(lengths)), lengths)
    return np.bincount(row, matrix.data != matrix.data[matrix.indptr[row]], len(lengths)) == 0


def _score(program: Program, parts: Ints) -> float:
    """The share of the matrix that the structure leaves empty (Khaniyev, Elhedhli and Erenay, 2018), with two bonuses.

    Parts that are more than one plain row can give a better bound than the linear relaxation. Plain linking rows make
    a master of partitioning or covering, on which branching works well.
    """
    (height, width), inner, plain = program.matrix.shape, parts >= 0, _is_plain(program)
    if parts.max(initial=LINKING) < 1:
        return 0.0
    part_of = np.full(width, LINKING)
    np.maximum.at(part_of, program.matrix.indices, np.repeat(parts, np.diff(program.matrix.indptr)))
    rows, columns = np.bincount(parts[inner]), np.bincount(part_of[part_of >= 0])
    filled = (~inner).sum() * width + rows @ columns + inner.sum() * (part_of < 0).sum()
    strong = (rows > 1) | (np.bincount(parts[inner], ~plain[inner]) > 0)
    return float(
        1
        - filled / (height * width)
        + columns[strong].sum() / width
        + 0.5 * plain[~inner].sum() / max(1, (~inner).sum())
        + 0.5 * inner.all()
    )
