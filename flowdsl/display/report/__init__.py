"""A solution as one HTML page, with its scripts and styles."""
