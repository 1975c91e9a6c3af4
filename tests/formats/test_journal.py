from pathlib import Path

import pytest

import flowdsl as fd

RUN = {
    **{"formulation": None, "method": "direct", "solver": "highs", "seed": 0, "status": "optimal"},
    **{"objective": 27, "bound": 27, "gap": 0, "nodes": None, "sense": "min", "used": "direct on arc-node"},
    **{"routes": 2, "note": None},
}
ROWS = [
    dict.fromkeys(RUN)
    | {"instance": "plain", "method": "paper", "status": "feasible", "objective": 33, "seconds": 60, "megabytes": None},
    RUN | {"instance": "plain", "seconds": 2.0812709059998724, "megabytes": 97.837056},
    RUN | {"instance": "in memory", "seconds": 2.032622907999894, "megabytes": 97.816576},
]


def test_every_row_is_read():
    assert [{name: row[name] for name in ROWS[0]} for row in fd.bench(file="runs.jsonl")] == ROWS


def test_the_experiment_resumes_with_nothing_left_to_run():
    """So runs are keyed, and their data and settings described, as they were."""
    before = Path("runs.jsonl").read_bytes()
    results = fd.bench(
        {"plain": "plain.json", "in memory": fd.read("plain.json")},
        "linear",
        methods="direct",
        time_limit=10,
        baselines={"paper": {"plain": {"objective": 33, "seconds": 60}}},
        file="runs.jsonl",
        progress=lambda row, *_: pytest.fail(f"a run was made again: {row}"),
    )
    assert results["objective"] == [27, 33, 27]
    assert Path("runs.jsonl").read_bytes() == before
