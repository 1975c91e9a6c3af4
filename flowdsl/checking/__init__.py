"""The independent checker. It shares no code with the formulations and methods."""
