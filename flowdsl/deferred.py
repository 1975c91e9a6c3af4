"""NumPy, loaded at its first use, which keeps `import flowdsl` near the cost of importing Pyomo."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    Ints = NDArray[np.int64]
    Floats = NDArray[np.float64]
    Bools = NDArray[np.bool_]
else:
    from pyomo.common.dependencies import numpy as np

    Ints = Floats = Bools = Any

__all__ = ["Bools", "Floats", "Ints", "np"]
