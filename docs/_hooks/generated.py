"""The parts of the manual that are made from the code when it is built."""

import inspect
import re
import sys
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files
from pygments.formatters import HtmlFormatter

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT))  # describe this checkout, whichever flowdsl is installed

import flowdsl as fd  # noqa: E402
from docs._hooks import public  # noqa: E402
from flowdsl._util.formatting.description import Prose  # noqa: E402
from flowdsl._util.formatting.docstrings import explained  # noqa: E402
from flowdsl.models.catalogue import FORMULATIONS  # noqa: E402


def on_files(files: Files, config: Any) -> None:
    files.append(File.generated(config, "assets/code.css", content=HtmlFormatter().get_style_defs(".highlight")))


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    if page.file.src_uri == "index.md":
        return re.sub(r'(\]\(|\b(?:src|href)=")docs/', r"\1", (ROOT / "README.md").read_text("utf-8"))
    to_root = "../" * page.file.src_uri.count("/")  # the README is the site's front page
    markdown = markdown.replace(f"]({to_root}../README.md", f"]({to_root}index.md")
    return re.sub(r"<!-- generated: (\w+) -->", lambda found: "\n\n".join(PARTS[found[1]]()), markdown)


def equations() -> Iterator[str]:
    for formulation in FORMULATIONS:
        yield fd.describe(formulation).markdown(2)


def api() -> Iterator[str]:
    entries = public.read()[0]
    for prefix, module in (*public.MODULES.items(), (None, None)):
        yield f"## `{module}`" if module else "## Reached through other calls"
        for entry in (entry for entry in entries if entry.module == prefix):
            yield f"### `{entry.label}`" if module else f"#### {entry.label}"
            yield from explain(entry)


def explain(entry: public.Entry) -> Iterator[str]:
    thing, name = entry.thing, entry.label.rpartition(".")[2]
    if entry.signature:
        yield code(name + entry.signature)
    if inspect.isclass(thing) and issubclass(thing, BaseException):
        yield code(f"class {name}({', '.join(base.__name__ for base in thing.__bases__)})")
    if callable(thing):
        yield from docstring(thing)
    else:
        yield code(f"{name} = {thing!r}") if isinstance(thing, str) else f"Keys: `{'`, `'.join(map(str, thing))}`."
    plain, sections = [], public.sections(thing)
    described = public.named(sections.get("Attributes", ""))
    for own, signature in entry.members.items():
        member = getattr(thing, own, None)
        function = getattr(member, "fget", None) or getattr(member, "func", None) or member
        if signature or (inspect.isfunction(function) and function.__doc__):
            yield from (f"**`{thing.__name__}.{own}{signature}`**", *docstring(function))
        elif own not in described:
            plain.append(own)
    if plain:
        yield f"{'Other attributes' if described else 'Attributes'}: `{'`, `'.join(plain)}`."


def docstring(thing: Any) -> Iterator[str]:
    yield from (part.markdown() for part in explained(thing))
    for title, body in public.sections(thing).items():
        yield f"*{title}*"
        yield f"```pycon\n{body}\n```" if title == "Examples" else "\n".join(item(*each) for each in public.items(body))


def item(name: str, kind: str, words: str) -> str:
    return f"- `{name}`" + Prose(f" ({kind}): {words}" if kind else f": {words}").markdown()


def code(line: str) -> str:
    return f"```python\n{textwrap.fill(line, 100, subsequent_indent='    ', break_on_hyphens=False)}\n```"


PARTS = {"api": api, "equations": equations}
