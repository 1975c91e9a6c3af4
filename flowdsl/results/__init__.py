"""Solutions, progress and traces."""
