"""What the benchmark scripts share: their flags, the published tables, and the call of `fd.bench`."""

import argparse
import csv
import sys
from pathlib import Path

import flowdsl as fd

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"


def parser(description, time_limit=None):
    made = argparse.ArgumentParser(description=description)
    made.add_argument("data", nargs="?", type=Path, default=DATA)
    made.add_argument("--only", nargs="*", default=[""], help="run the instances whose names begin with these")
    made.add_argument("--keep", type=Path, help="a folder for the runs made so far, which are then not made again")
    made.add_argument("--workers", type=int, default=1, help="runs at a time; more than one spoils the seconds")
    made.add_argument("--time-limit", type=float, default=time_limit)
    return made


def published(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def bench(arguments, name, instances, *problem, baselines=None, **settings):
    """`fd.bench` as the flags ask. A run that fails ends the benchmark, since a summary would hide it."""
    chosen = {each: source for each, source in instances.items() if each.startswith(tuple(arguments.only))}
    if not chosen:
        return []
    baselines = {label: own for label, own in (baselines or {}).items() if callable(own) or own.keys() & chosen}
    if arguments.keep:
        arguments.keep.mkdir(parents=True, exist_ok=True)
        settings["file"] = arguments.keep / f"{name}.jsonl"
    settings = {"time_limit": arguments.time_limit, "workers": arguments.workers, "retry": True} | settings
    results = fd.bench(chosen, *problem, baselines=baselines, progress=_tell, **settings)
    if failed := results.where(status=["error", "crashed", "timeout", "memory"]):
        raise SystemExit(failed)
    return results


def by_instance(results, method):
    return {row.instance: row for row in results if row.method == method}


def line(*cells):
    """A row of a Markdown table."""
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def _tell(row, done, total):
    figures = (row.instance, row.method, row.status, row.objective, row.bound, f"{row.seconds:.1f} s")
    print(f"{done}/{total}", *figures, file=sys.stderr, flush=True)
