"""Damage the samples at random. Reading must then give a network or an InputError, and nothing else."""

import re
import warnings
from random import Random

import flowdsl as fd
from tests.flowdsl.io.samples import SAMPLES, records

TOKENS = [
    *"()[]{}<>,;:\"'#~=\t\n -.\\",
    *("", "0", "-1", "1e999", "9" * 30, "9" * 5000, "nan", "inf", "null", "true", "1,5", "1.234", "²", "٣", "é", "\0"),
    *("[]", "{}", "[[1]]", '{"a": 1}', '""', "(1,)", '{"json": ', "\\ud800", "&#0;", "id", "period", "Total", "\n\n"),
]


def damaged(text, random):
    for _ in range(random.choice([1, 1, 2, 4])):
        pattern = random.choice([r"\w+|\W", r'"[^"]*"|[\w.]+|\W', r"\[[^][]*\]|\{[^{}]*\}|.|\n", r".*\n?"])
        parts = re.findall(pattern, text) or [""]
        i, j = random.randrange(len(parts)), random.randrange(len(parts))
        token = random.choice(TOKENS)
        parts[i : i + 1] = random.choice([[], [token], [token], [parts[j]], [parts[i], parts[j]], [parts[i], token]])
        text = "".join(parts[: random.choice([len(parts)] * 19 + [j])])
    data = bytearray(text.encode())
    if data and random.random() < 0.05:
        data[random.randrange(len(data))] = random.randrange(256)
    return bytes(data)


def fuzz(name, seeds, folder):
    """How many of the damaged samples were read. Each of those must come back from CSV with its ids."""
    count = 0
    for seed in seeds:
        random, paths = Random(f"{name} {seed}"), [folder / f"{i}.txt" for i in range(len(SAMPLES[name]))]
        victim = random.choice(paths)
        for path, text in zip(paths, SAMPLES[name], strict=True):
            path.write_bytes(damaged(text, random) if path == victim else text.encode())
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", fd.FlowdslWarning)
            try:
                count += _survives(paths, folder / "back.csv")
            except Exception as error:
                error.add_note(f"sample {name}, seed {seed}: {victim.read_bytes()!r:.2000}")
                raise
    return count


def _survives(paths, copy):
    try:
        network = fd.read(*paths)
    except fd.InputError:
        return False
    if network.arcs and (network.periods or 0) < 10:
        network.write(copy)
        _, *parts = records(fd.read(copy))
        assert [[record.id for record in part] for part in parts] == [
            list(part) for part in (network.nodes, network.arcs, network.demands)
        ]
    return True
