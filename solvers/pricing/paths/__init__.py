"""The path formulation as a client of the driver: its pricer, its branching rules and its cuts."""
