"""The local search `reroute`: one state, with one path for each demand, and the moves on it. See docs/reroute.md."""
