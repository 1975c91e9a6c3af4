"""The parts of the manual that are made from the code when it is built."""

import inspect
import re
import sys
import textwrap
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

from mkdocs.structure.files import File, Files
from pygments.formatters import HtmlFormatter

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT))  # describe this checkout, whichever flowdsl is installed

import flowdsl as fd  # noqa: E402
from flowdsl.display.docstrings import explained  # noqa: E402
from flowdsl.models.catalogue import FORMULATIONS  # noqa: E402
from flowdsl.solvers import driver  # noqa: E402

MODULES = {"fd": fd, "fd.costs": fd.costs, "fd.generators": fd.generators, "driver": driver}


def on_files(files: Files, config: Any) -> None:
    files.append(File.generated(config, "assets/code.css", content=HtmlFormatter().get_style_defs(".highlight")))


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    if page.file.src_uri == "index.md":
        return (ROOT / "README.md").read_text("utf-8").replace("](docs/", "](")
    markdown = markdown.replace("](../README.md", "](index.md").replace("](../../README.md", "](../index.md")
    return re.sub(r"<!-- generated: (\w+) -->", lambda found: "\n\n".join(PARTS[found[1]]()), markdown)


def equations() -> Iterator[str]:
    for formulation in FORMULATIONS:
        yield fd.describe(formulation).markdown(2)


def api() -> Iterator[str]:
    pages = (page for kind in ("*.md", "course/*.ipynb", "examples/*.py") for page in (ROOT / "docs").glob(kind))
    manual = "".join(page.read_text("utf-8") for page in pages)
    named = set(re.findall(r"(?<=[`.])\w+(?=[`(.\[])", manual))
    for prefix, module in MODULES.items():
        yield from (f"## `{module.__name__}`", *docstring(module))
        for name in sorted(module.__all__, key=str.lower):
            if f"{prefix}.{name}" not in MODULES:
                yield f"### `{prefix}.{name}`"
                yield from entry(name, getattr(module, name), named)


def entry(name: str, thing: Any, named: set[str]) -> Iterator[str]:
    """Of a class's members, those that the manual has `named` are public."""
    if isinstance(thing, ModuleType):
        yield from docstring(thing)
        for own, member in inspect.getmembers(thing, inspect.isfunction):
            if member.__module__ == thing.__name__ and not own.startswith("_"):
                yield from (f"**`{own}{signature(member)}`**", *docstring(member))
    elif not callable(thing):
        yield code(f"{name} = {thing!r}") if isinstance(thing, str) else f"Keys: `{'`, `'.join(map(str, thing))}`."
    elif inspect.isclass(thing) and issubclass(thing, BaseException):
        yield from (code(f"class {name}({', '.join(base.__name__ for base in thing.__bases__)})"), *docstring(thing))
    else:
        yield from (code(name + signature(thing)), *docstring(thing))
        for own in vars(thing) if inspect.isclass(thing) else ():
            if own in named and not own.startswith("_"):
                yield from member_of(thing, own)


def member_of(owner: type, name: str) -> Iterator[str]:
    member = getattr(owner, name)
    function = getattr(member, "fget", None) or getattr(member, "func", None) or member
    inherited = any(hasattr(base, name) for base in owner.__bases__)
    if (inspect.isfunction(function) or inspect.ismethod(function)) and not inherited:
        yield f"**`{owner.__name__}.{name}{signature(member) if callable(member) else ''}`**"
        yield from docstring(function)


def signature(function: Any) -> str:
    """As it is called: with no `self`, and no annotations, which name private types."""
    given = inspect.signature(function).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in given if each.name != "self" and each.name[0] != "_"]
    return str(inspect.Signature(bare)).replace("<factory>", "...")


def docstring(thing: Any) -> Iterator[str]:
    text = inspect.cleandoc(thing.__doc__ or "").replace("\n- ", "\n\n- ")  # so that a list stays one
    return (part.markdown() for part in explained(SimpleNamespace(__doc__=text)))


def code(line: str) -> str:
    return f"```python\n{textwrap.fill(line, 100, subsequent_indent='    ', break_on_hyphens=False)}\n```"


PARTS = {"api": api, "equations": equations}
