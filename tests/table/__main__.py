"""Rewrite docs/reference/compatibility.md."""

from tests.table.cells import Row
from tests.table.page import PAGE, formulation_line, method_line, page
from tests.table.problems import PROBLEMS

rows = [Row(problem) for problem in PROBLEMS]
PAGE.write_text(page(list(map(formulation_line, rows)), list(map(method_line, rows))), "utf-8")
