"""Keep a routing that is not yet formulated away from Pyomo's solvers and writers, which would leave it out."""

import sys
from typing import NoReturn, TextIO

import pyomo.environ as pyo
from pyomo.core.base.sos import ScalarSOSConstraint

from flowdsl._util.errors import InputError


class Unformulated(ScalarSOSConstraint):
    """Raises an error when its members are read. A formulation removes it.

    It is an SOS constraint because each solver and writer either reads those or refuses them. An ordinary constraint
    would get in the way of a user's loop over the rows.
    """

    def __init__(self) -> None:
        super().__init__(rule=_no_members, sos=1)

    def construct(self, data: object = None) -> None:
        self._data[None], self._constructed = self, True

    def _refuse(self) -> NoReturn:
        raise InputError(
            f"{self.parent_block().name} is a flowdsl Routing, and has no constraints until it is formulated. "
            "Solve with fd.solve(model) or SolverFactory('flowdsl'). For another solver or a file, "
            "use fd.formulate(model) or TransformationFactory('flowdsl.formulate')."
        )

    level = variables = property(_refuse)
    get_items = get_variables = num_variables = _refuse

    def pprint(self, ostream: TextIO | None = None, verbose: bool = False, prefix: str = "", **_: object) -> None:
        (ostream or sys.stdout).write(
            f"{prefix}{self.local_name} : stands for the constraints that a formulation will add\n"
        )


def own_ordered_sets(model: pyo.Block) -> list[pyo.SOSConstraint]:
    """The active SOS constraints that the user wrote."""
    found = model.component_data_objects(pyo.SOSConstraint, active=True)
    return [each for each in found if not isinstance(each, Unformulated)]


def _no_members(block: pyo.Block) -> object:
    return pyo.SOSConstraint.Skip
