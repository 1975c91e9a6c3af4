"""CBC, as the program `cbc`."""

import dataclasses
import math
import re
import tempfile
from pathlib import Path

import numpy as np

from flowdsl._util.errors import SolverError
from flowdsl.solvers.backends.arrays import is_feasible
from flowdsl.solvers.backends.base import MAX_INT, Answer, Request
from flowdsl.solvers.backends.monitor import Ending, Monitor
from flowdsl.solvers.backends.outcome import answer, bad_option
from flowdsl.solvers.backends.shell import ShellAdapter

REFUSAL = re.compile(r"No match for|Short match for|Multiple matches|valid range|illegal for|Possible options for")
BOUND = re.compile(r"Cbc0005I Partial search.*best possible (\S+?)\)")
USED_GAP = re.compile(r"within gap tolerance|Cbc0011I|Cbc0044I")  # the last is a restart, which can hide the others
GAP = re.compile(r"Cbc0011I Exiting as integer gap of (\S+)")
INFEASIBLE = "Problem is infeasible - tightenPrimalBounds!"
GRACE = 1.0


class Cbc(ShellAdapter):
    name = "cbc"

    def _checked_option(self, name: str, value: object) -> list[str]:
        words = [f"-{name}", str(value)]
        with tempfile.TemporaryDirectory(prefix="flowdsl-") as folder:  # cbc would skip a bad one and carry on
            log, _ = self._run(["cbc", *words, "-quit"], Path(folder), Monitor(), GRACE)
        if REFUSAL.search(log):
            raise bad_option("cbc", name, value)
        return words

    def _solve_file(self, folder: Path, request: Request) -> Answer:
        """cbc has cut off optima with preprocessing and without. So each proof is tried the other way too."""
        first = self._attempt(folder, request, "off")
        if not self.integer.any() or first.ending not in ("optimal", "infeasible"):
            return first
        for name in ("status", "solution"):
            (folder / name).unlink(missing_ok=True)
        try:
            second = self._attempt(folder, request, "on")
        except SolverError:
            return first
        proven = first.bound if first.ending == "optimal" else math.inf
        if second.objective + 1e-7 * abs(second.objective) < proven:
            return second
        if second.ending in ("optimal", "infeasible", "unbounded"):
            return first
        return dataclasses.replace(first, ending=second.ending, bound=min(proven, second.bound))  # not confirmed

    def _attempt(self, folder: Path, request: Request, preprocess: str) -> Answer:
        monitor, is_mip = request.monitor, bool(self.integer.any())
        command = self._command(request, is_mip, preprocess)
        log, finished = self._run(
            [*command, "-solution", "status", "-saveSolution", "solution"], folder, monitor, GRACE
        )
        # If bounds alone show infeasibility, cbc crashes on writing the solution, and its log is lost.
        if not (finished or monitor.ending) and INFEASIBLE in self._run(command, folder, monitor, GRACE)[0]:
            return Answer(monitor.final_ending("infeasible"))
        if not finished and monitor.ending:
            return Answer(monitor.ending)
        if not (finished and (folder / "solution").exists()):
            raise self._failure(log)
        status = (folder / "status").read_text().partition("\n")[0]
        ending = self._ending(status, log, request)
        if ending in ("infeasible", "unbounded") or (ending != "optimal" and not is_mip):
            return Answer(monitor.final_ending(ending))

        # The text file has eight digits. The binary one has two counts, the objective, then these four vectors.
        rows = int(self._written_rows().sum())
        _, duals, values, _ = np.split(
            np.fromfile(folder / "solution", offset=16), np.cumsum([rows, rows, len(self.cost) + 1])
        )
        values = values[:-1]
        objective = float(self.cost @ values + self.offset)
        feasible = "no integer solution" not in status and is_feasible(self.program, values)
        if ending == "optimal":
            if not feasible:
                raise self._failure(log + "\nIts solution is infeasible.")
            bound = objective - self._gap_left(log, _gap(request) * abs(objective))
            row_duals = None if is_mip else self._all_duals(duals)
            return answer(monitor.final_ending(ending), values, objective, bound, row_duals)
        printed = BOUND.findall(log)
        bound = float(printed[-1]) if printed else -math.inf
        return answer(monitor.final_ending(ending), values if feasible else None, objective, bound - 1e-7 * abs(bound))

    def _gap_left(self, log: str, asked: float) -> float:
        """The most by which a solution that cbc calls optimal can miss the optimum."""
        if not USED_GAP.search(log):
            return 0.0
        printed = [float(gap) * (1 + 1e-7) for gap in GAP.findall(log)]
        if self._options and not printed and "within gap" in log:  # an option may have widened the gap
            return math.inf
        return max([asked, *printed])

    def _command(self, request: Request, is_mip: bool, preprocess: str) -> list[str]:
        seed, gap = self.settings.seed % MAX_INT + 1, _gap(request)  # a seed of zero means the time of day
        options: dict[str, object] = {
            "timeMode": "elapsed",
            "seconds": min(max(request.monitor.seconds_left, 1e-3), 1e8),
            "ratioGap": 1 - 1 / (1 + gap),  # cbc divides by the larger of objective and bound
            "allowableGap": 0,
            "increment": 1e-12,
            "randomSeed": seed,
            "randomCbcSeed": seed,
            "preprocess": preprocess,
        }
        if self.settings.threads > 1:
            options["threads"] = 100 + self.settings.threads  # the hundred asks for a repeatable search
        if self.settings.strict:
            options |= {"primalTolerance": 1e-9, "integerTolerance": 1e-9}
        if request.nodes is not None:
            options["maxNodes"] = request.nodes
        words = [word for name, value in options.items() for word in (f"-{name}", str(value))]
        action = "-solve" if is_mip else "-initialSolve"
        return ["cbc", "-import", "program.mps", *words, *self._options, action]

    def _ending(self, status: str, log: str, request: Request) -> Ending:
        late = request.monitor.should_stop()
        if status.startswith("Optimal") and request.monitor.ending != "interrupted":
            return "optimal"
        if late or status.startswith("Stopped on time"):  # cut short, cbc can say infeasible when it is not
            return "time_limit"
        if status.startswith(("Infeasible", "Integer infeasible")):
            return "infeasible"
        if status.startswith("Unbounded"):
            return "unbounded"
        if status.startswith("Stopped") and "difficulties" not in status:
            return "node_limit" if "Stopped on node" in log else "stopped"
        raise self._failure(log)


def _gap(request: Request) -> float:
    """A little less than was asked for, so that the bound inferred from it is within the gap after rounding."""
    return 0.99 * min(request.gap, 1e6)
