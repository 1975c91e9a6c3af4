"""Many solves, as one table."""
