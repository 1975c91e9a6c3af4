"""GLPK, as the program `glpsol`."""

import math
import re
import subprocess
from pathlib import Path

import numpy as np

from flowdsl.solvers.backends.arrays import is_feasible
from flowdsl.solvers.backends.base import Answer, Request
from flowdsl.solvers.backends.monitor import Ending
from flowdsl.solvers.backends.outcome import answer, bad_option
from flowdsl.solvers.backends.shell import ShellAdapter

BOUND = re.compile(r"^\+ *\d+: .* >= +(-?\d\.\d+e[-+]\d+) ", re.MULTILINE)
ENDINGS: dict[str, Ending] = {  # the first that the log holds
    "TIME LIMIT EXCEEDED": "time_limit",
    "HAS NO (PRIMAL |INTEGER )?FEASIBLE SOLUTION": "infeasible",
    "HAS UNBOUNDED|HAS NO DUAL FEASIBLE SOLUTION": "unbounded",
    "INTEGER OPTIMAL SOLUTION FOUND|RELATIVE MIP GAP TOLERANCE REACHED": "optimal",
}


class Glpk(ShellAdapter):
    """GLPK has one thread and fixed tolerances, and draws no random numbers."""

    name = "glpk"

    def _checked_option(self, name: str, value: object) -> list[str]:
        words = [f"--{name}"] if value is None or value is True or value == "" else [f"--{name}", str(value)]
        # glpsol reads its arguments in order, so it gets as far as the version only if the option is good.
        if self._call(_fails, ["glpsol", "--freemps", "program.mps", *words, "--version"]):
            raise bad_option("glpk", name, value)
        return words

    def _solve_file(self, folder: Path, request: Request) -> Answer:
        monitor, is_mip = request.monitor, bool(self.integer.any())
        # Its presolvers hide why a solve failed, and accept points that break rows.
        command = ["glpsol", "--freemps", "program.mps", "--nopresol", "--nointopt", "--write", "solution"]
        command += ["--mipgap", str(min(request.gap, 1e6) * 0.99)]  # less, as the bound is read with ten digits
        # It takes whole seconds, and writes nothing if killed. So round down, or under a second kill it at the limit.
        seconds = math.floor(min(monitor.seconds_left + 0.1, 1e6))
        command += ["--tmlim", str(max(seconds, 1))]
        log, finished = self._run(command + self._options, folder, monitor, grace=0.5 if seconds else 0.0)

        printed = BOUND.findall(log)
        bound = float(printed[-1]) if printed else -math.inf
        bound -= 1e-9 * abs(bound)
        if not finished:
            if monitor.ending is None:
                raise self._failure(log)
            return answer(monitor.ending, bound=bound)

        records = [line.split() for line in (folder / "solution").read_text().splitlines()]
        head = next(record for record in records if record[0] == "s")
        ending = next((ending for pattern, ending in ENDINGS.items() if re.search(pattern, log)), None)
        solved = head[4:6] == ["f", "f"] if head[1] == "bas" else head[4] == "o"
        if solved:
            ending = "optimal"
        if ending is None or (is_mip and head[1] != "mip" and ending == "optimal"):
            raise self._failure(log)
        if not (solved or (is_mip and head[4] == "f")):
            return answer(monitor.final_ending(ending), bound=bound)

        place = 3 if head[1] == "bas" else 2
        values = np.array([float(record[place]) for record in records if record[0] == "j"])[:-1]
        if not is_feasible(self.program, values):
            raise self._failure(log + "\nIts solution is infeasible.")
        objective = float(self.cost @ values + self.offset)
        duals = None if is_mip else self._all_duals(np.array([float(line[-1]) for line in records if line[0] == "i"]))
        return answer(monitor.final_ending(ending), values, objective, objective if solved else bound, duals)


def _fails(command: list[str]) -> bool:
    return subprocess.run(command, capture_output=True, check=False).returncode != 0
