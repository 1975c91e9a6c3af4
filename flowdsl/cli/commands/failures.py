"""Let each link fail in turn, and list what is hit, what is lost, and the objective."""

import argparse
import sys
import time
import warnings
from collections.abc import Callable

from flowdsl.api.ready_made import model
from flowdsl.cli import status
from flowdsl.cli.flags import problem, settings, values
from flowdsl.cli.output import check_outputs, check_picture, save_picture
from flowdsl.cli.progress import PLAIN_SECONDS
from flowdsl.cli.wording import complain, print_lines, with_flags
from flowdsl.experiments.benchmark import Interrupted
from flowdsl.experiments.survivability import NoIntactSolution, failures
from flowdsl.experiments.tables.rows import Row, is_workbook
from flowdsl.network.network import Network
from flowdsl.network.risks import KINDS, By

PASSED_ON = (
    *("formulation", "method", "solver", "time_limit", "gap", "seed", "threads", "options", "solver_options"),
    *("workers", "scheduler"),
)


def declare(parser: argparse.ArgumentParser) -> None:
    problem.declare(parser, objective_required=True)
    add = parser.add_argument_group("what fails").add_mutually_exclusive_group().add_argument
    add("--by", choices=KINDS, help="each link, arc or node (link)")
    add("--group", metavar="ARC,ARC", action="append", help="these arcs together, in place of --by; may be repeated")

    add = parser.add_argument_group("each solve (`flowdsl list` has the names)").add_argument
    add("--formulation", metavar="NAME", help="how the problem is written (chosen by the method)")
    add("--method", metavar="NAME", help="how it is solved (auto)")
    add("--solver", metavar="NAME", help="the solver of linear and mixed-integer programs (highs)")
    settings.declare(add, ("--time-limit", "--gap", "--option", "--solver-option"))
    add("--seed", metavar="N", type=values.whole, help="the seed of all random choices (0)")
    add("--threads", metavar="N", type=values.count, help="the most threads to use")

    add = parser.add_argument_group("where to run").add_argument
    add("--workers", metavar="N", type=values.count, help="share the failures among N processes")
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler, such as tcp://host:8786")

    add = parser.add_argument_group("output").add_argument
    add("--output", metavar="FILE", help="write the table as .csv or .xlsx")
    add("--plot", metavar="FILE.png", help="draw the worst failures; also .svg or .pdf")
    add("--report", metavar="FILE.html", help="write the page of the intact solution, with the failures")
    add("--quiet", action="store_true", help="show no progress")


def run(arguments: argparse.Namespace) -> int:
    keywords = problem.routing_arguments(arguments) | problem.objective_arguments(arguments)
    check_outputs({f"--{name}": getattr(arguments, name) for name in ("output", "plot", "report")}, arguments.files)
    if arguments.output is not None:
        is_workbook(arguments.output)
    if arguments.plot is not None:
        check_picture(arguments.plot, "plot")
    read_options = problem.read_options(arguments)
    reading = problem.read_network(arguments.files, read_options)
    problem.warn_of_unscaled(arguments.objective, read_options, reading.network)
    declared, by = model(reading.network, arguments.objective, **keywords), _what_fails(reading.network, arguments)
    chosen = settings.given(arguments, PASSED_ON)
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", Interrupted)
            table = failures(declared, by, progress=None if arguments.quiet else _counter(), **chosen)
    except NoIntactSolution as error:
        complain("error", error)
        return status.INFEASIBLE if error.solution.status == "infeasible" else status.UNDECIDED
    for each in caught:
        warnings.showwarning(each.message, each.category, each.filename, each.lineno)
    try:
        if arguments.output is not None:
            table.write(arguments.output)
        if arguments.report is not None:
            table.report(arguments.report)
        if arguments.plot is not None:
            save_picture(table.plot, arguments.plot, "plot")
    finally:  # a full disk must not lose the table too
        intact = f"{table.intact.status}, objective {table.intact.objective:.10g}"
        print_lines([*problem.network_lines(reading, read_options, arguments.objective), ("intact", intact)])
        print(f"\n{with_flags(str(table.worst()))}")
    if any(each.category is Interrupted for each in caught):
        return status.INTERRUPTED
    return status.DONE if {*table["status"]} <= {"optimal", "feasible", "infeasible"} else status.UNDECIDED


def _what_fails(network: Network, arguments: argparse.Namespace) -> By:
    """An arc is named as its id prints. The commas inside a tuple do not divide a group."""
    if not arguments.group:
        return str(arguments.by or "link")
    ids, groups = {str(a): a for a in network.arcs}, {}
    for text in arguments.group:
        arcs, parts = [], text.split(",")
        while parts:
            size = next((n for n in range(len(parts), 1, -1) if ",".join(parts[:n]).strip() in ids), 1)
            name, parts = ",".join(parts[:size]).strip(), parts[size:]
            arcs.append(ids.get(name, name))
        groups[text] = arcs
    return groups


def _counter() -> Callable[[Row, int, int], None]:
    shown = time.perf_counter()

    def show(row: Row, done: int, total: int) -> None:
        nonlocal shown
        if time.perf_counter() > shown + PLAIN_SECONDS:
            shown = time.perf_counter()
            print(f"{done} of {total} failures", file=sys.stderr, flush=True)

    return show
