"""Turn the LaTeX that arithmatex has marked into MathML, which a browser typesets with no script and no network."""

import html
import logging
import re
from typing import Any

from latex2mathml.converter import convert

MARKED = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
log = logging.getLogger("mkdocs.hooks.mathematics")


def on_page_content(content: str, page: Any, **_: Any) -> str:
    def typeset(found: re.Match[str]) -> str:
        tag, latex = found[1], html.unescape(found[2])
        try:
            return f'<{tag} class="mathematics">{mathml(latex, block=tag == "div")}</{tag}>'
        except Exception as error:  # the converter's errors have no common base
            log.warning("%s: cannot typeset %s: %r", page.file.src_uri, latex, error)
            return found[0]

    return MARKED.sub(typeset, content)


def mathml(latex: str, block: bool) -> str:
    """Bars and slashes get no space around them, as in TeX."""
    markup = convert(latex.replace("{aligned}", "{align*}"), display="block" if block else "inline")
    if unknown := re.findall(r"\\[A-Za-z]+", markup):  # the converter passes them on as text
        raise ValueError(f"unknown command {unknown[0]}")
    return re.sub(r"<mo[^>]*>(&#x0007C;|&#x0002F;)</mo>", r'<mo lspace="0" rspace="0" stretchy="false">\1</mo>', markup)
