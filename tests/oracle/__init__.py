"""Small seeded routing problems, each with an optimum that is found without any of flowdsl's code.

case = random_case(seed, kind="convex", paths=1)
assert_solved(case, fd.solve(case.model(), gap=0))
"""

from tests.oracle.case import Case, assert_solved
from tests.oracle.generator import KINDS, changing_case, random_case

__all__ = ["KINDS", "Case", "assert_solved", "changing_case", "random_case"]
