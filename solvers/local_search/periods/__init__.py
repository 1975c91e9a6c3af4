"""The search over periods."""
