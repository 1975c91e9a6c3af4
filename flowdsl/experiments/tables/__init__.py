"""The tables that experiments give, and their statistics."""
