"""Against a real scheduler and workers, on loopback."""

import json
import os
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

import flowdsl as fd
from tests.flowdsl.experiments.helpers import is_gone, leased, until
from tests.flowdsl.small import diamond
from tests.needs import optional

ROOT = Path(__file__).resolve().parents[4]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """The scheduler's address, and its two workers by process id."""
    distributed, folder, processes = optional("distributed"), tmp_path_factory.mktemp("dask"), []
    card = folder / "scheduler.json"

    def start(program, *flags):
        command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *LOOPBACK, "--scheduler-file", card, *flags]
        quiet = {"DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False", "DASK_TEMPORARY_DIRECTORY": str(folder)}
        with (folder / "log").open("a") as log:
            own = os.environ | quiet | {"PYTHONPATH": str(ROOT)}
            processes.append(subprocess.Popen(command, cwd=folder, env=own, stdout=log, stderr=log))

    try:
        start("scheduler", "--port", "0")
        for _ in range(2):
            start("worker", "--no-nanny", "--nthreads", "1")
        until(lambda: card.exists() and card.read_text().rstrip().endswith("}"))
        address = json.loads(card.read_text())["address"]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, {each.pid: each for each in processes[1:]}
    finally:
        for each in processes:
            each.kill()
            each.wait()


@pytest.mark.slow
def test_no_result_is_lost_with_a_worker(cluster, tmp_path):
    (address, workers), marker = cluster, tmp_path / "running"

    def slow_the_first_time():
        if not marker.exists():
            (tmp_path / "draft").write_text(f"{os.getppid()} {os.getpid()}")
            (tmp_path / "draft").rename(marker)
            time.sleep(1000)
        return diamond((6, 4))

    def kill_its_worker():
        until(marker.exists)
        workers[int(marker.read_text().split()[0])].kill()

    killer = threading.Thread(target=kill_its_worker)
    killer.start()
    diamond().write(tmp_path / "net.json")
    instances = [slow_the_first_time, tmp_path / "net.json"]
    table = fd.bench(instances, "linear", methods="direct", scheduler=address, timeout=200, file=tmp_path / "runs")
    killer.join()
    assert [(row.status, row.objective) for row in table] == [("optimal", 28), ("optimal", 32)]
    assert len(fd.bench(file=tmp_path / "runs")) == 2
    assert sum(each.poll() is None for each in workers.values()) == 1
    until(lambda: is_gone(int(marker.read_text().split()[1])))


@pytest.mark.slow
def test_a_solve_keeps_what_a_run_sent_before_it_crashed(cluster):
    def crash_after_a_checkpoint(*_):
        run = next(f.f_locals["run"] for f in frames() if f.f_code.co_name == "direct")
        time.sleep(max(0.0, 2.1 - run.tracker.seconds))
        os._exit(int(run.tracker.done) + 1)

    def frames():
        frame = sys._getframe()
        while frame := frame.f_back:
            yield frame

    m, start = leased(), {"x": ["st"], "y": ["st"]}
    with pytest.warns(fd.FlowdslWarning, match="exited with status 1"):
        solution = fd.solve(
            m, fd.Formulation("broken", crash_after_a_checkpoint), "direct", start=start, scheduler=cluster[0]
        )
    assert (solution.status, solution.objective, m.lease.value) == ("feasible", 99, 0)


def test_a_scheduler_that_does_not_answer_is_named():
    optional("distributed")
    with socket.socket() as deaf, optional("dask").config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(fd.InputError, match="cannot reach a Dask scheduler at 127"):
            fd.bench("example:islands", "linear", scheduler=f"127.0.0.1:{deaf.getsockname()[1]}")
