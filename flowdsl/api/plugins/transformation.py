"""`TransformationFactory("flowdsl.formulate")`."""

from typing import Any

import pyomo.environ as pyo
from pyomo.core import Transformation

from flowdsl.api.formulate import formulate, formulate_in_place


@pyo.TransformationFactory.register("flowdsl.formulate", doc="Write the constraints of flowdsl's routings and blocks.")
class Formulate(Transformation):
    """It takes the arguments of `fd.formulate`."""

    def _apply_to(self, model: pyo.ConcreteModel, **settings: Any) -> None:
        formulate_in_place(model, **settings)

    def _create_using(self, model: pyo.ConcreteModel, **settings: Any) -> pyo.ConcreteModel:
        return formulate(model, **settings)
