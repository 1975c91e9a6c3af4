"""Tell which rows are multiples of one linear form, and what is known of the values that a form takes."""

from collections import Counter
from fractions import Fraction

import numpy as np
from scipy import sparse

from flowdsl._util.deferred import Floats, Ints
from flowdsl.solvers.compiled.linear_model import SAME, rows_of, with_data

MOST_PARTS = 10**7  # of the largest amount; beyond this, rounding errors pass for fractions
MOST_DIVISOR = 12  # of a row's least coefficient, that is tried as the grain of the row


def same_forms(matrix: sparse.csr_array) -> tuple[Ints, Floats]:
    """For each row, the first row of which it is a multiple, and that multiple. The indices must be sorted.

    A hash proposes the row, and the entries are then compared, so a row that only nearly fits stays on its own.
    """
    height, lengths = matrix.shape[0], np.diff(matrix.indptr)
    filled, lead = np.flatnonzero(lengths), np.ones(height)
    lead[filled] = matrix.data[matrix.indptr[filled]]
    rounded = (matrix.data / np.repeat(lead, lengths)).astype(np.float32)
    keys = with_data(matrix, rounded) @ np.random.default_rng(0).uniform(1, 2, matrix.shape[1])
    _, first, place = np.unique(keys, return_index=True, return_inverse=True)
    form = first[place]
    repeats = np.flatnonzero(form != np.arange(height))
    own, proposed = matrix[repeats], sparse.diags_array(lead[repeats] / lead[form[repeats]]) @ matrix[form[repeats]]
    differs = repeats[np.diff((np.abs(own - proposed) > SAME * np.abs(own)).tocsr().indptr) > 0]
    form[differs] = differs
    return form, lead / lead[form]


def arc_sets(rows: sparse.csr_array, weights: Floats, layers: int, arcs: int) -> Ints:
    """Number the sets of layers that share their arcs: those whose loads of one arc the rows sum most often."""
    row, (layer, arc) = rows_of(rows), np.divmod(rows.indices, max(1, arcs))
    lead = rows.indptr[row]
    uneven = (layer >= layers) | (arc != arc[lead]) | (rows.data != rows.data[lead])
    even = np.flatnonzero((np.bincount(row, uneven, rows.shape[0]) == 0) & (np.diff(rows.indptr) > 0))
    marks = np.add.reduceat(np.append(np.sqrt(layer + np.pi), 0.0), rows.indptr[:-1])[even] if len(even) else even
    _, first, place = np.unique(marks, return_index=True, return_inverse=True)
    sums = Counter[tuple[int, ...]]()
    for i, weight in zip(even[first].tolist(), np.bincount(place, weights[even]).tolist(), strict=True):
        sums[tuple(layer[rows.indptr[i] : rows.indptr[i + 1]].tolist())] += weight
    leader, settled = np.arange(layers), set[int]()
    for members, _ in sums.most_common():
        if settled.isdisjoint(members):
            leader[list(members)] = members[0]
            settled.update(members)
    return np.unique(leader, return_inverse=True)[1]


def common_divisor(amounts: Floats) -> float:
    """The greatest common divisor of some amounts, or 0 if they have none."""
    if not (largest := float(amounts.max(initial=0.0))):
        return 0.0
    ratios, parts = np.unique(amounts) / largest, 1
    while parts <= MOST_PARTS:
        counts = ratios * parts
        broken = counts[np.abs(counts - np.rint(counts)) > 1e-14 * counts]
        if not len(broken):
            return largest / parts
        finer = Fraction(float(broken[-1])).limit_denominator(MOST_PARTS // parts).denominator
        if finer == 1:
            break
        parts *= finer
    return 0.0


def grains(forms: sparse.csr_array, units: Floats) -> Floats:
    """For each form, a number of which its value is a multiple, or 0. Each column is a multiple of its unit."""
    grain, rows = np.zeros(forms.shape[0]), np.flatnonzero(np.diff(forms.indptr))
    if not len(rows):
        return grain
    steps = np.abs(forms.data) * units[forms.indices]
    least = np.minimum.reduceat(steps, forms.indptr[rows])
    ratios, lengths = (
        steps / np.repeat(np.where(least > 0, least, np.nan), np.diff(forms.indptr)[rows]),
        np.diff(forms.indptr)[rows],
    )
    for divisor in range(1, MOST_DIVISOR + 1):
        off = ~(np.abs(ratios * divisor - np.rint(ratios * divisor)) <= SAME * ratios * divisor) | (ratios > 1e6)
        fits = ~np.logical_or.reduceat(off, np.cumsum(lengths) - lengths)
        grain[rows[fits]] = least[fits] / divisor
        left = ~fits & (least > 0) & (np.add.reduceat(off, np.cumsum(lengths) - lengths) < 0.9 * lengths + 10)
        ratios, rows, least, lengths = ratios[np.repeat(left, lengths)], rows[left], least[left], lengths[left]
        if not len(rows):
            break
    return grain
