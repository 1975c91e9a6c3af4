"""Each callable in docs/public.txt documents its parameters and its result, and its examples give what they show."""

import doctest
import inspect
import re

import pyomo.environ as pyo
import pytest

import flowdsl as fd
from docs._hooks import public
from flowdsl.models.catalogue import FORMULATIONS
from flowdsl.solvers import driver
from tests.needs import optional

LIBRARIES = {"matplotlib": r"\.plot\b", "pandas": r"pandas|\.tables\(", "networkx": "networkx"}


def callables():
    """The label, the object, and the arguments that are promised. A method's include those that it passes on."""
    found = {}
    for entry in public.read()[0]:
        if entry.label in found:
            thing, signature = found[entry.label]
            found[entry.label] = thing, signature.partition("**")[0] + "(" + entry.signature.partition(", ")[2]
        elif callable(entry.thing):
            found[entry.label] = entry.thing, entry.signature
        for name, signature in entry.members.items():
            if signature:
                found[f"{entry.label}.{name}"] = getattr(entry.thing, name), signature
    return found


CALLABLES = callables()
EXPORTED = {entry.label for entry in public.read()[0] if entry.module}


def faults(label):
    thing, signature = CALLABLES[label]
    sections = public.sections(thing)
    promised = set(re.findall(r"(?:\(|, )\**([a-z_]\w*)(?=[=,)])", signature))
    described = set(public.named(sections.get("Parameters", "")))
    yield from (f"{name} is not described" for name in sorted(promised - described))
    if not (inspect.isroutine(thing) and inspect.getfullargspec(thing).varkw):
        yield from (f"{name} is not a parameter" for name in sorted(described - promised))
    if not thing.__doc__:
        yield "there is no docstring"
    if (
        not inspect.isclass(thing)
        and thing.__annotations__["return"] not in (None, "None")
        and "Returns" not in sections
    ):
        yield "the result is not described"
    if label in EXPORTED and signature and "Examples" not in sections:
        yield "there is no example"


def test_every_parameter_and_result_is_described():
    assert {label: own for label in CALLABLES if (own := list(faults(label)))} == {}


@pytest.mark.filterwarnings("error::flowdsl.FlowdslWarning")
@pytest.mark.parametrize("label", [label for label, (thing, _) in CALLABLES.items() if ">>>" in (thing.__doc__ or "")])
def test_an_example_gives_what_it_shows(label, tmp_path, monkeypatch):
    text, report = public.sections(CALLABLES[label][0])["Examples"], []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(FORMULATIONS, "_entries", dict(FORMULATIONS._entries))  # an example registers one
    monkeypatch.setenv("MPLBACKEND", "Agg")
    needed = [library for library, sign in LIBRARIES.items() if re.search(sign, text)]
    for library in needed:
        optional(library)
    example = doctest.DocTestParser().get_doctest(text, {"fd": fd, "pyo": pyo, "driver": driver}, label, None, None)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(example, out=report.append)
    if "matplotlib" in needed:
        optional("matplotlib.pyplot").close("all")
    assert attempted and not failed, "".join(report)
