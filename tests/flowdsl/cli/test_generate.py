import pytest

import flowdsl as fd
from flowdsl.cli.commands.generate import GENERATORS
from tests.flowdsl.io.samples import records

make = fd.generators
CASES = {
    "fortz --class 7 --demands 9 --capacities 5,7.5": lambda: make.fortz(80, 316, 9, capacities=(5, 7.5)),
    "lamothe-grid --size 3 --max-amount 5000 --seed 4": lambda: make.lamothe_grid(3, max_amount=5000, seed=4),
    "lamothe_random --nodes 9 --amounts fitted": lambda: make.lamothe_random(9, amounts="fitted"),
    "lamothe-periods start.csv --periods 3": lambda: make.lamothe_periods(make.lamothe_grid(3, witness=True), 3),
    "melchiori-grid --side 2 --amounts 3,4": lambda: make.melchiori_grid(side=2, amounts=(3, 4)),
    "melchiori-dense --nodes 6": lambda: make.melchiori_dense(6),
    "melchiori-carbin": make.melchiori_carbin,
}


@pytest.mark.parametrize("flags", CASES)
def test_flags_are_the_arguments_in_python(run, flags):
    assert run("generate lamothe-grid --size 3 --witness --output start.csv").status == 0
    assert run(f"generate {flags} --output a.json").status == 0
    assert records(fd.read("a.json")) == records(CASES[flags]())


def test_every_generator_is_tried():
    assert {flags.split()[0].replace("_", "-") for flags in CASES} == set(GENERATORS)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("fortz --class 12", "one of 1, 2"),
        ("fortz --nodes 2.5", "nodes must be a whole number"),
        ("fortz --nodes 100000 --arcs 100000", "at most 5,000 nodes"),
        ("melchiori-dense --nodes 100000", "at most 2,000,000 arcs"),
        ("melchiori-dense --size 3", "unrecognized arguments"),
        ("melchiori-dense --amounts 1,2,3", "amounts"),
        ("lamothe-periods net.json", "witness"),
    ],
)
def test_refusals(run, flags, cause):
    result = run(f"generate {flags} --output a.json")
    assert (result.status, cause in result.err) == (2, True)
