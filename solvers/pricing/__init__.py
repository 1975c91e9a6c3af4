"""Pricers, branching rules and cuts for the driver."""
