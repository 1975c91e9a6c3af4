"""`auto` on generated networks of 500 nodes and 2,000 arcs, with about 15,000, 50,000 and 150,000 demands."""

import tempfile
from pathlib import Path

import suite

import flowdsl as fd

CAPACITIES = (60_000, 205_000, 615_000)  # the generator adds demands until the arcs are full


def main():
    parser = suite.parser(__doc__, time_limit=50)
    parser.add_argument("--seed", type=int, default=1, help="of the generator")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        files, amounts = {}, {}
        for capacity in CAPACITIES:
            network = fd.generators.lamothe_random(500, degree=4, capacity=capacity, seed=arguments.seed)
            name = str(len(network.demands))
            files[name], amounts[name] = Path(folder, f"{name}.json"), sum(d.amount for d in network.demands.values())
            network.write(files[name])
        results = suite.bench(arguments, "scale", files, "overflow")
    suite.line("Demands", "Overflow, as a share of demand", "Seconds", "MB")
    for run in results:
        share = run.objective / amounts[run.instance]
        suite.line(run.instance, f"{share:.5%}", f"{run.seconds:.1f}", f"{run.megabytes:.0f}")


if __name__ == "__main__":
    main()
