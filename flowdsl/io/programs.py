"""A formulated model as an LP or MPS file, under names that every solver reads."""

import re
import tempfile
import unicodedata
from collections.abc import Iterator
from pathlib import Path

import pyomo.environ as pyo

from flowdsl._util.errors import InputError, Unsupported, listing
from flowdsl._util.types import Component, FilePath
from flowdsl.io.text.disk import suffix_of, write_atomically
from flowdsl.io.writers import PROGRAMS

LONGEST = 200  # solvers take 255, and Pyomo adds to the name of a row
_ONE = "ONE_VAR_CONSTANT"  # the variable, of no model, by which Pyomo writes a constant
_NEGATED = b"* The model maximises. This file minimises the negated objective.\n"
_STROKES = str.maketrans({"ß": "ss", "æ": "ae", "Æ": "AE"} | dict(zip("ŁłØøĐđı", "LlOoDdi", strict=True)))
# What the LP format would take for a number or a keyword.
_MISTAKABLE = re.compile(
    r"[^a-z_]|e[\de]|inf|nan|(e|free|end|st|s\.t\.?|st\.|subject|such|bounds?|gen|generals?|int|integers?|bin"
    r"|binary|binaries|semis?|sos\d?|(min|max)(imi[sz]e|imum)?|name|rhs|marker)$",
    re.IGNORECASE,
)


def check_suffix(path: FilePath) -> str:
    if (suffix := suffix_of(path)) not in PROGRAMS:
        raise InputError(f"{path}: a formulation is written as .lp or .mps, which may be followed by .gz")
    return suffix


def write_program(model: pyo.ConcreteModel, path: FilePath) -> None:
    suffix = check_suffix(path)
    parts = model.component_data_objects((pyo.Constraint, pyo.Objective), active=True)
    if curved := [part.name for part in parts if getattr(part, "body", part).polynomial_degree() not in (0, 1, 2)]:
        raise Unsupported(
            f"{path}: the format holds only linear and quadratic constraints, "
            f"unlike {listing(curved, 3, quote=False)}. For a nonlinear cost, use formulation 'inner'."
        )
    title, model.name = model.local_name, _safe(model.local_name)[:LONGEST]
    objectives = model.component_data_objects(pyo.Objective, active=True)
    negated = [(goal, goal.expr) for goal in objectives if suffix == ".mps" and not goal.is_minimizing()]
    settings = {"labeler": _Names()} | ({"skip_objective_sense": True} if suffix == ".mps" else {})
    try:
        for goal, expression in negated:  # MPS has no way to maximise that every solver reads
            goal.expr, goal.sense = -expression, pyo.minimize
        with tempfile.TemporaryDirectory() as folder:
            draft = Path(folder, "model" + suffix)
            model.write(str(draft), io_options=settings)
            content = draft.read_bytes().replace(b" ^ 2\n", b"^2\n")  # SCIP takes no spaces there
    finally:
        model.name = title
        for goal, expression in negated:
            goal.expr, goal.sense = expression, pyo.maximize
    write_atomically(path, _NEGATED * bool(negated) + content)


class _Names:
    """Names as `routing.flow(d1,L1)`. One that another has already, in any case, gets `#2` and so on."""

    def __init__(self) -> None:
        self._counts = {_ONE.lower(): 1}

    def __call__(self, component: Component) -> str:
        if component.parent_block() is None:
            return _ONE
        name = ".".join(_part(each) for each in reversed(list(_lineage(component))))[:LONGEST]
        name = "_" + name if _MISTAKABLE.match(name) else name
        count = self._counts[name.lower()] = self._counts.get(name.lower(), 0) + 1
        return name if count == 1 else f"{name}#{count}"


def _lineage(component: Component) -> Iterator[Component]:
    while component.parent_block() is not None:
        yield component
        component = component.parent_block()


def _part(component: Component) -> str:
    family = component.parent_component()
    name = _safe(family.local_name)
    if family is component or not family.is_indexed():
        return name
    return name + _label(index if type(index := component.index()) is tuple else (index,))


def _label(label: object) -> str:
    return f"({','.join(map(_label, label))})" if type(label) is tuple else _safe(str(label))


def _safe(text: str) -> str:
    """Accents are dropped, other letters go by their code, and anything else becomes an underscore."""
    if not text.isascii():
        letters = (c for c in unicodedata.normalize("NFKD", text.translate(_STROKES)) if not unicodedata.combining(c))
        text = "".join(f"u{ord(c):04x}" if c.isalnum() and not c.isascii() else c for c in letters)
    return re.sub(r"[^A-Za-z0-9_.]", "_", text) or "_"
