"""Show scripts and notebooks as pages. In the navigation, `folder/*` stands for all the pages of a folder."""

import html
import os
import posixpath
import re
import tempfile
from pathlib import Path
from typing import Any

import nbformat
from mkdocs.structure.files import File, Files

SUFFIXES = (".py", ".ipynb")
DOWNLOADS = "downloads"


class Program(File):
    """It keeps its name, so that the same link works on the site and in a repository browser."""

    def is_documentation_page(self) -> bool:
        return True


def on_config(config: Any) -> None:
    docs, sections = Path(config.docs_dir), []
    for section in config.nav:
        ((title, pages),) = section.items()
        if isinstance(pages, str) and pages.endswith("/*"):
            found = sorted(docs.glob(pages), key=lambda path: (path.stem != "index", path.name))
            pages = [path.relative_to(docs).as_posix() for path in found if path.suffix in (".md", *SUFFIXES)]
        sections += [{title: pages}] if pages else []
    config.nav = sections


def on_files(files: Files, config: Any) -> None:
    for file in list(files):
        if file.src_uri.endswith(SUFFIXES) and file.src_dir == config.docs_dir and file.inclusion.is_included():
            files.remove(file)
            files.append(Program(file.src_uri, config.docs_dir, config.site_dir, config.use_directory_urls))
            files.append(File.generated(config, f"{DOWNLOADS}/{file.src_uri}", abs_src_path=file.abs_src_path))


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    if not isinstance(page.file, Program):
        return markdown
    path, uri = Path(page.file.abs_src_path), page.file.src_uri
    link = posixpath.relpath(f"{DOWNLOADS}/{uri}", posixpath.dirname(uri))
    return "\n\n".join([*(script(path) if path.suffix == ".py" else notebook(path)), f"[Download {path.name}]({link})"])


def script(path: Path) -> list[str]:
    return [f"# {path.stem.replace('_', ' ').capitalize()}", code(path.read_text("utf-8"))]


def notebook(path: Path) -> list[str]:
    book, parts = nbformat.read(path, as_version=4), []
    if os.environ.get("FLOWDSL_RUN_NOTEBOOKS", "0") not in ("", "0"):
        run(book)
    for cell in book.cells:
        if cell.cell_type == "markdown":
            parts.append(prose(cell.source))
        elif cell.cell_type == "code":
            parts += [code(cell.source), *map(output, cell.outputs)]
    return parts


def run(book: Any) -> None:
    """In a scratch folder. The kernel talks through files there if it can, since it warns of an open port."""
    from nbclient import NotebookClient
    from traitlets.config import Config

    with tempfile.TemporaryDirectory() as scratch:
        local = {"transport": "ipc", "ip": f"{scratch}/kernel"} if os.name == "posix" else {}
        settings = {"config": Config(KernelManager=local), "resources": {"metadata": {"path": scratch}}}
        NotebookClient(book, timeout=600, **settings).execute()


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
        text = re.sub(r"\x1b\[[\d;]*m", "", data.get("text/plain", ""))  # without a terminal's colours
        body = data.get("text/html") or data.get("image/svg+xml") or f"<pre>{html.escape(text)}</pre>"
    return f'<div class="output">{body}</div>'
