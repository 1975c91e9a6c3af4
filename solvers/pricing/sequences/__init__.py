"""Pricing for demands that keep their paths from one period to the next."""
