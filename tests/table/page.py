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
    "dual values, for `branch-and-price` and prices": lambda solver: solver.duals,
    "SOS constraints": lambda solver: solver.sos,
    "quadratic constraints or objective": lambda solver: solver.quadratic,
    "other nonlinear constraints or objective": lambda solver: solver.nonlinear,
    "proofs of optimality and infeasibility": lambda solver: not solver.local,
}

TEXT = """\
# What works with what

<!-- Made by `python -m tests.table`. Edit tests/table/page.py, and not this file. -->

This page shows which formulations, methods and solvers can handle each kind of model. If you ask for a combination that
does not work, flowdsl raises `fd.Unsupported`, which says what would work instead:

```python
import flowdsl as fd

m = fd.model(fd.Network([("s", "t", 5)], [("s", "t", 3)]), "linear", paths=1)
print(fd.solve(m, "path", "branch-and-price").status)  # optimal
try:
    fd.solve(m, "aggregated", "direct")
except fd.Unsupported as refusal:
    print(refusal)
```

Each cell of the tables comes from solving a tiny model with HiGHS, and the tests compare the result with an optimum
that is computed independently. An empty cell means that the combination is refused. If a row names no cost, its model
has a linear cost or none. The column `paths` is 1 for unsplittable, k for k-splittable and "any" for splittable
demands. Large models can also meet limits on size, such as the limit on [listed paths](../explanation/path.md).

## Formulations

| Mark | Result with this formulation |
|---|---|
| D, B | The method `direct` (D) or `branch-and-price` (B) finds an optimal solution and proves it. |
| d, b | That method gives a checked solution from \
[an approximation of the cost](../explanation/convex-costs.md#formulations). \
An optimality gap may remain. |
| {bounds} | `direct` solves a relaxation. It gives a bound, \
but a solution only if the relaxed solution happens to be feasible. With `Ranked`, the bound also depends on that. |

A cost that is linear on every arc is written as a plain sum, so most formulations for nonlinear costs accept it too.

{formulations}

## Methods

This table applies if you name a method but no formulation.

| Mark | Result with this method |
|---|---|
| {proves} | The method finds an optimal solution and proves it. |
| {answers} | The method is a heuristic. Any solution that it finds is checked, but may not be optimal. |
| {bounds} | The method solves a relaxation. It gives a bound, \
but a solution only if the relaxed solution happens to be feasible. |

A column with a + stands for one of the following families of methods. A – in a cell means that some members of the
family refuse the model.

{families}

{methods}

## Methods with a named formulation

Only the methods in this table let you name a formulation. The others use a fixed formulation or none, and refuse a
name.

{pairs}

## Solvers

This table shows which solvers have each capability that a model or a method may need. Your own quadratic or nonlinear
constraints and objectives also need the method `direct` or `auto`. [Solvers](solvers.md) says which solvers require
convexity, and how to install each.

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
        pairs=table(["Method", "Formulations that it accepts with a linear cost"], pair_lines()),
        solvers=table(["Capability", *SOLVERS], solver_lines),
    )


def label(problem):
    return ["over time: " * problem.timed + problem.title, {1: "1", 2: "k", None: "any"}[problem.paths]]


def listed(names):
    return ", ".join(f"`{name}`" for name in names)


def line(cells):
    return f"| {' | '.join(cells)} |"


def table(header, lines):
    return "\n".join([line(header), "|" + "---|" * len(header), *lines])
