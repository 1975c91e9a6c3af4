"""Other programs read these files by the names in them. Sheets and columns may be added, but none may go."""

import csv
from pathlib import Path

import pytest

import flowdsl as fd
from flowdsl.cli import main
from flowdsl.cli.baselines import read_baselines
from tests.flowdsl.io.test_programs import read_back
from tests.needs import optional

each_table = pytest.mark.parametrize("suffix", ["csv", "xlsx"])


def sheets(path):
    """The rows of each, as dicts."""
    if path.endswith(".csv"):
        return {"": list(csv.DictReader(Path(path).read_text("utf-8-sig").splitlines()))}
    grids = {sheet.title: list(sheet.values) for sheet in optional("openpyxl").load_workbook(path)}
    return {name: [dict(zip(header, row, strict=True)) for row in rows] for name, (header, *rows) in grids.items()}


def assert_kept(old, new):
    assert len(old) == len(new)
    for row in old:
        assert any(row.items() <= other.items() for other in new), row


@each_table
def test_the_table_of_an_experiment(suffix):
    ((name, old),) = sheets(f"runs.{suffix}").items()
    fd.bench(file="runs.jsonl").write(f"new.{suffix}")
    assert_kept(old, sheets(f"new.{suffix}")[name])


def test_the_table_of_an_experiment_serves_as_baselines():
    run = {"objective": 27, "bound": 27, "gap": 0, "status": "optimal"}
    assert read_baselines("runs.csv") == {
        "published direct": {
            "plain": run | {"seconds": 2.0812709059998724, "megabytes": 97.837056},
            "in memory": run | {"seconds": 2.032622907999894, "megabytes": 97.816576},
        },
        "published paper": {"plain": {"objective": 33, "seconds": 60, "status": "feasible"}},
    }


@each_table
def test_the_tables_of_a_solution(suffix):
    old = sheets(f"optimal.{suffix}")
    fd.solve(fd.model(fd.read("plain.json"), "linear"), method="direct").write(f"new.{suffix}")
    new = sheets(f"new.{suffix}")
    assert old
    for name, rows in old.items():
        assert rows[0].keys() <= new[name][0].keys()
        if name == "summary":
            assert {row["name"] for row in rows} <= {row["name"] for row in new[name]}
        elif name != "history":
            assert_kept(rows, new[name])


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_the_public_variables_of_a_formulation(suffix):
    public = {f"routing.load({arc})" for arc in ("ac", "ab", "bc")} | {"routing.flow(d1,ac)", "routing.flow(d2,bc)"}
    assert main(["convert", "plain.json", "--objective", "linear", "--output", f"new.{suffix}"]) == 0
    for file in ("linear", "new"):
        objective, names = read_back(f"{file}.{suffix}")
        assert objective == pytest.approx(27)
        assert public <= set(names)
