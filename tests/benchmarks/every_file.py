"""Read every file of the benchmark data, and compare its counts with those found without flowdsl.

python -m tests.benchmarks.every_file ../shared/data
"""

import sys
from pathlib import Path

from tests.flowdsl.io.counting import cases, counts

if __name__ == "__main__":
    files, wrong = set(), 0
    for paths, options, count in cases(Path(sys.argv[1])):
        found, expected = counts(paths, options, count)
        print(paths[0], *found, "" if found == expected else f"WRONG: expected {expected}", flush=True)
        files.update(paths)
        wrong += found != expected
    print(f"{len(files)} files, {wrong} networks with wrong counts")
    sys.exit(bool(wrong))
