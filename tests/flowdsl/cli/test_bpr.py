import json
from pathlib import Path

import pytest

import flowdsl as fd

SOLVE = "solve road.json --objective bpr --paths any --method gradient-projection --output out.json"


@pytest.fixture
def road(run):
    """Ten cars on one road, which takes 2 + load / 5."""
    net = fd.Network()
    net.add_arc("a", "b", 10, 2, attributes={"b": 1, "power": 1, "toll": 3, "length": 7})
    net.add_demand("a", "b", 10)
    net.write("road.json")
    return net


@pytest.mark.parametrize(
    ("flags", "objective"),
    [("", 30), ("--system-optimum", 40), ("--toll-weight 2", 90), ("--toll-weight 2 --distance-weight 0.1", 97)],
)
def test_the_flags_set_the_cost_and_are_recorded(run, road, flags, objective):
    assert run(f"{SOLVE} {flags}").status == 0
    assert json.loads(Path("out.json").read_text())["objective"] == pytest.approx(objective)
    assert run("check road.json --solution out.json").status == 0
    assert run(f"check road.json --solution out.json --objective bpr {flags}").status == 0
    assert run("check road.json --solution out.json --objective bpr --toll-weight 5").status == 1


def test_the_flags_belong_to_bpr(run, road):
    for command in ("solve road.json --objective linear", "check road.json --solution out.json"):
        result = run(f"{command} --toll-weight 1")
        assert result.status == 2
        assert "--toll-weight needs --objective bpr" in result.err
    with pytest.raises(fd.InputError, match="system_optimum belongs to objective bpr, not to linear"):
        fd.model(road, "linear", system_optimum=True)
