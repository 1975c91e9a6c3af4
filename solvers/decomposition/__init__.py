"""Dantzig-Wolfe decomposition of any linear model, as a client of the driver. See docs/how-to/dantzig-wolfe.md."""
