"""LaTeX as plain text for a terminal. A command that is not known here is left as it is."""

import re
import unicodedata

SYMBOLS = {
    **{"sum": "Σ", "prod": "Π", "int": "∫", "infty": "∞", "dots": "…", "ldots": "…", "cdot": "·", "times": "×"},
    **{"le": "≤", "leq": "≤", "ge": "≥", "geq": "≥", "ne": "≠", "neq": "≠", "to": "→", "mid": "|", "forall": "∀"},
    **{"in": "∈", "ni": "∋", "notin": "∉", "subseteq": "⊆", "cup": "∪", "cap": "∩", "lambda": "λ", "Lambda": "Λ"},
    **{"lceil": "⌈", "rceil": "⌉", "lfloor": "⌊", "rfloor": "⌋", "min": "min", "max": "max", "log": "log"},
    **{"{": "{", "}": "}", ",": " ", ";": " ", " ": " ", "!": "", "quad": "\t", "qquad": "\t"},
    **dict.fromkeys(["big", "Big", "bigg", "Bigg", "left", "right", "textstyle", "displaystyle"], ""),
}
GROUP = r"\{((?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*)\}"


def readable(latex: str) -> str:
    text = re.sub(r"\\(?:text|mathrm|mathit|mathbf|mathcal|operatorname)" + GROUP, r"\1", latex)
    text = re.sub(r"\\[dt]?frac" + GROUP + GROUP, _fraction, text)
    text = re.sub(r"\\([a-zA-Z]+|.)", _symbol, text)
    text = re.sub(r"([_^])\{(\w+)\}(?=[\s,)]|$)", r"\1\2", text).replace("^+", "⁺").replace("^-", "⁻")
    return re.sub(r" ?\t\s*", "   ", re.sub(r"[ \n]+", " ", text)).strip()


def readable_rows(latex: str) -> str:
    """Rows with the first `&` of each under one another, and likewise each `&&`."""
    rows = []
    for row in re.sub(r"\\(begin|end)\{\w+\*?\}", "", latex).split(r"\\"):
        equation, *remarks = row.split("&&")
        left, _, right = equation.partition("&")
        rows.append([readable(cell.replace("&", " ")) for cell in (left, right, *remarks)])
    widths = [max(len(row[i]) for row in rows if i < len(row)) for i in range(max(map(len, rows)))]
    lines = (
        "   ".join([f"{left:>{widths[0]}} {right:<{widths[1]}}", *map(str.ljust, remarks, widths[2:])])
        for left, right, *remarks in rows
    )
    return "\n".join(line.rstrip() for line in lines)


def _fraction(parts: re.Match[str]) -> str:
    above, below = (f"({readable(part)})" if " " in part.strip() else readable(part) for part in parts.groups())
    return f"({above}/{below})" if (above + below).isdigit() else f"{above} / {below}"


def _symbol(command: re.Match[str]) -> str:
    name = command[1]
    if name in SYMBOLS:
        return SYMBOLS[name]
    try:
        return unicodedata.lookup(f"GREEK {'CAPITAL' if name[0].isupper() else 'SMALL'} LETTER {name}")
    except KeyError:
        return command[0]
