"""A linear or mixed-integer program as arrays."""

from dataclasses import dataclass

from scipy import sparse

from flowdsl._util.deferred import Bools, Floats


@dataclass
class Program:
    """Minimise `cost @ x + offset` with `row_lower <= matrix @ x <= row_upper` and `lower <= x <= upper`.

    A missing bound is infinite. Rows may be empty, ranged or free.
    """

    cost: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    offset: float = 0.0
