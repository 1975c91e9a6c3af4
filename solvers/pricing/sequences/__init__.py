"""Demands that keep their paths from one period to the next: pricing, searching and rolling over a horizon."""
