"""NumPy and SciPy, loaded at their first use, which keeps `import flowdsl` near the cost of importing Pyomo.

The types of heavy and optional libraries are named here too. Only a type checker imports them.
"""

import sys
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import numpy as np
    from distributed import Client
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from numpy.typing import NDArray
    from pandas import DataFrame

    Ints = NDArray[np.signedinteger[Any]]
    Floats = NDArray[np.float64]
    Bools = NDArray[np.bool_]
else:
    Ints = Floats = Bools = Artist = Axes = Client = DataFrame = Any

    def __getattr__(name: str) -> Any:
        """`np` comes through Pyomo, which a solver's own process must not have to import for the types."""
        if name != "np":
            raise AttributeError(name)
        from pyomo.common.dependencies import numpy

        return numpy


__all__ = ["Artist", "Axes", "Bools", "Client", "DataFrame", "Floats", "Ints", "load_scipy", "np"]


def load_scipy() -> None:
    """Import SciPy without Pyomo's import hook, which would add `scipy.stats` and most of a second to the first solve.

    Pyomo loses nothing: it still completes its own import of SciPy when it first uses it.
    """
    if "scipy" not in sys.modules:
        import numpy  # noqa: F401  (with the hook, which teaches Pyomo NumPy's number types)

        finders = sys.meta_path
        sys.meta_path = [each for each in finders if type(each).__name__ != "DeferredImportCallbackFinder"]
        try:
            import scipy  # noqa: F401
        finally:
            sys.meta_path = finders
