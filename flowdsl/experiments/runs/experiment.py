"""The runs of an experiment: which there are, which are still to make, and making them."""

import math
import pickle
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pyomo.core.base.block import BlockData

from flowdsl._util.errors import InputError, listing, non_negative
from flowdsl._util.processes.isolation import Job, Outcome
from flowdsl._util.processes.packing import pack
from flowdsl._util.processes.pool import Pool
from flowdsl._util.types import JsonObject
from flowdsl.api.choices import Choice
from flowdsl.api.parallel.files import Files
from flowdsl.experiments.runs.instances import fingerprint
from flowdsl.experiments.runs.journal import Journal, described, key
from flowdsl.experiments.runs.trial import Instance, Measure, asked_by, run_baseline, run_method
from flowdsl.experiments.tables.columns import FAILED, KEY, cell, reported
from flowdsl.experiments.tables.results import Results
from flowdsl.network.network import Network

SPARE_SECONDS = 120  # for starting, reading and compiling, beyond twice the time limit


@dataclass(frozen=True)
class Entry:
    """A row that is wanted. It comes from calling `function`, or else is `known`."""

    names: dict[str, Any]
    given: JsonObject  # all else that the row depends on, as JSON
    function: Callable[..., Any] | None = None
    call: bytes = b""
    time_limit: float | None = None
    known: dict[str, Any] | None = None


class Experiment:
    def __init__(self, instances: Sequence[Instance], journal: Journal) -> None:
        self.instances, self.journal = {instance.name: instance for instance in instances}, journal
        self._entries: dict[str, list[Entry]] = {name: [] for name in self.instances}
        self._given = {instance.name: _given(instance) for instance in instances}
        self._packed: tuple[str | None, bytes] = (None, b"")

    @property
    def entries(self) -> list[Entry]:
        """By instance, so that the runs that will be compared are made side by side."""
        return [entry for own in self._entries.values() for entry in own]

    def add_method(self, choice: Choice, seed: int, measure: Measure | None) -> None:
        keywords = {**choice.keywords, "seed": seed}
        call = pack((keywords, measure), f"the settings of {choice.label}, or measure,")
        given = described({"method": choice.method, **choice.settings})
        given = {name: value for name, value in given.items() if value not in (None, {}) and value is not False}
        for name, own in self._entries.items():
            names = {"instance": name, **choice.names, "seed": seed}
            own.append(Entry(names, self._given[name] | given, run_method, call, choice.time_limit))

    def add_baseline(
        self,
        label: str,
        function: Callable[..., object],
        solvers: Sequence[str],
        seeds: Sequence[int],
        settings: Mapping[str, Any],
    ) -> None:
        """It is run for each solver and each seed only if it asks for those."""
        asked = asked_by(function)
        for solver in solvers if "solver" in asked else [None]:
            for seed in seeds if "seed" in asked else [None]:
                own = {**settings, "solver": solver or solvers[0], "seed": seed or 0}
                call, given = pack((function, own), f"baseline {label!r}"), described(own)
                for name, entries in self._entries.items():
                    names = {"instance": name, "formulation": None, "method": label, "solver": solver, "seed": seed}
                    entries.append(Entry(names, self._given[name] | given, run_baseline, call, settings["time_limit"]))

    def add_published(self, label: str, table: Mapping[str, object], gap: float) -> None:
        if not (shared := [name for name in self.instances if name in table]):
            raise InputError(f"baseline {label!r} has {listing(table, 3)}, but none of {listing(self.instances, 3)}")
        for name in shared:
            names = dict.fromkeys(KEY) | {"instance": name, "method": label}
            self._entries[name].append(Entry(names, {}, known=reported(table[name], gap, f"{label!r} on {name}")))

    def missing(self, retry: bool) -> list[Entry]:
        """The runs that the journal lacks. One that it holds with other data or settings is refused."""
        missing = []
        for entry in self.entries:
            old = self.journal.entries.get(key(entry.names))
            if entry.known is not None:
                continue
            if old is None or (retry and old["row"].get("status") in FAILED):
                missing.append(entry)
                continue
            for name in sorted(old["given"].keys() | entry.given.keys()):
                if (before := old["given"].get(name)) != (now := entry.given.get(name)):
                    change = "other data" if name == "data" else f"{name} {before!r}, not {now!r}"
                    raise InputError(
                        f"{self.journal.path} holds {entry.names['method']} on {entry.names['instance']} with "
                        f"{change}. Give another file, or the same as before."
                    )
        return missing

    def run(
        self, missing: Sequence[Entry], pool: Pool, timeout: float | None, megabytes: float | None
    ) -> Iterator[dict[str, Any]]:
        """Yield each row, once it is saved."""
        self.journal.begin()
        for entry in self.entries:
            old = self.journal.entries.get(key(entry.names), {}).get("row")
            if entry.known is not None and old != (row := _row(entry, entry.known)):
                self.journal.add(row, {})
        waiting, repeated = deque(range(len(missing))), set()
        while waiting or pool.running:
            while waiting and pool.room:
                number = waiting.popleft()
                pool.start(number, self._job(missing[number], timeout, megabytes))
            for number, outcome in pool.wait():
                if not outcome.ended:
                    continue
                if outcome.compiled and number not in repeated:  # its seconds would mislead
                    repeated.add(number)
                    waiting.appendleft(number)
                else:
                    self.journal.add(row := _row(missing[number], _found(outcome)), missing[number].given)
                    yield row

    def results(self) -> Results:
        saved = (self.journal.entries.get(key(entry.names)) for entry in self.entries)
        return Results.of([each["row"] for each in saved if each])

    def _job(self, entry: Entry, timeout: float | None, megabytes: float | None) -> Job:
        assert entry.function is not None
        if self._packed[0] != (name := entry.names["instance"]):
            self._packed = name, _pack_instance(self.instances[name])
        if timeout is None:
            limit = math.inf if entry.time_limit is None else entry.time_limit
            timeout = 2 * non_negative(limit, "time_limit", infinite=True) + SPARE_SECONDS
        return Job(entry.function, (self._packed[1], entry.call), timeout, megabytes)


def _given(instance: Instance) -> JsonObject:
    """It also refuses a missing file, or what cannot travel, before the first run."""
    source = instance.source
    if instance.objective is None and isinstance(source, Files | Network):
        raise InputError(f"instance {instance.name} is a network, so it needs an objective, such as 'linear'")
    _pack_instance(instance)
    given: dict[str, object] = {}
    if not isinstance(source, BlockData):
        given |= {"objective": instance.objective, "paths": instance.paths}
    if isinstance(source, Files):
        given |= source.read_options.to_json()
    return described({**given, "data": fingerprint(source)})


def _pack_instance(instance: Instance) -> bytes:
    source = instance.source.loaded() if isinstance(instance.source, Files) else instance.source
    return pack(Instance(instance.name, source, instance.objective, instance.paths), f"instance {instance.name}")


def _found(outcome: Outcome) -> dict[str, Any]:
    failed = {"seconds": outcome.seconds, **(outcome.failure or {})}
    found: dict[str, Any] = pickle.loads(outcome.value) if outcome.value else failed
    if outcome.compiled:
        found["note"] = " ".join(filter(None, [found.get("note"), "Its seconds include compiling kernels."]))
    return {"megabytes": outcome.megabytes} | found


def _row(entry: Entry, found: Mapping[str, object]) -> dict[str, Any]:
    return entry.names | {name: value for name, each in found.items() if (value := cell(each)) is not None}
