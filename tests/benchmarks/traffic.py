"""User equilibrium on four road networks to a gap of 1e-9, against the best known Beckmann values."""

import time
import warnings

import isolated

import flowdsl as fd

BEST_KNOWN = {
    "SiouxFalls": 4231335.28710744,
    "Anaheim": 1286032.171096,
    "Winnipeg": 827911.494629963,
    "ChicagoSketch": 17313018.7387477,
}
WEIGHTS = {"ChicagoSketch": {"toll_weight": 0.02, "distance_weight": 0.04}}


def declare(folder, name):
    network = fd.read(folder / f"{name}_net.tntp", folder / f"{name}_trips.tntp")
    return fd.model(network, "bpr", paths=None, **WEIGHTS.get(name, {}))


def main():
    arguments = isolated.parser(__doc__).parse_args()
    folder, settings = arguments.data / "tntp", {"method": "gradient-projection", "gap": 1e-9}
    warnings.simplefilter("ignore", fd.FlowdslWarning)
    fd.solve(declare(folder, "SiouxFalls"), **settings)  # loads the kernels, or compiles them
    print("| Network | Demands | Status | Off the best known | Gap | Iterations | Seconds | CPU seconds |")
    for name, best in BEST_KNOWN.items():
        if name.startswith(tuple(arguments.only)):
            model = declare(folder, name)
            started = time.process_time()
            run = fd.solve(model, **settings)
            seconds = f"{run.seconds:.2f} | {time.process_time() - started:.2f}"
            found = f"{run.status} | {run.objective / best - 1:.0e} | {run.gap:.0e} | {run.history[-1].iterations}"
            print(f"| {name} | {len(model.routing.demands)} | {found} | {seconds} |", flush=True)


if __name__ == "__main__":
    main()
