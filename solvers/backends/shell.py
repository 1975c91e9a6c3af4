"""Solvers that are programs: each solve writes a file, runs the program and reads what it wrote.

Pyomo's interfaces to these round the solution, misread statuses and bounds, and lose the best solution on Ctrl-C.
"""

import os
import signal
import subprocess
import tempfile
import time
from abc import abstractmethod
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from flowdsl._util.deferred import Bools, Floats
from flowdsl._util.errors import SolverError
from flowdsl.solvers.backends.arrays import senses, sparse_vectors
from flowdsl.solvers.backends.base import Answer, Request, Settings
from flowdsl.solvers.backends.caching import MatrixAdapter
from flowdsl.solvers.backends.monitor import Monitor
from flowdsl.solvers.backends.program import Program


class ShellAdapter(MatrixAdapter):
    """The file leaves out free rows, and has one more column, fixed at 1, so that the gap counts the offset."""

    errors = (OSError,)

    def __init__(self, program: Program, settings: Settings) -> None:
        super().__init__(program, settings)
        self._options = [word for option in settings.options.items() for word in self._checked_option(*option)]

    @abstractmethod
    def _checked_option(self, name: str, value: object) -> list[str]:
        """The option as words of the command line, if the solver takes it."""

    def _solve(self, request: Request) -> Answer:
        with tempfile.TemporaryDirectory(prefix="flowdsl-") as name:
            folder = Path(name)
            (folder / "program.mps").write_text("\n".join(_mps(self.program, self._written_rows())))
            return self._solve_file(folder, request)

    @abstractmethod
    def _solve_file(self, folder: Path, request: Request) -> Answer:
        """Solve `program.mps` in that folder."""

    def _written_rows(self) -> Bools:
        return np.isfinite(self.row_lower) | np.isfinite(self.row_upper)

    def _all_duals(self, written: Floats) -> Floats:
        duals = np.zeros(len(self.row_lower))
        duals[self._written_rows()] = written
        return duals

    def _run(self, command: list[str], folder: Path, monitor: Monitor, grace: float) -> tuple[str, bool]:
        """The program's log, and whether it ended well. On Ctrl-C or at the limit it has `grace` seconds to end."""
        path = folder / "log"
        with monitor, path.open("w") as log:
            process = subprocess.Popen(command, cwd=folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
            try:
                while process.poll() is None and not monitor.should_stop():
                    time.sleep(0.002)
                if monitor.ending == "interrupted":
                    process.send_signal(signal.SIGINT if os.name == "posix" else signal.SIGTERM)
                process.wait(grace)
            except subprocess.TimeoutExpired:
                pass
            finally:
                process.kill()
                process.wait()
        if process.returncode == -signal.SIGINT:
            monitor.ending = "interrupted"
        text = path.read_text(errors="replace")
        if process.returncode:
            text += f"\nexit status {process.returncode}"
        return text, process.returncode == 0

    def _failure(self, log: str) -> SolverError:
        return SolverError(f"{self.name} failed. Its log ends: {' / '.join(log.strip().splitlines()[-4:])}")


def _mps(program: Program, rows: Bools) -> Iterator[str]:
    """The lines of a free MPS file, with every digit."""
    lower, upper = program.row_lower[rows], program.row_upper[rows]
    kinds = senses(lower, upper)
    ranged = kinds == "R"
    kinds[ranged] = np.where(abs(lower) < abs(upper), "G", "L")[ranged]  # the smaller side is kept exactly
    yield from ("NAME program FREE", "ROWS", " N cost")
    yield from (f" {kind} r{row}" for row, kind in enumerate(kinds))

    yield "COLUMNS"
    for column, (indices, values) in enumerate(sparse_vectors(program.matrix[np.flatnonzero(rows), :].tocsc())):
        if program.integer[column]:
            yield " marker 'MARKER' 'INTORG'"
        yield f" x{column} cost {program.cost[column]}"
        yield from (f" x{column} r{row} {value}" for row, value in zip(indices, values, strict=True))
        if program.integer[column]:
            yield " marker 'MARKER' 'INTEND'"
    yield f" offset cost {program.offset}"

    yield "RHS"
    yield from (f" side r{row} {side}" for row, side in enumerate(np.where(kinds == "L", upper, lower).tolist()))
    yield "RANGES"
    yield from (f" range r{row} {upper[row] - lower[row]}" for row in np.flatnonzero(ranged))

    yield "BOUNDS"
    for column, (low, high) in enumerate(zip(program.lower.tolist(), program.upper.tolist(), strict=True)):
        if low >= high:
            yield f" FX bound x{column} {low}"
        elif np.isinf(low) and np.isinf(high):
            yield f" FR bound x{column}"
        else:
            yield f" MI bound x{column}" if np.isinf(low) else f" LO bound x{column} {low}"
            yield f" PL bound x{column}" if np.isinf(high) else f" UP bound x{column} {high}"
    yield from (" FX bound offset 1", "ENDATA", "")
