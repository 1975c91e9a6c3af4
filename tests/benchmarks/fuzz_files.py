"""A longer run of the fuzzer than the tests make, over the given range of seeds for each format.

python -m tests.benchmarks.fuzz_files 0 5000
"""

import sys
import tempfile
from pathlib import Path

from tests.flowdsl.io.fuzzing import fuzz
from tests.flowdsl.io.samples import SAMPLES

if __name__ == "__main__":
    seeds = range(*map(int, sys.argv[1:]))
    with tempfile.TemporaryDirectory() as folder:
        for name in SAMPLES:
            print(f"{name}: {fuzz(name, seeds, Path(folder))} of {len(seeds)} read, the rest refused", flush=True)
