"""What this machine has. Asking is put off until needed, since it loads NumPy."""


def cores() -> int:
    from flowdsl.solvers import sizes

    return sizes.cores()


def memory() -> float:
    from flowdsl.solvers import sizes

    return sizes.memory()
