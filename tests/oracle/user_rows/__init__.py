"""Small seeded models with a user's rows of every shape, each spelt at random, and their optima.

draft = random_draft(seed)
solution = fd.solve(Spelling(draft, seed).model(), gap=0)
draft.optima  # found without any of flowdsl's code, in the draft's own units
"""

import os

from tests.oracle.user_rows.draft import Draft
from tests.oracle.user_rows.shapes import SHAPES, random_draft
from tests.oracle.user_rows.spelling import Spelling

__all__ = ["SHAPES", "Draft", "Spelling", "random_draft", "seeds"]


def seeds(count):
    """The first few. For a longer hunt, set FLOWDSL_SEEDS to a range such as 0:5000."""
    return range(*map(int, os.environ.get("FLOWDSL_SEEDS", f"0:{count}").split(":")))
