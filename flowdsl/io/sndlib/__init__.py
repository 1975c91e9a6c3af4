"""SNDlib's native and XML formats."""
