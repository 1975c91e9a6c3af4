"""Where isolated jobs run: by default, in processes of this machine."""

import concurrent.futures as futures
import threading
from typing import Any, Self

from flowdsl.errors import whole_number
from flowdsl.experiments.isolation import Job, Outcome, run_isolated
from flowdsl.front.machine import cores


class Pool:
    """Start a job whenever there is `room`. Leaving the `with` block ends those that still run."""

    def __init__(self, workers: int) -> None:
        self._workers = workers
        self._threads = futures.ThreadPoolExecutor(workers)  # each only waits for a process
        self._finish, self._abort = threading.Event(), threading.Event()
        self.running: dict[futures.Future[Outcome], Any] = {}

    @property
    def slots(self) -> int:
        return self._workers

    @property
    def room(self) -> bool:
        return len(self.running) < self.slots

    def start(self, key: Any, job: Job) -> None:
        self.running[self._submit(job)] = key

    def wait(self, seconds: float = 0.25) -> list[tuple[Any, Outcome]]:
        """The jobs that have ended, as soon as there is one. On Windows only a wait with a limit hears Ctrl-C."""
        done = futures.wait(self.running, seconds, futures.FIRST_COMPLETED).done
        future = next((each for each in self.running if each in done), None)  # one, so that an error loses no other
        return [] if future is None else [(self.running.pop(future), self._outcome(future))]

    def finish(self) -> None:
        """Ask every job for its answer."""
        self._finish.set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._abort.set()
        self._threads.shutdown()

    def _submit(self, job: Job) -> futures.Future[Outcome]:
        return self._threads.submit(run_isolated, job, self._finish.is_set, self._abort.is_set)

    def _outcome(self, future: futures.Future[Outcome]) -> Outcome:
        return future.result()


def open_pool(workers: int | None, scheduler: Any, threads: int) -> Pool:
    """At most `workers` jobs at a time. By default they fill this machine's cores, or the cluster."""
    workers = None if workers is None else whole_number(workers, "workers", 1)
    if scheduler is None:
        return Pool(workers or max(1, cores() // threads))
    from flowdsl.experiments.cluster import Cluster

    return Cluster(scheduler, workers)
