import subprocess
import sys

import pytest


@pytest.mark.slow
def test_a_solve_spares_scipy_stats_and_leaves_pyomo_whole():
    script = """
import sys
import flowdsl as fd
finders = list(sys.meta_path)
assert fd.solve(fd.model(fd.Network([("a", "b")], [("a", "b", 1)]), "linear")).objective == 1
assert "scipy.stats" not in sys.modules and set(finders) <= set(sys.meta_path)
from pyomo.common.dependencies import scipy, scipy_available
assert scipy_available and scipy.stats.norm.cdf(0) == 0.5
"""
    subprocess.run([sys.executable, "-c", script], check=True)
