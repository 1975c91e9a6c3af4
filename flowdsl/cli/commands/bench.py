"""Run instances by formulations, methods, solvers and seeds, into one table."""

import argparse
import functools
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from flowdsl._util.errors import InputError
from flowdsl._util.formatting.text import printable
from flowdsl.api.parallel.files import Files
from flowdsl.api.ready_made import OBJECTIVES, model
from flowdsl.cli import status
from flowdsl.cli.baselines import read_baselines
from flowdsl.cli.flags import problem, settings, values
from flowdsl.cli.output import check_outputs, check_picture, save_picture
from flowdsl.cli.wording import with_flags
from flowdsl.experiments.benchmark import Interrupted, bench
from flowdsl.experiments.tables.columns import FAILED, NUMBERS
from flowdsl.experiments.tables.results import Results
from flowdsl.experiments.tables.rows import Row, is_workbook

MOST_SEEDS = 100_000
PASSED_ON = (
    *("formulations", "methods", "solvers", "seeds", "time_limit", "gap", "threads", "relax", "window"),
    *("options", "solver_options", "file", "retry", "workers", "scheduler", "timeout", "megabytes"),
)


def declare(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Each FILE is an instance. Join the files of one network with +, as in net.tntp+trips.tntp."
    problem.declare(parser, objective_required=True)
    add = parser.add_argument_group("what to run (`flowdsl list` has the names)").add_argument
    listed: dict[str, Any] = {"metavar": "A,B", "type": _names, "action": "extend"}
    add("--formulations", help="how the problem is written (chosen by the method)", **listed)
    add("--methods", help="how it is solved (auto)", **listed)
    add("--solvers", help="the solvers of linear and mixed-integer programs (highs)", **listed)
    add("--seeds", metavar="N,N-M", type=_seeds, action="extend", help="such as 0-9 for ten seeds (0)")
    add("--baselines", metavar="FILE.csv", help="published figures to set beside the runs, by instance and method")

    add = parser.add_argument_group("each run").add_argument
    settings.declare(add)
    add("--threads", metavar="N", type=values.count, help="the most threads to use (1)")
    add("--timeout", metavar="S", type=values.seconds, help="end a run after S (twice the time limit, plus 120)")
    add("--megabytes", metavar="M", type=values.factor, help="end a run that holds more (80%% of the memory)")

    add = parser.add_argument_group("where to run").add_argument
    add("--workers", metavar="N", type=values.count, help="the most runs at a time (all cores, or the cluster)")
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler, such as tcp://host:8786")

    add = parser.add_argument_group("output").add_argument
    add("--file", metavar="FILE.jsonl", help="save each run here at once, and resume from it")
    add("--retry", action="store_true", help="make the runs again that failed there")
    add("--output", metavar="FILE", help="write the table as .csv or .xlsx")
    add("--profile", metavar="FILE.png", help="draw the performance profile; also .svg or .pdf")
    add("--of", choices=NUMBERS, default="seconds", help="the column of the summary and the profile (seconds)")
    add("--shift", metavar="X", type=values.weight, default=0.0, help="add X to it before taking ratios (0)")
    add("--within", metavar="SHARE", type=values.share, help="in the profile, count a run this near the best as solved")
    add("--quiet", action="store_true", help="show no progress")


def run(arguments: argparse.Namespace) -> int:
    read_options = problem.read_options(arguments)
    groups = [[each] if os.path.exists(each) else each.split("+") for each in arguments.files]
    instances = [Files(tuple(group), read_options) for group in groups]
    _check_outputs(arguments, [*(file for group in groups for file in group), arguments.baselines or ""])

    name = OBJECTIVES.find(arguments.objective).name
    problem.warn_of_unscaled(arguments.objective, read_options)
    keywords = problem.routing_arguments(arguments) | problem.objective_arguments(arguments)
    if keywords.keys() <= {"paths"}:
        given = {"objective": name, **keywords}
    else:
        given = {"objective": functools.partial(model, objective=name, **keywords)}
    given |= settings.given(arguments, PASSED_ON)
    baselines = None if arguments.baselines is None else read_baselines(arguments.baselines)

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", Interrupted)
        results = bench(instances, baselines=baselines, progress=None if arguments.quiet else _show, **given)
    for each in caught:
        warnings.showwarning(each.message, each.category, each.filename, each.lineno)
    try:
        if arguments.output is not None:
            results.write(arguments.output)
    finally:  # a full disk must not lose the table too
        print(with_flags(str(results)))
    if any(each.category is Interrupted for each in caught):
        return status.INTERRUPTED
    _conclude(results, arguments)
    return status.FAULTY if any(row.status in FAILED for row in results) else status.DONE


def _conclude(results: Results, arguments: argparse.Namespace) -> None:
    of, shift = arguments.of, arguments.shift
    if len(results.intervals(of)) < len(results):
        print(f"\nThe mean {of} over the seeds, with a 95% interval:\n{results.intervals(of)}")
    if arguments.profile is not None:
        save_picture(lambda: results.plot(of, arguments.within, shift), arguments.profile, "profile")
    try:
        summary = str(results.summary(of, shift=shift))
    except InputError as error:  # the experiment itself went well
        summary = f"None. {error}".replace("a shift", "a --shift")
    print(f"\nThe geometric mean of {of} over the instances, with a 95% interval:\n{summary}")


def _check_outputs(arguments: argparse.Namespace, inputs: Sequence[str]) -> None:
    check_outputs({"--file": arguments.file, "--output": arguments.output, "--profile": arguments.profile}, inputs)
    if arguments.output is not None:
        is_workbook(arguments.output)
    if arguments.profile is not None:
        check_picture(arguments.profile, "profile")


def _show(row: Row, done: int, total: int) -> None:
    names = " ".join(printable(row[name]) for name in ("instance", "formulation", "method", "solver") if row[name])
    objective = "" if row.objective is None else f" {row.objective:.10g}"
    seconds = "" if row.seconds is None else f" in {row.seconds:.1f} s"
    print(
        f"{done}/{total} {names} seed {row.seed}: {row.status}{objective}{seconds}",
        file=sys.stderr,
        flush=True,
    )


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _seeds(text: str) -> list[int]:
    seeds: list[int] = []
    for part in _names(text):
        first, dash, last = part.partition("-")
        if not (first.isdecimal() and (not dash or (last.isdecimal() and int(first) <= int(last)))):
            raise argparse.ArgumentTypeError(f"expected seeds such as 0,1,2 or 0-9, not {text!r}")
        if len(seeds) + int(last or first) - int(first) >= MOST_SEEDS:
            raise argparse.ArgumentTypeError(f"expected at most {MOST_SEEDS:,} seeds, not {text!r}")
        seeds += range(int(first), int(last or first) + 1)
    return seeds
