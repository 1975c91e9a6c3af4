"""Which of a model's variables are the public variables of its routings, and where in the network each lies."""

from __future__ import annotations

from collections.abc import Sequence
from operator import itemgetter, methodcaller
from typing import NamedTuple

from flowdsl._util.deferred import Ints, np
from flowdsl._util.types import Variable
from flowdsl.blocks.labelled import LabelledVar
from flowdsl.blocks.routing import Routing


class Family(NamedTuple):
    """The entries of one public variable in a list of variables. An index that it does not have is 0."""

    routing: Routing
    name: str  # "load", "flow", "served" or "arrived"
    columns: Ints  # their places in the list
    demand: Ints
    arc: Ints
    period: Ints  # or step


def sort_variables(variables: Sequence[Variable]) -> tuple[list[Family], Ints]:
    """The families among `variables`, and the places of all the others."""
    owners = np.fromiter(map(id, map(methodcaller("parent_component"), variables)), np.uint64, len(variables))
    families, is_other = [], np.ones(len(variables), bool)
    for first in np.sort(np.unique(owners, return_index=True)[1]).tolist():
        if isinstance(component := variables[first].parent_component(), LabelledVar):
            columns = np.flatnonzero(owners == owners[first])
            indices = [variables[j].index() for j in columns.tolist()]
            found = dict.fromkeys(("demand", "arc", "period"), np.zeros(len(columns), np.int32))
            for i, axis in enumerate(component.axes):
                labels = indices if len(component.axes) == 1 else map(itemgetter(i), indices)
                kind = axis.kind if axis.kind in found else "period"
                found[kind] = np.fromiter(map(axis.positions.__getitem__, labels), np.int32, len(columns))
            families.append(Family(component.parent_block(), component.local_name, columns, **found))
            is_other[columns] = False
    return families, np.flatnonzero(is_other)
