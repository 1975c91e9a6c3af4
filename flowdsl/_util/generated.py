"""The placeholder for columns, which formulations write into a master and the driver fills."""

from pyomo.core.base.var import ScalarVar

from flowdsl._util.errors import non_negative


class Generated(ScalarVar):
    """Stands for the sum of entry times value over the columns still to come, or in the objective of cost times value.

    Give the size of a `typical` entry where that is far from 1: the rows are scaled by it.
    """

    def __init__(self, typical: float = 1.0) -> None:
        super().__init__(bounds=(0, 0), initialize=0)
        self.typical = non_negative(typical, "the typical entry") or 1.0
