"""Python that is started beside a clone named flowdsl finds this folder first. It then gets the package inside."""

import importlib.util
import os
import sys

if __name__ == "flowdsl":
    _spec = importlib.util.spec_from_file_location(__name__, os.path.join(__path__[0], "flowdsl", "__init__.py"))
    sys.modules[__name__] = importlib.util.module_from_spec(_spec)
    _spec.loader.exec_module(sys.modules[__name__])
