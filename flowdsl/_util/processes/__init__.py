"""Run functions in processes of their own, on this machine or on a Dask cluster."""

from flowdsl._util.deferred import Client
from flowdsl._util.errors import whole_number
from flowdsl._util.machine import cores
from flowdsl._util.processes.cluster import DaskPool
from flowdsl._util.processes.pool import LocalPool, Pool


def open_pool(workers: int | None, scheduler: str | Client | None, threads: int) -> Pool:
    """At most `workers` jobs at a time. By default they fill this machine's cores, or the cluster."""
    workers = None if workers is None else whole_number(workers, "workers", 1)
    if scheduler is None:
        return LocalPool(workers or max(1, cores() // threads))
    return DaskPool(scheduler, workers)
