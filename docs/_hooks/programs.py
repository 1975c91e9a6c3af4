"""Show scripts and notebooks as pages. In the navigation, `folder/*` stands for all the pages of a folder."""

import functools
import html
import logging
import os
import posixpath
import re
import tempfile
from pathlib import Path
from typing import Any

import nbformat
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from mkdocs.plugins import event_priority
from mkdocs.structure.files import File, Files
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError

SUFFIXES = (".py", ".ipynb")
DOWNLOADS = "downloads"
ROOT = Path(__file__).resolve().parents[2]
COLOURS = re.compile(r"\x1b\[[\d;]*m")  # a terminal's
COMPILING = re.compile(r"flowdsl: compiling kernels.*\n?")  # which is about the machine that builds the site
log = logging.getLogger("mkdocs.hooks.programs")


class Program(File):
    """It keeps its name, so that the same link works on the site and in a repository browser."""

    def is_documentation_page(self) -> bool:
        return True


def on_config(config: Any) -> None:
    config.nav = expanded(config.nav, Path(config.docs_dir))


def expanded(entry: Any, docs: Path) -> Any:
    """An entry of the navigation, with each `folder/*` replaced by its pages, and without empty sections."""
    if isinstance(entry, list):
        return [found for each in entry if (found := expanded(each, docs))]
    if isinstance(entry, dict):
        return {title: found for title, pages in entry.items() if (found := expanded(pages, docs))}
    if not entry.endswith("/*"):
        return entry
    paths = sorted(docs.glob(entry), key=lambda path: (path.stem != "index", path.suffix == ".py", path.name))
    return [path.relative_to(docs).as_posix() for path in paths if path.suffix in (".md", *SUFFIXES)]


def on_files(files: Files, config: Any) -> None:
    for file in list(files):
        if file.src_uri.endswith(SUFFIXES) and file.src_dir == config.docs_dir and file.inclusion.is_included():
            files.remove(file)
            files.append(Program(file.src_uri, config.docs_dir, config.site_dir, config.use_directory_urls))
            files.append(File.generated(config, f"{DOWNLOADS}/{file.src_uri}", abs_src_path=file.abs_src_path))


@event_priority(50)  # so that the other hooks see Markdown
def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    if not isinstance(page.file, Program):
        return markdown
    path, uri = Path(page.file.abs_src_path), page.file.src_uri
    link = posixpath.relpath(f"{DOWNLOADS}/{uri}", posixpath.dirname(uri))
    return "\n\n".join([*(script(path) if path.suffix == ".py" else notebook(path)), f"[Download {path.name}]({link})"])


def script(path: Path) -> list[str]:
    return [f"# {path.stem.replace('_', ' ').capitalize()}", code(path.read_text("utf-8"))]


def notebook(path: Path) -> list[str]:
    """The cell that installs flowdsl on Colab is left to the download."""
    text, parts = path.read_text("utf-8"), []
    book = nbformat.reads(text, as_version=4)
    if os.environ.get("FLOWDSL_RUN_NOTEBOOKS") != "0":
        log.info("Running %s", path.name)
        try:
            book = executed(text)
        except CellExecutionError as error:  # a strict build fails at its end, having named every such notebook
            log.warning("%s failed: %s", path.name, COLOURS.sub("", str(error)))
    for cell in book.cells:
        if cell.cell_type == "markdown":
            parts.append(prose(cell.source))
        elif cell.cell_type == "code" and cell.get("id") != "colab":
            parts += [code(cell.source), *map(output, cell.outputs)]
    return parts


@functools.cache  # so that `mkdocs serve` runs a notebook again only if it has changed
def executed(text: str) -> Any:
    """Run in a scratch folder, by this Python and on this checkout, whichever kernels the user has installed."""
    book = nbformat.reads(text, as_version=4)
    with tempfile.TemporaryDirectory() as scratch:
        manager = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
        if os.name == "posix":  # the kernel warns of an open port, so it talks through files where it can
            manager.transport, manager.ip = "ipc", f"{scratch}/kernel"
        settings = {
            "PYTHONPATH": os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")])),
            "IPYTHONDIR": scratch,
            "MPLBACKEND": "module://matplotlib_inline.backend_inline",
        }
        place = {"metadata": {"path": scratch}}
        client = NotebookClient(book, km=manager, timeout=600, resources=place, coalesce_streams=True)
        return client.execute(env=os.environ | settings, cleanup_kc=True)


def code(source: str) -> str:
    return f"````python\n{source.rstrip()}\n````"


def prose(source: str) -> str:
    """Unlike Jupyter, Python-Markdown needs to be told of Markdown in HTML, and wants displayed equations apart."""
    source = source.replace("<details>", '<details markdown="1">')
    return re.sub(r"^\$\$.*?\$\$$", r"\n\g<0>\n", source, flags=re.MULTILINE | re.DOTALL)


def output(shown: Any) -> str:
    data = shown.get("data") or {"text/plain": shown.get("text", "")}
    if "image/png" in data:
        body = f'<img alt="The plot that the code above draws" src="data:image/png;base64,{data["image/png"]}">'
    elif "text/markdown" in data:  # its headings are not sections of the page
        body = re.sub(r"^#+ (.*)", r"**\1**", data["text/markdown"], flags=re.MULTILINE)
        return f'<div class="output" markdown="1">\n\n{prose(body)}\n\n</div>'
    else:
        text = COMPILING.sub("", COLOURS.sub("", data.get("text/plain", "")))
        plain = f'<pre class="{shown.get("name", "result")}">{html.escape(text)}</pre>' if text else ""
        body = data.get("text/html") or data.get("image/svg+xml") or plain
    return f'<div class="output">{body}</div>' if body else ""
