"""A modelling language on Pyomo for routing many demands through a network."""

import os

# Python started in the checkout finds ./flowdsl first; models/ and solvers/ are then its siblings.
_checkout = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
if not os.path.isdir(os.path.join(__path__[0], "models")) and os.path.isfile(os.path.join(_checkout, "setup.cfg")):
    __path__.append(_checkout)

from flowdsl.errors import CheckError, FlowdslError, FlowdslWarning, InputError, SolverError, Unsupported  # noqa: E402
from flowdsl.network import Arc, Demand, Network, Node  # noqa: E402
