"""The clock, the limits, the log and interrupts."""
