"""Lay the table out as docs/reference/compatibility.md."""

from itertools import groupby
from pathlib import Path

from flowdsl.models.catalogue import FORMULATIONS
from flowdsl.solvers.backends.registry import SOLVERS
from flowdsl.solvers.methods.catalogue import METHODS
from flowdsl.solvers.methods.published import PUBLISHED
from tests.table.cells import ANSWERS, BOUNDS, PROVES, REFUSES, Row
from tests.table.problems import PROBLEMS

PAGE = Path(__file__).resolve().parents[2] / "docs" / "reference" / "compatibility.md"
WRITTEN = [each.name for each in FORMULATIONS]
LETTERS = {"direct": "D", "branch-and-price": "B"}
FAMILIES = [
    [method.name for method in family]
    for _, family in groupby(METHODS, lambda m: (m.function.split(".")[0], m.window) if m in PUBLISHED else m.name)
]
WAYS = [(name, method) for name in WRITTEN for method in LETTERS] + [(None, method.name) for method in METHODS]
ABILITIES = {
    "`direct`, on a linear program": lambda solver: True,
    "integer variables, or a limit on paths": lambda solver: solver.integer,
    "duals, for `branch-and-price` and prices": lambda solver: solver.duals,
    "SOS constraints": lambda solver: solver.sos,
    "quadratic rows or objective": lambda solver: solver.quadratic,
    "other nonlinear rows or objective": lambda solver: solver.nonlinear,
    "proofs": lambda solver: not solver.local,
}

TEXT = """\
# What works with what

<!-- Made by `python -m tests.table`. Edit tests/table/page.py, and not this file. -->

Each cell comes from solving a tiny model in that way with HiGHS, and the tests compare the result with an independent
optimum. An empty cell is a refusal: it raises `fd.Unsupported`, which names what would work. A row that names no cost
has a linear one, or none. Large models meet limits of size too, such as that on [listed paths](../explanation/path.md).

## Formulations

| Mark | With this formulation |
|---|---|
| D, B | method `direct`, or `branch-and-price`, proves the optimum |
| d, b | a checked solution, from [an approximation of the cost](../explanation/convex-costs.md#formulations); a gap may stay |
| {bounds} | `direct` gives a bound, and a solution only by luck; with `Ranked`, the bound needs that luck too |

A cost that is linear on every arc is a plain sum, which is why most formulations of costs take it.

{formulations}

## Methods

With no formulation named:

| Mark | The method |
|---|---|
| {proves} | proves the optimum |
| {answers} | gives a checked solution if it finds one, which may not be the best |
| {bounds} | gives a bound, and a solution only by luck |

A column with a + stands for a family. Where its members differ, – marks that some refuse.

{families}

{methods}

## Methods with a named formulation

A method that is not listed has its own formulation or none, and refuses a name.

{pairs}

## Solvers

What a method needs of its solver. Quadratic and nonlinear parts of your own also need method `direct` or `auto`.
[Solvers](solvers.md) says which must be convex, and how to install each.

{solvers}
"""


def formulation_line(row):
    def cell(name):
        marks = {letter: row.mark(name, method) for method, letter in LETTERS.items()}
        return "".join({PROVES: letter, ANSWERS: letter.lower()}.get(mark, mark) for letter, mark in marks.items())

    return line([*label(row.problem), *map(cell, WRITTEN)])


def method_line(row):
    cells = ("/".join(dict.fromkeys(row.mark(None, method) or "–" for method in family)) for family in FAMILIES)
    return line([*label(row.problem), *(cell.replace("–", REFUSES) if len(cell) == 1 else cell for cell in cells)])


def pair_lines():
    """From the first problem with any number of paths, the first with one, and the first over time."""
    rows = [
        Row(next(p for p in PROBLEMS if (p.paths, p.timed) == kind)) for kind in [(None, False), (1, False), (1, True)]
    ]
    takers = {}
    for method in METHODS:
        taken = tuple(name for name in WRITTEN if any(row.mark(name, method.name) for row in rows))
        takers.setdefault(taken, []).append(method.name)
    takers.pop((), None)
    return [
        line([listed(methods), "all" if len(taken) == len(WRITTEN) else listed(taken)])
        for taken, methods in takers.items()
    ]


def page(formulation_lines, method_lines):
    solver_lines = [
        line([need, *("yes" * able(each) for each in SOLVERS.values())]) for need, able in ABILITIES.items()
    ]
    return TEXT.format(
        proves=PROVES,
        answers=ANSWERS,
        bounds=BOUNDS,
        families="\n".join(f"- {listed(family)}" for family in FAMILIES if len(family) > 1),
        formulations=table(["Model", "`paths`", *WRITTEN], formulation_lines),
        methods=table(["Model", "`paths`", *(first + " +" * bool(rest) for first, *rest in FAMILIES)], method_lines),
        pairs=table(["Method", "Takes, on a linear cost"], pair_lines()),
        solvers=table(["For", *SOLVERS], solver_lines),
    )


def label(problem):
    return ["over time: " * problem.timed + problem.title, {1: "1", 2: "k", None: "any"}[problem.paths]]


def listed(names):
    return ", ".join(f"`{name}`" for name in names)


def line(cells):
    return f"| {' | '.join(cells)} |"


def table(header, lines):
    return "\n".join([line(header), "|" + "---|" * len(header), *lines])
