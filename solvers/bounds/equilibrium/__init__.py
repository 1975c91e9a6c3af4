"""First-order methods for splittable flows."""
