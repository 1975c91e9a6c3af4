"""Labels, paths and attributes as the text of a cell, and back.

A cell has no type, so `7` is a number, `007` is text, and `(0, 1)` is a tuple. Text that would be taken for something
else starts with an apostrophe, as in a spreadsheet. Whatever has no plainer form is written `{"json": ...}`.
"""

import ast
import contextlib
import datetime
import json
import math
import re
import unicodedata
from collections.abc import Callable, Hashable, Iterable
from typing import Any

from flowdsl._util.errors import InputError
from flowdsl._util.types import Cell, Id
from flowdsl.io.native.json_values import label_from_json, label_to_json, value_from_json, value_to_json
from flowdsl.io.tables.decimals import Decimals, readings
from flowdsl.io.text.limits import JSON_STRING, check_nesting
from flowdsl.io.text.source import excerpt

STEP = " > "  # between the arcs or nodes of a path
FORMULA_STARTS = ("=", "+", "-", "@")

_WHOLE = re.compile(r"(0|-?[1-9][0-9]{0,14})(?:\.0)?")
_TUPLE = re.compile(r"\((?:[-0-9., ()]|'[^'\\]*')*\)")
_TAGGED = '{"json": '
FLAGS = dict.fromkeys(("true", "yes", "y", "t", "x", "1"), True) | dict.fromkeys(("false", "no", "n", "f", "0"), False)
FLAG_WORDS = {
    "active": dict.fromkeys(("open", "active", "up", "enabled", "inservice", "operational"), True)
    | dict.fromkeys(("closed", "inactive", "down", "disabled", "outofservice"), False),
    "directed": dict.fromkeys(("oneway", "forward", "directed", "unidirectional"), True)
    | dict.fromkeys(("twoway", "both", "bothways", "bidirectional", "duplex"), False),
}
_ERROR = re.compile(r"#(N/A|NV|(REF|VALUE|DIV/0|NUM|NULL|SPILL|CALC|BEZUG|WERT)!|NAME\?)")


def read_label(cell: Cell) -> Id:
    if isinstance(cell, datetime.date | datetime.time | datetime.timedelta):
        raise InputError(
            f"a name was turned into the date or time {cell}. Format its column as text, and type it again."
        )
    text = cell if isinstance(cell, str) else str(cell).upper() if isinstance(cell, bool) else str(cell)
    if whole := _WHOLE.fullmatch(text):
        return int(whole[1])
    if text.startswith("'") and _needs_apostrophe(text[1:]):
        return text[1:]
    if text.startswith(_TAGGED):
        return value_from_json(_json(text)["json"])
    if len(text) < 200 and _TUPLE.fullmatch(text):
        with contextlib.suppress(SyntaxError, ValueError):
            if "," in text and isinstance(label := ast.literal_eval(text), tuple) and repr(label) == text:
                return label
    return text


def read_value(cell: Cell, decimals: Decimals) -> Cell:
    """An attribute, which is a number wherever it surely is one."""
    if not isinstance(cell, str):
        return cell.isoformat() if isinstance(cell, datetime.date | datetime.time) else cell
    if cell.lower() in ("true", "false"):
        return cell.lower() == "true"
    if not _WHOLE.fullmatch(cell) and not re.match(r"0\d|\+|\d{16,}$", cell) and readings(cell):
        with contextlib.suppress(InputError):
            return decimals.number(cell, "")
    return read_label(cell)


def read_name(cell: Cell) -> Id:
    """The label of a node, an arc or a demand."""
    if is_error(cell):
        raise InputError(f"a name is {cell}, the error of a formula. Mend it, or write '{cell} if that is the name.")
    return read_label(cell)


def is_error(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_ERROR.fullmatch(cell))


def read_flag(cell: Cell, name: str) -> bool:
    flag = FLAGS.get(word := flag_word(cell), FLAG_WORDS.get(name, {}).get(word))
    if flag is None:
        raise InputError(f"{name!r} must be true or false, yes or no, or 1 or 0, not {excerpt(str(cell))!r}")
    return flag


def flag_word(cell: Cell) -> str:
    return re.sub(r"(?<=[a-z])[-_ ](?=[a-z])", "", str(cell).strip().lower().removesuffix(".0"))


def read_path(cell: Cell) -> Any:
    if not isinstance(cell, str):
        return cell if isinstance(cell, Iterable) else [read_label(cell)]
    if cell.startswith("["):
        return [label_from_json(label) for label in _json(cell)]
    return [read_label(part.strip()) for part in cell.split(">")]


def label_cell(label: Hashable) -> Cell:
    return _cell(label, label_to_json)


def value_cell(value: Cell) -> Cell:
    if value is None or isinstance(value, bool) or (isinstance(value, float) and math.isfinite(value)):
        return value
    if isinstance(value, str) and _is_plain(value) and _is_value(value):
        return "'" + value
    return _cell(value, value_to_json)


def path_cell(labels: Iterable[Hashable]) -> str:
    labels = list(labels)
    parts = [str(label_cell(label)) for label in labels]
    if parts and not parts[0].startswith(("[", *FORMULA_STARTS)) and not any(">" in part for part in parts):
        return STEP.join(parts)
    return json.dumps([label_to_json(label) for label in labels])


def _cell(value: Cell, to_json: Callable[[Any], Any]) -> Cell:
    form = to_json(value)
    if type(form) is int and _WHOLE.fullmatch(str(form)):
        return form
    if isinstance(form, str) and _is_plain(form):
        return "'" + form if _is_label(form) else str(form)
    if isinstance(value, tuple):
        text = repr(value_from_json(form))
        if _is_plain(text) and isinstance(read_label(text), tuple):
            return text
    return json.dumps({"json": form})


def _is_plain(text: str) -> bool:
    """Whether it survives being trimmed and normalised."""
    return bool(text) and text == text.strip() and text.isprintable() and unicodedata.is_normalized("NFC", text)


def _is_label(text: str) -> bool:
    """Whether `read_label` may change it, or it may pass for a comment, an error or an empty cell."""
    if text.startswith("#") or text == "-":
        return True
    if text.startswith("'"):
        return _needs_apostrophe(text[1:])
    return bool(_WHOLE.fullmatch(text) or text.startswith(_TAGGED) or (_TUPLE.fullmatch(text) and "," in text))


def _is_value(text: str) -> bool:
    return text.lower() in ("true", "false") or bool(readings(text))


def _needs_apostrophe(text: str) -> bool:
    """So the apostrophe of 's-Hertogenbosch is left alone."""
    return text.startswith(("'", *FORMULA_STARTS)) or _is_label(text) or _is_value(text)


def _json(text: str) -> Any:
    check_nesting(text, JSON_STRING, "JSON in a cell")
    try:
        return json.loads(text)
    except ValueError:
        raise InputError(f"the cell {excerpt(text)!r} starts as JSON, but is not") from None
