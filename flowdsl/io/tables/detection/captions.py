"""What the words round a matrix say of it: whether it holds demands, and which way they run."""

import re
from collections.abc import Sequence

from flowdsl._util.types import Cell
from flowdsl.io.tables.headers import MONEY, end_in, kind_in_title, words_of
from flowdsl.io.tables.sheet import Row, Sheet, cell_at, filled

_OTHER = re.compile(
    r"\b(distances?|dist|km|kilomet(er|re)s|miles|mileage|lengths?|costs?|prices?|tariffs?|fares?|tolls?|latency|"
    r"delays?|durations?|capacity|capacities|adjacency|(travel|transit|driving|drive|lead) ?times?)\b"
    r"|^(times?|hours|minutes|min)( (h|s|min|hours|minutes|matrix))?$"
)
_TOTAL = re.compile(r"\btotals?\b|^(sum|all|average|mean)$")
_AXIS = re.compile(r"(↓|\brows?\b)|→|\bcol(?:umn)?s?\b", re.IGNORECASE)


def without_other_matrices(sheets: Sequence[Sheet]) -> list[Sheet]:
    """Leave out matrices of distances and the like, and one that is the total of others."""
    kept = []
    for sheet in sheets:
        if sheet.kind == "matrix" and (label := _other_content(sheet)):
            sheet.warn(
                f"the matrix is not read, since {label!r} says that it holds no demands. If it does, label it 'demand'."
            )
        else:
            kept.append(sheet)
    # Each month may be headed "Total demand", so only a matrix that says so more often than another is their total.
    said = {id(s): sum(bool(_TOTAL.search(_text(label))) for label in _labels(s)) for s in kept if s.kind == "matrix"}
    least = min(said.values(), default=0)
    for sheet in kept:
        if said.get(id(sheet), 0) > least:
            sheet.warn("the matrix is taken for a summary of the others, and is not read")
    return [sheet for sheet in kept if said.get(id(sheet), 0) <= least]


def rows_are_targets(sheet: Sheet) -> bool:
    corner = str(cell_at(sheet.header, 0) or "")
    below = [end_in(cells[0]) for _, cells in sheet.rows[:1] if filled(cells) == [0]]
    if {end_in(corner), *below} == {"source", "target"}:  # pandas names the columns in the corner, the rows below it
        return below == ["target"]
    ends = [end for word in words_of(corner) if (end := end_in(word))]
    down = [bool(mark) for mark in _AXIS.findall(corner)]  # for each arrow or the like, whether it means the rows
    if len(set(ends)) == 2:
        return ends[1 if down == [False, True] else 0] == "target"
    if across := next(filter(None, map(end_in, sheet.captions)), None):
        return across == "source"
    if len(down) == len(ends) == 1:
        return (ends[0] == "target") == down[0]
    if end_in(corner) == "target":
        sheet.warn(
            f"the corner is {corner!r}, so each row is taken for a target. "
            "Write 'to \\ from' there to confirm it, or 'from \\ to' if each row is a source."
        )
    return end_in(corner) == "target"


def captions_of(above: Sequence[Row]) -> list[str]:
    """The text above a matrix, nearest first. "From" and "To" count only alone and over its columns."""
    captions = []
    for _, cells in reversed(above):
        alone = sum(bool(end_in(cell)) for cell in cells) == 1 and not any(map(_is_date, cells))
        texts = [(i, cell) for i, cell in enumerate(cells) if isinstance(cell, str)]
        captions += [cell for i, cell in texts if not end_in(cell) or (alone and i > 0)]
    return captions


def _other_content(sheet: Sheet) -> str | None:
    """The nearest label that tells anything decides."""
    for label in _labels(sheet):
        other = _OTHER.search(_text(label)) or MONEY.search(label)
        if other and not {"demand", "demands"} & set(words_of(label)):  # as in "OD distances"
            return label
        if kind_in_title(label) == "demands":
            return None
    return None


def _labels(sheet: Sheet) -> list[str]:
    return [label for label in (cell_at(sheet.header, 0), *sheet.captions, sheet.title) if isinstance(label, str)]


def _is_date(cell: Cell) -> bool:
    return cell is not None and str(cell)[:1].isdigit()


def _text(label: str) -> str:
    return " ".join(words_of(label))
