"""The formulations, as Pyomo block builders."""
