"""Getting a run of each method on each instance, from the store where that can be trusted.

A stored run is used if its instance, its method's code and its first iterates are all as they are now. Two kinds need
more: that of a method which only returns x, and any that other software made. A sample of those is run again in full,
and vouches for the others from the same call of `study`.
"""

import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import product
from typing import Any

from paperlib.judging.lane import RAISED
from paperlib.problems.method import Method
from paperlib.reproduce import cluster
from paperlib.reproduce.source_code import digest
from paperlib.studies import identity
from paperlib.studies.design import Case
from paperlib.studies.runs import Protocol, Run, on_one_instance
from paperlib.studies.store import Store, Stored

Place = tuple[int, int, int]  # of a case, a seed itself, and the place of a method
Group = tuple[Any, ...]  # stored runs for which one of them can vouch


@dataclass
class Schedule:
    protocol: Protocol
    cases: list[Case]
    folder: Any
    workers: int | None
    scheduler: str | None
    on_finished: Callable[[int], Any]
    _call: str = field(default_factory=lambda: uuid.uuid4().hex[:12])

    def names(self, methods: list[Method]) -> list[str]:
        """Return a hash of each method with the rules. A run may change what it reads, so this comes before any."""
        if self.folder is None:
            return [""] * len(methods)
        shared = identity.contents({name: value for name, value in vars(self.protocol).items() if name != "problem"})
        return [digest([shared, identity.contents(method)]) for method in methods]

    def run(self, methods: list[Method], names: list[str], seeds: list[int], repeats: int) -> list[list[Run]]:
        """For each case and seed in turn, return a run of each method. Those share one instance."""
        store, instances = Store(self.folder), list(product(range(len(self.cases)), seeds))
        files = {
            (case, seed, k): digest([self.cases[case], seed, repeats, name])
            for case, seed in instances
            for k, name in enumerate(names)
        }
        stored = self._vouched_for({place: store.load(file) for place, file in files.items()}, methods)
        offers = {
            each: [(method, [one.run for one in stored[*each, k]]) for k, method in enumerate(methods)]
            for each in instances
        }
        found: dict[Place, Run] = {}
        for (case, seed), outcomes in self._perform(offers, repeats):
            for k, outcome in enumerate(outcomes):
                place = case, seed, k
                kept = stored[place][outcome] if isinstance(outcome, int) else Stored(outcome, self._call, "")
                found[place] = kept.run
                if self.folder is not None and kept.software != identity.software() and not _has_raised(kept.run):
                    store.save(files[place], kept._replace(software=identity.software()))
            self.on_finished(len(outcomes))
        return [[found[*instance, k] for k in range(len(methods))] for instance in instances]

    def _vouched_for(self, stored: dict[Place, list[Stored]], methods: list[Method]) -> dict[Place, list[Stored]]:
        """Drop the stored runs that need a sample to vouch for them, unless it does."""
        samples: dict[Group, tuple[Place, Stored]] = {}
        for place, runs in stored.items():
            for each in runs:
                if group := _group(place, each):
                    samples.setdefault(group, (place, each))
        places = list({place: None for place, _ in samples.values()})
        again = dict(self._perform({place: [(methods[place[2]], [])] for place in places}, repeats=1))
        refuted = {group for group, (place, each) in samples.items() if not each.run.is_repeated_by(again[place][0])}
        return {place: [each for each in runs if _group(place, each) not in refuted] for place, runs in stored.items()}

    def _perform(self, offers: dict[Any, list[tuple[Method, list[Run]]]], repeats: int) -> Iterator[tuple[Any, Any]]:
        """Each key begins with the place of a case, and a seed."""
        jobs = {key: (self.protocol, self.cases[key[0]], key[1], each, repeats) for key, each in offers.items()}
        if self.scheduler and jobs:
            sent = {key: (identity.library(), *job) for key, job in jobs.items()}
            return cluster.as_finished(self.scheduler, _on_a_worker, sent)
        return cluster.on_the_cores(self.workers, on_one_instance, jobs)


def _on_a_worker(expected: str, *job: Any) -> Any:
    if identity.library() != expected:
        raise RuntimeError(
            "a worker's source files differ: install the same paperlib on every worker, and restart them"
        )
    return on_one_instance(*job)


def _group(place: Place, stored: Stored) -> Group:
    """Empty if the run's first iterates can vouch for it. A change of software may spare one case and not another."""
    if stored.software != identity.software():
        return place[2], stored.call, stored.software, place[0]
    return (place[2], stored.call) if stored.run.behaviour is None else ()


def _has_raised(run: Run) -> bool:
    """Its cause, such as a missing package, may be gone next time."""
    return bool(run.row["note"].startswith(RAISED))
