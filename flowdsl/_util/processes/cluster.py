"""Run isolated jobs on a Dask cluster. A worker only starts and watches a process, so a job cannot bring it down."""

import concurrent.futures as futures
import contextlib
import time
import warnings
from collections.abc import Callable, Iterator

from flowdsl._util.deferred import Client
from flowdsl._util.errors import FlowdslWarning, InputError, SolverError
from flowdsl._util.extras import require
from flowdsl._util.processes.isolation import Channel, Job, Outcome, run_isolated
from flowdsl._util.processes.pool import Pool
from flowdsl._util.version import __version__

POLL = 0.5  # seconds between a worker's questions to the scheduler


class DaskPool(Pool):
    """Dask gives the job of a lost worker to another."""

    def __init__(self, scheduler: str | Client, workers: int | None) -> None:
        self._dask = dask = require("distributed", "dask", "a scheduler")
        self._borrowed = isinstance(scheduler, dask.Client)
        if not self._borrowed and not (isinstance(scheduler, str) and scheduler.strip()):
            raise InputError(f"scheduler must be an address like 'tcp://host:8786', or a Client, not {scheduler!r}")
        try:
            self._client = dask.Client(scheduler, set_as_default=False) if isinstance(scheduler, str) else scheduler
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from error
        self._most, self._executor = workers, self._client.get_executor(pure=False)
        super().__init__(dask.Event(client=self._client), dask.Event(client=self._client))
        self._inbox = dask.Queue(client=self._client)
        if not self._client.nthreads():
            warnings.warn("the Dask scheduler has no workers yet, so runs must wait", FlowdslWarning, stacklevel=2)

    @property
    def slots(self) -> int:
        """Asked each time, since workers come and go."""
        with self._reaching():
            threads = max(1, sum(self._client.nthreads().values()))
        return min(threads, self._most or threads)

    def __exit__(self, *_: object) -> None:
        with contextlib.suppress(Exception):  # the scheduler may be gone
            if self.running:
                self._abort.set()
            late = futures.wait(self.running.values(), 2 * POLL).not_done
            if not late:  # or else the flag stays for them
                self._abort.clear()
            self._finish.clear()
            self._inbox.close()
            self._executor.shutdown(wait=False)
        if not self._borrowed:
            self._client.close()

    def start(self, number: int, job: Job) -> None:
        names = (self._finish.name, self._abort.name, self._inbox.name)
        with self._reaching(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # scattered data would be lost with its worker
            self.running[number] = self._executor.submit(flowdsl_run, number, job, *names, __version__)

    def finish(self) -> None:
        with self._reaching():
            super().finish()

    def _messages(self) -> list[tuple[int, bytes]]:
        with self._reaching():
            return self._inbox.get(batch=True)

    def _outcome(self, future: futures.Future[Outcome]) -> Outcome:
        with self._reaching():
            try:
                return future.result()
            except self._dask.KilledWorker:
                return Outcome(failure={"status": "crashed", "note": "Each Dask worker that took it was lost."})

    @contextlib.contextmanager
    def _reaching(self) -> Iterator[None]:
        """A fault of the cluster is not one of a run, so it makes no row."""
        try:
            yield
        except Exception as error:
            cause = str(error) or "the connection to the scheduler was lost"
            raise SolverError(f"the Dask cluster failed: {cause}") from error


def flowdsl_run(number: int, job: Job, finish: str, abort: str, queue: str, version: str) -> Outcome:
    """The task on a worker. Dask's dashboard shows its name."""
    if version != __version__:
        raise SolverError(f"a worker has flowdsl {__version__}, and the caller has {version}")

    def send(value: bytes) -> None:
        from distributed import Queue

        with contextlib.suppress(Exception), contextlib.closing(Queue(queue)) as inbox:  # the job's answer will follow
            inbox.put((number, value))

    return run_isolated(job, Channel(_flag(finish), _flag(abort), send))


def _flag(name: str) -> Callable[[], bool]:
    from distributed import Event

    event, asked, is_set = Event(name), 0.0, False

    def flag() -> bool:
        nonlocal asked, is_set
        if not is_set and time.monotonic() > asked + POLL:
            with contextlib.suppress(Exception):  # a scheduler that does not answer must not cost the run
                is_set = event.is_set()
            asked = time.monotonic()
        return is_set

    return flag
