import csv
import re
from pathlib import Path

import pytest

from flowdsl._util.errors import InputError
from flowdsl.cli.baselines import read_baselines
from flowdsl.cli.commands import bench
from tests.needs import optional

COMMAND = "bench net.json --objective linear --methods direct"


@pytest.mark.slow
def test_an_experiment_is_run_saved_and_not_run_again(run):
    Path("paper.csv").write_text("instance,method,objective,seconds,status\nnet,old,15,40,optimal\n")
    command = f"{COMMAND} --seeds 3-4 --scale-capacity 2 --baselines paper.csv --file runs.jsonl --output table.csv"
    first = run(command)
    assert (first.status, len(first.err.splitlines())) == (0, 2)
    with open("table.csv", newline="") as file:
        rows = [(row["method"], row["seed"], float(row["objective"])) for row in csv.DictReader(file)]
    assert rows == [("direct", "3", 12), ("direct", "4", 12), ("published old", "", 15)]
    assert "over the seeds" in first.out
    assert run(command) == (0, first.out, "")
    assert "capacity_scale 2.0, not 3.0" in run(command.replace("capacity 2", "capacity 3")).err
    optional("matplotlib")
    assert run(f"{command} --profile profile.svg --of objective").status == 0
    assert "published old" in Path("profile.svg").read_text()


def test_a_failed_run_shows_in_the_exit_status(run):
    result = run(f"{COMMAND} --timeout 0 --quiet")
    assert (result.status, result.err) == (1, "")
    assert "It was ended after 0 s" in result.out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--seeds 3-1", "expected seeds"),
        ("--seeds 0-99999999999", "at most 100,000 seeds"),
        ("--formulations SM,XY", "unknown formulation 'XY'"),
        ("--output net.json", "one of the network's files"),
        ("--output table.json", "as .csv or .xlsx"),
        ("--file a.csv --output a.csv", "--file and --output name the same file"),
        ("--baselines net.json", "needs a column instance"),
    ],
)
def test_bad_flags(run, flags, message):
    result = run(f"{COMMAND} {flags}")
    assert result.status == 2
    assert message in result.err


def test_baselines_may_be_typed_loosely(tmp_path):
    (tmp_path / "paper.csv").write_text("\ninstance, Objective ,bound,seconds\n\n net ,15,-inf,4\n,,,\n")
    assert read_baselines(tmp_path / "paper.csv") == {"published": {"net": {"objective": 15, "seconds": 4}}}


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("net,15,5", "line 2: the row has 3 cells"),
        ("", "the table has no rows"),
        (",15", "line 2: the instance is missing"),
        ('net,"15,5"', "line 2: the objective must be a number"),
        ("net,1\nnet,2", "line 3: net is given twice"),
    ],
)
def test_doubtful_baselines_are_refused(tmp_path, row, message):
    (tmp_path / "paper.csv").write_text(f"instance,objective\n{row}\n")
    with pytest.raises(InputError, match=message):
        read_baselines(tmp_path / "paper.csv")


def test_its_own_flags_are_documented():
    flags = set(re.findall(r'add\(\s*"(--[a-z-]+)"', Path(bench.__file__).read_text("utf-8")))
    page = (Path(__file__).resolve().parents[3] / "docs" / "how-to" / "experiments.md").read_text("utf-8")
    assert "--seeds" in flags
    assert flags <= set(re.findall(r"--[a-z-]+", page))
