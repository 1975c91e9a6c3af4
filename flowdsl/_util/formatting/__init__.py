"""Text and mathematics for terminals and notebooks."""
